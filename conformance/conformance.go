// Package conformance is the suite that any family, response, objective or criterion must pass. It tries
// a family on seeded problems, under every response, E-step and CM-step that its traits allow.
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
	"sync"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/conformance/internal/rules"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/classes"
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

// TestObjective is [TestFamily] for an objective. It climbs with every built-in family.
func TestObjective(objective core.Objective) error { return test(Subject{Objective: objective}) }

// TestCriterion is [TestFamily] for a criterion.
func TestCriterion(criterion core.Criterion) error { return test(Subject{Criterion: criterion}) }

func test(subject Subject) error {
	report, err := Run(context.Background(), Settings{}, subject)
	if err != nil {
		return err
	}
	return report.Err()
}

// Subject is a component to check.
type Subject struct {
	Family core.Family
	// Options are its options. If there are none, it is checked with
	// the examples of its required options, and again with the example of each other one.
	Options core.Options
	// Command, such as "ranef conform msnpml", begins the command that repeats a failure.
	// Without it a failure gives the [Settings] that repeat it.
	Command string
	// One of these is checked in place of Family, which must then be nil.
	Response  core.Response
	Objective core.Objective
	Criterion core.Criterion
}

// components lists those that are set, of which there must be one.
func (s Subject) components() []interface{ Info() core.Info } {
	all := []interface{ Info() core.Info }{s.Family, s.Response, s.Objective, s.Criterion}
	return slices.DeleteFunc(all, func(component interface{ Info() core.Info }) bool { return component == nil })
}

func (s Subject) info() core.Info { return s.components()[0].Info() }

// Label names the subject as [Check.Label] does.
func (s Subject) Label() string { return s.newCheck("").Label() }

func (s Subject) newCheck(rule string) Check {
	check := Check{Options: s.Options, Rule: rule}
	switch name := s.info().Name; {
	case s.Response != nil:
		check.Response = name
	case s.Objective != nil:
		check.Objective = name
	case s.Criterion != nil:
		check.Criterion = name
	default:
		check.Family = name
	}
	return check
}

// rules returns the subject's rules. It breaks the first if it cannot be bound.
func (s Subject) rules() []rules.Rule {
	switch {
	case s.Response != nil:
		return rules.ForResponses()
	case s.Objective != nil:
		return rules.ForObjectives()
	case s.Criterion != nil:
		return rules.ForCriteria()
	}
	if s.isClasses() {
		return rules.ForClasses()
	}
	return rules.All()
}

func (s Subject) isClasses() bool { return s.info().Name == classes.Name }

// Settings narrows or varies a run. The zero value is the whole suite.
type Settings struct {
	// Registry supplies the responses, and further E-steps and CM-steps. Nil stands for [specs.Builtin].
	Registry *core.Registry
	// Rules and Problems, unless empty, name the only ones to use.
	Rules, Problems []string
	// Quick tries each rule but recovery on two small problems, under the default method alone.
	Quick bool
	// Seed decides the data and the starts. A sound family passes at any seed.
	Seed uint64
	// Threads is the most cases to run at once (all cores). The report does not depend on it.
	Threads int
	// Progress, if given, is told how many cases are done.
	Progress core.Progress
	// Checked, if given, is told of each check as soon as it and all before it are done, by one goroutine at a time.
	Checked func(Check)
}

// Rule is something that every component of some kind must do.
type Rule struct {
	Name, Sentence string
}

// Rules returns the rules, in the order of a report: those of a family, and then the other kinds' own.
func Rules() (all []Rule) {
	for _, rule := range slices.Concat(rules.All(), rules.ForResponses(), rules.ForObjectives(), rules.ForCriteria()) {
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
		if len(subject.components()) != 1 {
			return nil, core.Refuse("a subject needs a Family or a Response or an Objective or a Criterion, and only one")
		}
		tallies = append(tallies, settings.plan(subject)...)
	}
	return settings.try(ctx, tallies)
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
			if rule.Covers(c) && (s.uses(c) || rule.NeedsNoData()) {
				t.outcomes = append(t.outcomes, outcome{Case: c})
			}
		}
		if s.Quick && t.instead == nil {
			t.instead = rules.Skip("a quick run leaves it out")
		}
		tallies = append(tallies, t)
	}
	return tallies
}

// quickProblems have one random term, and two.
var quickProblems = []string{"balanced", "unbalanced"}

// uses says whether a case is among those chosen.
func (s Settings) uses(c rules.Case) bool {
	if s.Quick && len(s.Problems) == 0 {
		s.Problems = quickProblems
	}
	return chosen(s.Problems, c.Design.Name) && (c.Default || !s.Quick)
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
	for i, options := range variants {
		cases, err := s.casesUnder(options, registry)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			cases = slices.DeleteFunc(cases, rules.Case.IsDear)
		}
		all = append(all, cases...)
	}
	return all, nil
}

func (s Subject) casesUnder(options core.Options, registry *core.Registry) ([]rules.Case, error) {
	switch {
	case s.Response != nil:
		return rules.ResponseCases(s.Response, options, registry)
	case s.Objective != nil:
		return rules.ObjectiveCases(s.Objective, options, registry)
	case s.Criterion != nil:
		return rules.CriterionCases(s.Criterion, options, registry)
	}
	if s.isClasses() {
		return rules.ClassCases(options, registry)
	}
	return rules.Cases(s.Family, options, registry)
}

// try fills in every outcome, and reports each tally in its turn, unless ctx ends first.
func (s Settings) try(ctx context.Context, tallies []*tally) (*Report, error) {
	type job struct{ tally, outcome int }
	var jobs []job
	pending := make([]int, len(tallies))
	for i, t := range tallies {
		pending[i] = len(t.outcomes)
		for k := range t.outcomes {
			jobs = append(jobs, job{i, k})
		}
	}
	report := &Report{Version: reportVersion, Seed: s.Seed, Checks: []Check{}}
	reportFinished := func() {
		for next := len(report.Checks); next < len(tallies) && pending[next] == 0; next++ {
			report.Checks = append(report.Checks, tallies[next].check(s.Seed))
			if s.Checked != nil {
				s.Checked(report.Checks[next])
			}
		}
	}
	progress := func(done int) {
		if s.Progress != nil {
			s.Progress("conformance", done, len(jobs))
		}
	}
	reportFinished()
	var lock sync.Mutex
	err := numeric.ForEach(ctx, s.Threads, len(jobs), progress, func(_ context.Context, i int) error {
		t := tallies[jobs[i].tally]
		o := &t.outcomes[jobs[i].outcome]
		o.err = t.rule.Check(ctx, o.Case, s.Seed)
		if ctx.Err() != nil {
			return context.Cause(ctx) // A case that was cut short has no verdict.
		}
		lock.Lock()
		defer lock.Unlock()
		pending[jobs[i].tally]--
		reportFinished()
		return nil
	})
	if err != nil {
		return nil, err
	}
	return report, nil
}
