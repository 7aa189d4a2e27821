package cli

import (
	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/groups"
)

func (a *app) groupsCommand() *cobra.Command {
	var options groups.Options
	var limit float64
	var format tableFormat
	command := &cobra.Command{
		Use:   "groups FIT.json [DATA]",
		Short: "Rank a saved fit's groups, and say how many pass a limit",
		Long: `Give each group's effect and expected rank with their intervals, and the interval of a
new group, for every random term. With a link they are also on the response's scale.

--above adds the chance that each group passes a limit, and the share of all groups that do.
All take in the uncertainty of the parameters and of the law.

The fit's own groups need no rows. DATA adds groups that the fit lacks, from their rows.`,
		Example: `  ranef fit exam.csv 'normexam ~ standLRT + (1 | school)' --family average --out fit.json
  ranef groups fit.json --above 0.3
  ranef groups fit.json new-schools.csv --csv
  ranef groups herds.json --above 0.2 --scale response`,
		RunE: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed("above") {
				options.Above = &limit
			}
			if command.Flags().Changed("level") && !(options.Level > 0 && options.Level < 1) {
				return core.Refuse("--level must lie between 0 and 1, such as 0.95, not %g", options.Level)
			}
			return a.withSaved(command, args, func(call savedCall) error {
				options.Data = call.data
				described, err := groups.Of(command.Context(), call.Saved, options)
				if err != nil {
					return err
				}
				if call.table != nil {
					a.warnOfGaps(call, "use")
				}
				a.warn(described.Warnings...)
				return format.write(a.stdout, described)
			})
		},
	}
	flags := command.Flags()
	flags.Float64Var(&limit, "above", 0, "give the chances and the share above this `limit`")
	flags.StringVar((*string)(&options.Scale), "scale", "", "`scale` of the limit: effect (default), or response for a typical row's mean")
	flags.Float64Var(&options.Level, "level", 0, "`coverage` of the intervals, if not the fit's")
	completeWith(command, "scale", string(groups.EffectScale), string(groups.ResponseScale))
	format.addFlags(command)
	a.addSavedFlags(command)
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) != 1 && len(args) != 2 {
			return core.Refuse("give a saved fit, and any rows of new groups, as in %s fit.json", command.CommandPath())
		}
		return nil
	}
	return command
}
