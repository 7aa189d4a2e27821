package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
)

var testNames = []string{"masses", "symmetry"}

// testFlags holds the flags of "ranef test" that are not keys of a spec.
type testFlags struct {
	tests      []string
	replicates int
	against    string
	json       bool
}

// testDocument is what "ranef test --json" prints.
type testDocument struct {
	Version  int                  `json:"version"`
	Formula  string               `json:"formula"`
	Response string               `json:"response"`
	Seed     uint64               `json:"seed"`
	Tests    []*inference.Verdict `json:"tests"`
	Warnings []string             `json:"warnings"`
}

func (a *app) testCommand() *cobra.Command {
	var own testFlags
	command := &cobra.Command{
		Use:   "test {DATA FORMULA | SPEC.yaml}",
		Short: "Test the number of masses, and the symmetry of the random effects",
		Long: `Test a fit by likelihood ratios. Where the spec lists several models, the test is of
the one that its criterion chooses.

  masses    g masses against g+1, by a bootstrap from the smaller fit
  symmetry  g mirrored pairs against 2g free masses, by flipping the signs of
            groups' residuals; it needs a response with symmetric errors

Without --test, each is made where it applies. A small p-value speaks against the fit.`,
		Example: `  ranef test orthodont_girls.csv 'distance ~ age + (1 | Subject)' --masses 2
  ranef test oxboys.yaml --family msnpml --masses 4 --test symmetry --replicates 999 --json`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := readSpec(command, args)
			if err != nil {
				return err
			}
			if err := own.check(); err != nil {
				return err
			}
			spec.Bootstrap, spec.SE = specs.Bootstrap{}, string(inference.NoErrors)
			return a.withEnv(command.Context(), spec.Plugins, func(env specs.Env) error { return a.test(command.Context(), spec, env, own) })
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&own.tests, "test", nil, "`tests` to make: masses, symmetry")
	flags.IntVar(&own.replicates, "replicates", 199, "`number` of replicates of each test")
	flags.StringVar(&own.against, "against", "npml", "`family` of free masses that symmetry is tested against")
	flags.BoolVar(&own.json, "json", false, "print the result as one JSON document")
	completeWith(command, "test", testNames...)
	a.addSpecFlags(command, "bootstrap", "level", "se", "trace")
	return command
}

func (f testFlags) check() error {
	for _, name := range f.tests {
		if !slices.Contains(testNames, name) {
			return core.Refuse("unknown test %q: %s", name, core.Suggest(name, testNames))
		}
	}
	if f.replicates < 1 {
		return core.Refuse("--replicates must be at least 1, not %d", f.replicates)
	}
	return nil
}

func (a *app) test(ctx context.Context, spec specs.Spec, env specs.Env, flags testFlags) error {
	plan, err := spec.Plan(env)
	if err != nil {
		return err
	}
	free, err := env.Registry.Families.Find(flags.against)
	if err != nil {
		return fmt.Errorf("--against: %w", err)
	}
	plan.SkipRivals, plan.SkipGroupEffects = true, true
	result, err := plan.Fit(ctx)
	if err != nil {
		return err
	}
	null, test := result.Solutions[result.Selected], inference.RatioTest{Replicates: flags.replicates, Settings: plan.Settings}
	run := map[string]func() (*inference.Verdict, error){
		"masses":   func() (*inference.Verdict, error) { return test.Masses(ctx, null) },
		"symmetry": func() (*inference.Verdict, error) { return test.Symmetry(ctx, null, free) },
	}
	document := testDocument{Version: 1, Formula: result.Formula, Response: result.Best().Response, Seed: plan.Settings.Seed, Warnings: result.Warnings}
	var refusals []error
	for _, name := range testNames {
		if flags.tests != nil && !slices.Contains(flags.tests, name) {
			continue
		}
		switch verdict, err := run[name](); {
		case err == nil:
			document.add(verdict)
		case flags.tests == nil && errors.Is(err, core.ErrRefused):
			refusals, document.Warnings = append(refusals, err), append(document.Warnings, fmt.Sprintf("the test of %s is left out: %v", name, err))
		default:
			return err
		}
	}
	if document.Tests == nil {
		return refusals[0]
	}
	a.warn(document.Warnings...)
	return errors.Join(document.write(a.stdout, flags.json), document.convergence())
}

func (d *testDocument) add(v *inference.Verdict) {
	if d.Tests = append(d.Tests, v); v.Failed > 0 {
		d.Warnings = append(d.Warnings, fmt.Sprintf("%d of %d replicates of the test of %s did not converge, and are left out", v.Failed, v.Replicates, v.Test))
	}
}

func (d *testDocument) convergence() error {
	for _, v := range d.Tests {
		for _, h := range []inference.Hypothesis{v.Null, v.Alternative} {
			if h.Status != core.Converged {
				return fmt.Errorf("the fit of %s with masses %d did not converge (%s)", h.Family, h.Masses, h.Status)
			}
		}
	}
	return nil
}

func (d *testDocument) write(w io.Writer, asJSON bool) error {
	if asJSON {
		return writeJSON(w, d)
	}
	text := fmt.Sprintf("Formula: %s\nResponse: %s\n", terminal.Harmless(d.Formula), terminal.Harmless(d.Response))
	for _, v := range d.Tests {
		fits := terminal.Grid{{"", "family", "masses", "parameters", "loglik"}}
		for i, h := range []inference.Hypothesis{v.Null, v.Alternative} {
			fits.Add([]string{"null", "alternative"}[i], h.Family, strconv.Itoa(h.Masses), strconv.Itoa(h.Parameters), terminal.Decimals(h.LogLik, 3))
		}
		text += fmt.Sprintf("\nTest of %s\n%s  Likelihood ratio %s, p = %.3g (± %.2g from %s)\n",
			v.Test, fits.Format("ll"), terminal.Decimals(v.Statistic, 3), v.P, v.MonteCarloSE, terminal.Count(v.Replicates-v.Failed, "replicate"))
	}
	_, err := io.WriteString(w, text)
	return err
}
