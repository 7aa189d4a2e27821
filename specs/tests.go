package specs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// TestNames lists the tests that [Spec.Test] can make.
func TestNames() []string { return []string{"masses", "symmetry"} }

// Tests says which likelihood-ratio tests to make. The zero value of each field is its default.
type Tests struct {
	// Names is among [TestNames]. Without any, each test is made where it applies.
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
	// The tests need only the fits' likelihoods.
	s.Bootstrap, s.SE = Bootstrap{}, string(uncertainty.NoErrors)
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
	if err := plan.checkTests(tests.Names); err != nil {
		return nil, err
	}
	fitted, err := plan.Fit(ctx)
	if err != nil {
		return nil, err
	}

	null := fitted.Solutions[fitted.Selected]
	ratio := inference.RatioTest{Replicates: cmp.Or(tests.Replicates, 199), Settings: plan.Settings}
	run := map[string]func() (*inference.Verdict, error){
		"masses":   func() (*inference.Verdict, error) { return ratio.Masses(ctx, null) },
		"symmetry": func() (*inference.Verdict, error) { return ratio.Symmetry(ctx, null, free) },
	}
	result := &TestResult{Version: 1, Formula: fitted.Formula, Response: fitted.Best().Response, Seed: plan.Settings.Seed, Warnings: fitted.Warnings}
	whereTheyApply := len(tests.Names) == 0
	var refusals []error
	for _, name := range TestNames() {
		if !whereTheyApply && !slices.Contains(tests.Names, name) {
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

// checkTests refuses, before any fit, the tests that would apply to none of the plan's models.
func (p *Plan) checkTests(names []string) error {
	checks := []func(core.Model) error{inference.CheckMassesTest}
	if slices.Contains(names, "symmetry") {
		checks = append(checks, inference.CheckSymmetryTest)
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
		return []string{role, h.Family, strconv.Itoa(h.Masses), strconv.Itoa(h.Parameters), terminal.Decimals(h.LogLik, 3)}
	}
	text := fmt.Sprintf("Formula: %s\nResponse: %s\n", terminal.Harmless(r.Formula), terminal.Harmless(r.Response))
	for _, v := range r.Tests {
		fits := terminal.Grid{{"", "family", "masses", "parameters", "loglik"}, row("null", v.Null), row("alternative", v.Alternative)}
		text += fmt.Sprintf("\nTest of %s\n%s  Likelihood ratio %s, p = %.3g (± %.2g from %s)\n",
			v.Test, fits.Format("ll"), terminal.Decimals(v.Statistic, 3), v.P, v.MonteCarloSE, terminal.Count(v.Replicates-v.Failed, "replicate"))
	}
	return text
}
