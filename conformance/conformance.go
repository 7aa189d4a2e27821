// Package conformance is the suite that any family or response must pass. It tries a family on
// seeded problems, under every response, E-step and CM-step that its traits allow.
//
// [TestFamily] or [TestResponse] is the one call for a Go test. [Run] is what "ranef conform" calls, and
// can choose rules, problems and the seed.
//
// The package may import every folder of ranef but cmd.
package conformance

import (
	"context"
	"maps"
	"slices"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/conformance/internal/rules"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// TestFamily runs the whole suite on a family, and returns all the broken rules in one error.
//
//	if err := conformance.TestFamily(family{}); err != nil {
//		t.Fatal(err)
//	}
func TestFamily(family core.Family) error { return test(Subject{Family: family}) }

// TestResponse is [TestFamily] for a response.
func TestResponse(response core.Response) error { return test(Subject{Response: response}) }

func test(subject Subject) error {
	report, err := Run(context.Background(), Settings{}, subject)
	if err != nil {
		return err
	}
	return report.Err()
}

// Subject is a family or a response to check.
type Subject struct {
	Family core.Family
	// Options are its options. If there are none, it is checked with
	// the examples of its required options, and again with the example of each other one.
	Options core.Options
	// Command, such as "ranef conform msnpml", begins the command that repeats a failure.
	// Without it a failure gives the [Settings] that repeat it.
	Command string
	// Response is checked in place of Family, which must then be nil.
	Response core.Response
}

func (s Subject) info() core.Info {
	if s.Response != nil {
		return s.Response.Info()
	}
	return s.Family.Info()
}

// rules returns the subject's rules. It breaks the first if it cannot be bound.
func (s Subject) rules() []rules.Rule {
	if s.Response != nil {
		return rules.ForResponses()
	}
	return rules.All()
}

// Settings narrows or varies a run. The zero value is the whole suite.
type Settings struct {
	// Registry supplies the responses, and further E-steps and CM-steps. Nil stands for [specs.Builtin].
	Registry *core.Registry
	// Rules and Problems, unless empty, name the only ones to use.
	Rules, Problems []string
	// Seed decides the data and the starts. A sound family passes at any seed.
	Seed uint64
	// Threads is the most cases to run at once (all cores). The report does not depend on it.
	Threads int
	// Progress, if given, is told how many cases are done.
	Progress core.Progress
}

// Rule is something that every family, or every response, must do.
type Rule struct {
	Name, Sentence string
}

// Rules returns the rules, in the order of a report: those of a family, and then those that only a response has.
func Rules() (all []Rule) {
	for _, rule := range slices.Concat(rules.All(), rules.ForResponses()) {
		if named := (Rule{rule.Name, rule.Sentence}); !slices.Contains(all, named) {
			all = append(all, named)
		}
	}
	return all
}

// Problems returns the names of the problems.
func Problems() (names []string) {
	for _, design := range problem.Designs() {
		names = append(names, design.Name)
	}
	return names
}

// Run checks each subject against each rule. A broken rule or a panic in a family is in
// the report; the error is for settings that are refused, or for the end of ctx.
func Run(ctx context.Context, settings Settings, subjects ...Subject) (*Report, error) {
	if err := settings.check(); err != nil {
		return nil, err
	}
	if settings.Registry == nil {
		settings.Registry = specs.Builtin()
	}
	var tallies []*tally
	for _, subject := range subjects {
		if (subject.Family == nil) == (subject.Response == nil) {
			return nil, core.Refuse("a subject needs a Family or a Response, and not both")
		}
		tallies = append(tallies, settings.plan(subject)...)
	}
	if err := settings.try(ctx, tallies); err != nil {
		return nil, err
	}
	report := &Report{Version: reportVersion, Seed: settings.Seed, Checks: []Check{}}
	for _, tally := range tallies {
		report.Checks = append(report.Checks, tally.check(settings.Seed))
	}
	return report, nil
}

func (s Settings) check() error {
	var names []string
	for _, rule := range Rules() {
		names = append(names, rule.Name)
	}
	for _, name := range s.Rules {
		if !slices.Contains(names, name) {
			return core.Refuse("unknown rule %q: %s", name, core.Suggest(name, names))
		}
	}
	for _, name := range s.Problems {
		if !slices.Contains(Problems(), name) {
			return core.Refuse("unknown problem %q: %s", name, core.Suggest(name, Problems()))
		}
	}
	return nil
}

func chosen(names []string, name string) bool { return len(names) == 0 || slices.Contains(names, name) }

// plan returns a tally for each chosen rule, with its cases still to be tried. A subject
// that has no cases breaks its first rule, chosen or not.
func (s Settings) plan(subject Subject) (tallies []*tally) {
	cases, err := subject.cases(s.Registry)
	for i, rule := range subject.rules() {
		t := &tally{subject: subject, rule: rule}
		switch {
		case err != nil && i == 0:
			t.instead = err
		case !chosen(s.Rules, rule.Name):
			continue
		case err != nil:
			t.instead = rules.Skip("it cannot be bound to a problem")
		}
		for _, c := range cases {
			if rule.Covers(c) && (chosen(s.Problems, c.Design.Name) || rule.NeedsNoData()) {
				t.outcomes = append(t.outcomes, outcome{Case: c})
			}
		}
		tallies = append(tallies, t)
	}
	return tallies
}

// cases returns those of each set of options that the subject stands for.
func (s Subject) cases(registry *core.Registry) (all []rules.Case, err error) {
	variants := []core.Options{s.Options}
	if info := s.info(); len(s.Options) == 0 {
		variants[0] = rules.Required(info)
		for _, option := range info.Options {
			if !option.Required && option.Example != nil {
				variant := maps.Clone(variants[0])
				variant[option.Name] = option.Example
				variants = append(variants, variant)
			}
		}
	}
	for _, options := range variants {
		cases, err := s.casesUnder(options, registry)
		if err != nil {
			return nil, err
		}
		all = append(all, cases...)
	}
	return all, nil
}

func (s Subject) casesUnder(options core.Options, registry *core.Registry) ([]rules.Case, error) {
	if s.Response != nil {
		return rules.ResponseCases(s.Response, options, registry)
	}
	return rules.Cases(s.Family, options, registry)
}

// try fills in every outcome, unless ctx ends first.
func (s Settings) try(ctx context.Context, tallies []*tally) error {
	var jobs []func()
	for _, t := range tallies {
		for i := range t.outcomes {
			o := &t.outcomes[i]
			jobs = append(jobs, func() { o.err = t.rule.Check(ctx, o.Case, s.Seed) })
		}
	}
	progress := func(done int) {
		if s.Progress != nil {
			s.Progress("conformance", done, len(jobs))
		}
	}
	return numeric.ForEach(ctx, s.Threads, len(jobs), progress, func(_ context.Context, job int) error {
		jobs[job]()
		return nil
	})
}
