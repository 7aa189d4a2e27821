package specs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// TestNames lists the tests that [Spec.Test] can make.
func TestNames() []string { return []string{"masses", "symmetry", "normality"} }

// Tests says which likelihood-ratio tests to make. The zero value of each field is its default.
type Tests struct {
	// Names is among [TestNames]. Without any, a family with masses gets the first two where they
	// apply, and any other family the last.
	Names []string
	// Replicates is the number for each test (199).
	Replicates int
	// Against names the family of free masses that symmetry is tested against (npml).
	Against string
}

// TestResult is the outcome of [Spec.Test]. Its JSON form is what "ranef test --json" prints.
type TestResult struct {
	Version  int                  `json:"version"`
	Formula  string               `json:"formula"`
	Response string               `json:"response"`
	Seed     uint64               `json:"seed"`
	Tests    []*inference.Verdict `json:"tests"`
	Warnings []string             `json:"warnings"`
}

// Test fits the spec's models, and tests the one that its criterion chooses.
func (s Spec) Test(ctx context.Context, env Env, tests Tests) (*TestResult, error) {
	for _, name := range tests.Names {
		if !slices.Contains(TestNames(), name) {
			return nil, core.Refuse("unknown test %q: %s", name, core.Suggest(name, TestNames()))
		}
	}
	if s.isRobust() {
		return nil, core.Refuse("these tests are of likelihood ratios, which the objective %s does not have: remove it, and leave wild groups out with subset", s.Objective.Name)
	}
	// The tests need only the fits' likelihoods.
	s.Bootstrap, s.SE = Bootstrap{}, string(uncertainty.NoErrors)
	s = s.withClasses()
	if len(s.Family) == 0 || len(s.Family) == 1 && s.Family[0].Name == auto {
		s.Family = Named("msnpml")
	}
	plan, err := s.Plan(env)
	if err != nil {
		return nil, err
	}
	plan.SkipRivals, plan.SkipGroupEffects = true, true
	free, err := plan.Settings.Registry.Families.Find(cmp.Or(tests.Against, "npml"))
	if err != nil {
		return nil, err
	}
	names, whereTheyApply := plan.chooseTests(tests.Names)
	if !whereTheyApply {
		if err := plan.checkTests(names); err != nil {
			return nil, err
		}
	}
	fitted, err := plan.Fit(ctx)
	if err != nil {
		return nil, err
	}

	null := fitted.Solutions[fitted.Selected]
	ratio := inference.RatioTest{Replicates: cmp.Or(tests.Replicates, 199), Settings: plan.Settings}
	run := map[string]func() (*inference.Verdict, error){
		"masses":    func() (*inference.Verdict, error) { return ratio.Masses(ctx, null) },
		"symmetry":  func() (*inference.Verdict, error) { return ratio.Symmetry(ctx, null, free) },
		"normality": func() (*inference.Verdict, error) { return ratio.Normality(ctx, null, plan.refitLike(null)) },
	}
	result := &TestResult{Version: 1, Formula: fitted.Formula, Response: fitted.Best().Response, Seed: plan.Settings.Seed, Warnings: fitted.Warnings}
	var refusals []error
	for _, name := range TestNames() {
		if !slices.Contains(names, name) {
			continue
		}
		verdict, err := run[name]()
		if whereTheyApply && errors.Is(err, core.ErrRefused) {
			refusals = append(refusals, err)
			result.Warnings = append(result.Warnings, fmt.Sprintf("the test of %s is left out: %v", name, err))
			continue
		}
		if err != nil {
			return nil, err
		}
		result.add(verdict)
	}
	if result.Tests == nil {
		return nil, refusals[0]
	}
	return result, nil
}

// chooseTests returns the tests that were named, or else those that suit the plan's models.
// With whereTheyApply, one that the chosen fit refuses is only left out.
func (p *Plan) chooseTests(named []string) (names []string, whereTheyApply bool) {
	switch {
	case len(named) > 0:
		return named, false
	case !p.Spec.Classes.IsZero():
		return []string{"masses"}, false
	case slices.ContainsFunc(p.Models, func(m core.Model) bool { return m.Family.Info().Masses }):
		return []string{"masses", "symmetry"}, true
	}
	return []string{"normality"}, false
}

// refitLike returns the plan's choice among its families, for a solution's response and errors. A
// replicate must make that choice again, or the data would have an advantage that it lacks.
func (p *Plan) refitLike(chosen *optimizers.Solution) inference.Refit {
	return func(ctx context.Context, data *core.Data, settings optimizers.Settings) (*optimizers.Solution, error) {
		own := *p
		own.Settings = settings
		c, err := own.compare(ctx, data)
		if err != nil {
			return nil, err
		}
		c.solutions = slices.DeleteFunc(c.solutions, func(s *optimizers.Solution) bool { return !sameRows(s.Model, chosen.Model) })
		if len(c.solutions) == 0 {
			return nil, c.nothingFitted()
		}
		best, err := c.choose(ctx)
		return c.solutions[best], err
	}
}

// sameRows says whether two models give the rows one law, given their effects.
func sameRows(a, b core.Model) bool {
	a.Family, a.FamilyOptions, a.Masses = b.Family, b.FamilyOptions, b.Masses
	return label(a) == label(b)
}

// checkTests refuses, before any fit, the tests that would apply to none of the plan's models.
func (p *Plan) checkTests(names []string) error {
	var checks []func(core.Model) error
	if slices.Contains(names, "masses") || slices.Contains(names, "symmetry") {
		checks = append(checks, inference.CheckMassesTest)
	}
	if slices.Contains(names, "symmetry") {
		checks = append(checks, inference.CheckSymmetryTest)
	}
	if slices.Contains(names, "normality") {
		checks = append(checks, func(m core.Model) error {
			// A law that needs more than one term is left to the test itself.
			law, _ := traitsOf(m, []string{"(Intercept)"})
			return inference.CheckNormalityTest(law)
		})
	}
	for _, check := range checks {
		if !slices.ContainsFunc(p.Models, func(m core.Model) bool { return check(m) == nil }) {
			return check(p.Models[0])
		}
	}
	return nil
}

func (r *TestResult) add(v *inference.Verdict) {
	r.Tests = append(r.Tests, v)
	if v.Failed > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%d of %d replicates of the test of %s did not converge, and are left out", v.Failed, v.Replicates, v.Test))
	}
}

// CheckConverged returns an error that names the first fit that did not converge, if any.
func (r *TestResult) CheckConverged() error {
	for _, v := range r.Tests {
		for _, h := range []inference.Hypothesis{v.Null, v.Alternative} {
			if h.Status != core.Converged && h.Family == classes.Name {
				return fmt.Errorf("the fit of %d classes did not converge (%s)", h.Masses, h.Status)
			}
			if h.Status != core.Converged {
				return fmt.Errorf("the fit of %s with masses %d did not converge (%s)", h.Family, h.Masses, h.Status)
			}
		}
	}
	return nil
}

// Summary words the tests, as "ranef test" prints them.
func (r *TestResult) Summary() string {
	row := func(role string, h inference.Hypothesis) []string {
		if h.Member != "" {
			h.Family += ", by " + h.Member
		}
		return []string{role, h.Family, massesCell(h.Masses), strconv.Itoa(h.Parameters), terminal.Decimals(h.LogLik, 3)}
	}
	text := fmt.Sprintf("Formula: %s\nResponse: %s\n", terminal.Harmless(r.Formula), terminal.Harmless(r.Response))
	for _, v := range r.Tests {
		count, name := "masses", v.Test
		if v.Null.Family == classes.Name {
			count, name = "count", "the number of classes"
		}
		fits := terminal.Grid{{"", "family", count, "parameters", "loglik"}, row("null", v.Null), row("alternative", v.Alternative)}
		text += fmt.Sprintf("\nTest of %s\n%s  Likelihood ratio %s, p = %.3g (± %.2g from %s)\n",
			name, fits.Format("ll"), terminal.Decimals(v.Statistic, 3), v.P, v.MonteCarloSE, terminal.Count(v.Replicates-v.Failed, "replicate"))
	}
	return text
}

func massesCell(masses int) string {
	if masses == 0 {
		return ""
	}
	return strconv.Itoa(masses)
}
