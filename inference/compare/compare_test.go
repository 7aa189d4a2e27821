package compare_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/specs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type change func(*specs.Spec)

func reml(s *specs.Spec) { s.REML = true }

func masses(g int) change {
	return func(s *specs.Spec) { s.Family, s.Masses, s.SE = specs.Named("npml"), specs.Masses{g}, "auto" }
}

func response(name string) change {
	return func(s *specs.Spec) { s.Response = specs.Named(name) }
}

// withoutAge drops the rows of one age, by calling it missing.
func withoutAge(age string) change {
	return func(s *specs.Spec) { s.Data.Missing = []string{age} }
}

// fit fits the children's jaws, with normal effects unless a change says otherwise.
func fit(formula string, changes ...change) compare.Named {
	spec := specs.Spec{
		Data: specs.Source{Path: "../../specs/examples/orthodont.csv"}, Formula: formula,
		Family: specs.Named("normal"), SE: "none", Threads: 1, Effort: 0.5,
	}
	for _, apply := range changes {
		apply(&spec)
	}
	result := must(spec.Fit(context.Background(), specs.Env{}))
	return compare.Named{Name: formula, Saved: must(inference.Open(&result.Document, result.Selected, specs.Builtin()))}
}

const (
	age    = "distance ~ age + (1 | Subject)"
	sex    = "distance ~ age + Sex + (1 | Subject)"
	both   = "distance ~ age * Sex + (1 | Subject)"
	slopes = "distance ~ age + Sex + (age | Subject)"
	all    = "distance ~ age * Sex + (age | Subject)"
)

func ExampleFits() {
	table := must(compare.Fits(fit(both), fit(age), fit(sex)))
	for _, model := range table.Models[1:] {
		fmt.Printf("%s: χ²(%d) = %.3f, p = %.4f\n", model.Formula, model.DF, *model.Statistic, *model.P)
	}
	// Output:
	// distance ~ age + Sex + (1 | Subject): χ²(1) = 8.533, p = 0.0035
	// distance ~ age * Sex + (1 | Subject): χ²(1) = 6.217, p = 0.0126
}

func TestCriteriaAreTheFitsOwn(t *testing.T) {
	a := fit(age, reml)
	model := must(compare.Fits(fit("distance ~ age + (age | Subject)", reml), a)).Models[0]
	if math.Abs(model.AIC-a.Fit.Criteria["aic"])+math.Abs(model.BIC-a.Fit.Criteria["bic"]) > 1e-9 {
		t.Errorf("the criteria are %g and %g, and the fit's %v", model.AIC, model.BIC, a.Fit.Criteria)
	}
}

func TestOnlyValidTestsAreGiven(t *testing.T) {
	for _, c := range []struct {
		narrow, wide compare.Named
		df           int
		note         string
	}{
		{fit(age), fit("distance ~ factor(age) + (1 | Subject)"), 2, ""},
		{fit(sex, reml), fit("distance ~ Sex + age + (age | Subject)", reml), 2, "conservative"},
		{fit(sex, masses(2)), fit(both, masses(2)), 1, ""},
		{fit("distance ~ Sex + (1 | Subject)"), fit("distance ~ poly(age, 2) + (1 | Subject)"), 0, "not nested"},
		{fit(both), fit(slopes), 0, "not nested"},
		{fit(age), fit("distance ~ scale(age) + (1 | Subject)"), 0, "same number of parameters"},
		{fit(sex), fit(sex, masses(3)), 0, "families differ"},
		{fit(age), fit(sex, response("gamma")), 0, "responses differ"},
		{fit(age, masses(2)), fit(age, masses(3)), 0, "different numbers of masses"},
	} {
		got := must(compare.Fits(c.narrow, c.wide)).Models[1]
		noted := strings.Contains(got.Note, c.note) && (c.note == "") == (got.Note == "")
		if got.DF != c.df || (got.P != nil) != (c.df > 0) || !noted || got.Conservative != (c.note == "conservative") {
			t.Errorf("against %s there is %+v, want %d degrees of freedom and the note %q", c.narrow.Name, got, c.df, c.note)
		}
	}
}

func TestAWiderFitMayFallShortOnlyByWhatConvergenceLeaves(t *testing.T) {
	narrow, wide := fit(age), fit(sex)
	for short, tested := range map[float64]bool{1e-4: true, 1e-2: false} {
		wide.Fit.LogLik = narrow.Fit.LogLik - short
		if got := must(compare.Fits(narrow, wide)).Models[1]; (got.P != nil) != tested || strings.Contains(got.Note, "missed") == tested {
			t.Errorf("%g short of the narrower fit, the wider has %+v", short, got)
		}
	}
}

func auto(s *specs.Spec) { s.Family = nil }

// The statistic is that of anova(lmer(…), lmer(…)), which refits by maximum likelihood.
func TestNormalModelsStandInForDefaultFitsAndForMasses(t *testing.T) {
	for name, pair := range map[string][2]compare.Named{
		"two defaults":           {fit(age, auto), fit(sex, auto)},
		"a default and ML":       {fit(age, auto), fit(sex)},
		"masses":                 {fit(age, masses(2)), fit(sex, masses(3))},
		"masses and the default": {fit(age, masses(4)), fit(sex, auto)},
	} {
		table := must(compare.Fits(pair[0], pair[1]))
		if got := table.Models[1]; table.REML || got.Statistic == nil || math.Abs(*got.Statistic-8.533) > 1e-3 || math.Abs(got.AIC-444.8565) > 1e-3 {
			t.Errorf("%s: %+v", name, got)
		}
	}
	if table := must(compare.Fits(fit(sex, auto), fit(slopes, reml))); !table.REML {
		t.Errorf("beside a fit by REML the default gives %+v", table)
	}
}

func TestOverdispersedRowsGetNoLikelihoodRatio(t *testing.T) {
	seizures := func(s *specs.Spec) {
		s.Data.Path, s.Response, s.SE = "../../specs/examples/epil.csv", specs.Named("poisson"), "auto"
	}
	got := must(compare.Fits(fit("y ~ 1 + (1 | subject)", seizures), fit("y ~ V4 + (1 | subject)", seizures))).Models[1]
	if got.P != nil || !strings.Contains(got.Note, "overdispersed") {
		t.Errorf("%+v", got)
	}
}

func TestOtherLikelihoodsAreRefused(t *testing.T) {
	summed := func(s *specs.Spec) { s.Data.Contrasts = map[string]string{"Sex": "sum"} }
	const doubled = "I(2 * distance) ~ age + (1 | Subject)"
	for _, c := range []struct {
		a, b  compare.Named
		words string
	}{
		{fit(age), fit("log(distance) ~ age + Sex + (1 | Subject)"), "different responses"},
		{fit(doubled), fit(doubled, response("poisson")), "probability"},
		{fit(age), fit(sex, withoutAge("8")), "different rows, 108 and 81"},
		{fit(age, withoutAge("14")), fit(sex, withoutAge("8")), "different rows, though"},
		{fit(age, reml), fit(sex, reml), "different fixed terms"},
		{fit(sex, reml), fit(slopes, reml, summed), "different fixed terms"},
		{fit(sex), fit(slopes, reml), "by REML and the other is not"},
		{fit(age), fit(sex, masses(2), func(s *specs.Spec) { s.SE = "none" }), "no normal model"},
	} {
		_, err := compare.Fits(c.a, c.b)
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("%s and %s give %v, want a refusal with %q", c.a.Name, c.b.Name, err, c.words)
		}
	}
}

func TestSeveralRandomTerms(t *testing.T) {
	const (
		apart   = "distance ~ age + Sex + (age || Subject)"
		one     = "distance ~ 1 + (1 | Subject)"
		crossed = "distance ~ 1 + (1 | age) + (1 | Subject)"
	)
	models := must(compare.Fits(fit(sex), fit(apart), fit(slopes))).Models
	if variance, correlation := models[1], models[2]; !variance.Conservative || correlation.Conservative || correlation.DF != 1 {
		t.Errorf("a variance is tested by %+v, and a correlation by %+v", variance, correlation)
	}
	gamma := response("gamma")
	laplace := func(s *specs.Spec) { s.Nodes = 1 }
	if got := must(compare.Fits(fit(one, gamma), fit(crossed, gamma))).Models[1]; got.P == nil {
		t.Errorf("two fits that integrate the subjects exactly give no test: %+v", got)
	}
	wide := fit(crossed, gamma, laplace)
	if got, err := compare.Fits(fit(one, gamma), wide); !errors.Is(err, core.ErrRefused) {
		t.Errorf("Laplace's approximation is set against quadrature: %+v", got)
	}
	if got := must(compare.Fits(fit(one, gamma, laplace), wide)).Models[1]; got.P == nil {
		t.Errorf("two of Laplace's approximations give no test: %+v", got)
	}
}
