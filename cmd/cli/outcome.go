package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/outcome"
	"github.com/ranef-project/ranef/optimizers"
)

func (a *app) outcomeCommand() *cobra.Command {
	var level float64
	var format tableFormat
	command := &cobra.Command{
		Use:   "outcome FIT.json DATA COLUMN",
		Short: "Compare a later outcome between a saved fit's latent classes",
		Long: `Give each latent class's mean of a later outcome, their differences, and a test that they are
alike. The three-step method allows for the groups that are put in the wrong class.

DATA are the rows that were fitted. COLUMN has one value for a group, in any or all of its rows.
For a column of text, each class gets its share of every category.`,
		Example: `  ranef fit cohort.yaml --out fit.json
  ranef outcome fit.json cohort.csv later`,
		RunE: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed("level") && !(level > 0 && level < 1) {
				return core.Refuse("--level must lie between 0 and 1, such as 0.95, not %g", level)
			}
			return a.withFit(command, args[:2], func(call savedCall) error {
				solution, warnings, err := call.Fitted(command.Context(), call.table, optimizers.Settings{Registry: call.env.Registry})
				if err != nil {
					return err
				}
				values, err := outcome.Read(call.Saved, call.table, args[2], solution.Data().Groups)
				if err != nil {
					return err
				}
				compared, err := outcome.Compare(command.Context(), solution, values, cmp.Or(level, call.Fit.Level))
				if err != nil {
					return err
				}
				a.warn(append(warnings, compared.Warnings...)...)
				return format.write(a.stdout, compared)
			})
		},
	}
	command.Flags().Float64Var(&level, "level", 0, "`coverage` of the intervals, if not the fit's")
	format.addFlags(command)
	a.addSavedFlags(command)
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) != 3 {
			return core.Refuse("give a saved fit, its data and the outcome's column, as in %s fit.json rows.csv later", command.CommandPath())
		}
		return nil
	}
	return command
}
