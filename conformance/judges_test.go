package conformance_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers/objectives"
)

// judgeRules are those whose faults this file plants.
var judgeRules = []string{"gradient", "convex", "order", "climbs", "scores", "better", "parsimony", "units"}

func brokenRules(t *testing.T, settings conformance.Settings, subject conformance.Subject) (rules []string) {
	report, err := conformance.Run(t.Context(), settings, subject)
	if err != nil {
		t.Fatal(err)
	}
	for _, check := range report.Checks {
		if check.Status != conformance.Pass {
			t.Log(check.Detail)
			rules = append(rules, check.Rule)
		}
	}
	return rules
}

func TestTheBuiltInJudgesConform(t *testing.T) {
	var subjects []conformance.Subject
	for _, criterion := range criteria.All() {
		subjects = append(subjects, conformance.Subject{Criterion: criterion})
	}
	subjects = append(subjects,
		conformance.Subject{Objective: objectives.Trimmed(), Options: core.Options{"share": 0.2}},
		conformance.Subject{Objective: objectives.Bounded(), Options: core.Options{"centre": 0.99}})
	for _, subject := range subjects {
		if rules := brokenRules(t, conformance.Settings{Quick: true, Problems: []string{"outliers"}}, subject); rules != nil {
			t.Errorf("%s breaks %q", subject.Label(), rules)
		}
	}
}

// byGroup makes an objective of one group's term and weight.
func byGroup(term func(j int, logLik float64) (value, weight float64)) core.Objective {
	return objectives.Stated{Name: "planted", Value: func(logLiks, weights []float64) (sum float64) {
		for j, logLik := range logLiks {
			var value float64
			value, weights[j] = term(j, logLik)
			sum += value
		}
		return sum
	}}
}

func TestPlantedFaultsOfAnObjectiveAreCaught(t *testing.T) {
	step := func(l float64) float64 { return 1 / (1 + math.Exp(-l)) }
	soft := func(l float64) float64 { return max(l, 0) + math.Log1p(math.Exp(-math.Abs(l))) }
	for fault, c := range map[string]struct {
		term func(int, float64) (float64, float64)
		want []string
	}{
		"none":              {func(_ int, l float64) (float64, float64) { return soft(l), step(l) }, nil},
		"reversed weights":  {func(_ int, l float64) (float64, float64) { return soft(l), step(-l) }, []string{"gradient", "convex", "climbs"}},
		"bounded above too": {func(_ int, l float64) (float64, float64) { return step(l), step(l) * step(-l) }, []string{"convex"}},
		"overflow":          {func(_ int, l float64) (float64, float64) { return math.Log(1 + math.Exp(l)), step(l) }, []string{"gradient"}},
		"falling":           {func(_ int, l float64) (float64, float64) { return l * l, 2 * l }, []string{"gradient"}},
		"by position":       {func(j int, l float64) (float64, float64) { return float64(j%2) * l, float64(j % 2) }, []string{"order"}},
	} {
		settings := conformance.Settings{Registry: new(core.Registry), Problems: []string{"outliers"}}
		if err := settings.Registry.Responses.Add(responses.Normal()); err != nil {
			t.Fatal(err)
		}
		got := brokenRules(t, settings, conformance.Subject{Objective: byGroup(c.term)})
		if c.want == nil && got != nil || slices.ContainsFunc(c.want, func(rule string) bool { return !slices.Contains(got, rule) }) {
			t.Errorf("%s breaks %q, want %q", fault, got, c.want)
		}
	}
}

// wholeGroups takes the number of groups for a whole one, which it is but for an objective.
type wholeGroups struct{ core.Law }

func (l wholeGroups) Update(theta []float64, stats *core.Statistics) {
	rounded := *stats
	if stats.Groups != math.Round(stats.Groups) {
		rounded.Groups = 1
	}
	l.Law.Update(theta, &rounded)
}

func TestAFamilyThatCannotBeWeighedIsCaught(t *testing.T) {
	family := declaring(broken[wholeGroups](normal.New()), func(traits *core.Traits, _ int) { traits.Gaussian, traits.Transforms = false, false })
	settings := conformance.Settings{Quick: true, Rules: []string{"monotone", "climbs"}}
	if got := brokenRules(t, settings, conformance.Subject{Family: family}); !slices.Equal(got, []string{"climbs"}) {
		t.Errorf("it breaks %q", got)
	}
}

type scored func(*core.Candidate) float64

func (scored) Info() core.Info { return core.Info{Name: "planted"} }

func (s scored) Value(_ context.Context, fit *core.Candidate, _ core.Options) (float64, error) {
	return s(fit), nil
}

func TestPlantedFaultsOfACriterionAreCaught(t *testing.T) {
	calls := 0.0
	for rule, criterion := range map[string]scored{
		"scores": func(c *core.Candidate) float64 { calls++; return calls/1e3 + 2*float64(c.Parameters) - 2*c.LogLik },
		"better": func(c *core.Candidate) float64 { return 2*float64(c.Parameters) + 2*c.LogLik },
		// This small-sample correction changes sign where the parameters outnumber the groups.
		"parsimony": func(c *core.Candidate) float64 {
			return 2*float64(c.Parameters*c.Groups)/(float64(c.Groups-c.Parameters)-0.5) - 2*c.LogLik
		},
		"units": func(c *core.Candidate) float64 {
			return math.Abs(c.LogLik)*float64(c.Parameters)/1000 - 2*c.LogLik
		},
	} {
		if got := brokenRules(t, conformance.Settings{Threads: 1}, conformance.Subject{Criterion: criterion}); !slices.Equal(got, []string{rule}) {
			t.Errorf("the fault of %s breaks %q", rule, got)
		}
	}
}
