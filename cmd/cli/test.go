package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// testFlags holds the flags of "ranef test" that are not keys of a spec.
type testFlags struct {
	specs.Tests
	json bool
}

func (a *app) testCommand() *cobra.Command {
	var own testFlags
	command := &cobra.Command{
		Use:   "test {DATA FORMULA | SPEC.yaml}",
		Short: "Test the number of masses, and the symmetry and normality of the random effects",
		Long: `Test a fit by likelihood ratios. Where the spec lists several models, the test is of
the one that its criterion chooses.

  masses     g masses against g+1, by a bootstrap from the smaller fit
  symmetry   g mirrored pairs against 2g free masses, by flipping the signs of
             groups' residuals; it needs a response with symmetric errors
  normality  normal effects against any other family, by a bootstrap from the
             normal fit; --family average notices the most kinds of departure

Without --test, a family with masses gets the first two where they apply, and any
other the last. A small p-value speaks against the null.`,
		Example: `  ranef test orthodont_girls.csv 'distance ~ age + (1 | Subject)' --masses 2
  ranef test oxboys.yaml --family msnpml --masses 4 --test symmetry --replicates 999 --json
  ranef test clinics.csv 'score ~ arm + (1 | clinic)' --family average --test normality`,
		RunE: func(command *cobra.Command, args []string) error {
			spec, err := a.readSpec(command, args)
			if err != nil {
				return err
			}
			if own.Replicates < 1 {
				return core.Refuse("--replicates must be at least 1, not %d", own.Replicates)
			}
			return a.withEnv(command.Context(), spec.Plugins, func(env specs.Env) error { return a.test(command.Context(), spec, env, own) })
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&own.Names, "test", nil, "`tests` to make: masses, symmetry, normality")
	flags.IntVar(&own.Replicates, "replicates", 199, "`number` of replicates of each test")
	flags.StringVar(&own.Against, "against", "npml", "`family` of free masses that symmetry is tested against")
	flags.BoolVar(&own.json, "json", false, "print the result as one JSON document")
	completeWith(command, "test", specs.TestNames()...)
	a.addSpecFlags(command, "bootstrap", "level", "se", "trace")
	return command
}

func (a *app) test(ctx context.Context, spec specs.Spec, env specs.Env, flags testFlags) error {
	if _, err := env.Registry.Families.Find(flags.Against); err != nil {
		return fmt.Errorf("--against: %w", err)
	}
	result, err := spec.Test(ctx, env, flags.Tests)
	if err != nil {
		return err
	}
	a.warn(result.Warnings...)
	if flags.json {
		err = writeJSON(a.stdout, result)
	} else {
		_, err = io.WriteString(a.stdout, result.Summary())
	}
	return errors.Join(err, result.CheckConverged())
}
