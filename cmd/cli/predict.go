package cli

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
)

func (a *app) predictCommand() *cobra.Command {
	var options inference.PredictOptions
	command := &cobra.Command{
		Use:   "predict FIT.json DATA",
		Short: "Print rows with their predictions from a saved fit",
		Long: `Print DATA's rows as CSV, with a column "prediction": the mean on the response's scale.

A group of the fit gets its own effects. A new group gets the population's prediction,
or its own posterior if some of its rows have responses.

For an ordinal or multinomial response, the prediction is the likeliest category, and
each category has a column "probability_LABEL".

A saved fit holds no rows, unless it was made with --keep-rows. Predictions that need them
read the fitted file again: from where it was, or from --fit-data.`,
		Example: `  ranef fit oxboys.yaml --out fit.json
  ranef predict fit.json new.csv
  ranef predict fit.json new.csv --marginal --interval --level 0.9
  ranef predict fit.json oxboys.csv --residuals`,
		RunE: func(command *cobra.Command, args []string) error {
			if !(options.Level > 0 && options.Level < 1) {
				return core.Refuse("--level must lie between 0 and 1, such as 0.95, not %g", options.Level)
			}
			options.Interval = options.Interval || command.Flags().Changed("level")
			return a.withSaved(command, args, func(call savedCall) error {
				if !command.Flags().Changed("level") && call.Fit.Level != 0 {
					options.Level = call.Fit.Level
				}
				return a.predict(command.Context(), call, options)
			})
		},
	}
	flags := command.Flags()
	flags.BoolVar(&options.Marginal, "marginal", false, "average over the random effects, and do not use the group's own")
	flags.BoolVar(&options.Interval, "interval", false, `add the columns "lower" and "upper", which bound a new response`)
	flags.Float64Var(&options.Level, "level", 0.95, "`coverage` of the interval, if not the fit's")
	flags.BoolVar(&options.Residuals, "residuals", false, `add the columns "residual" and "quantile_residual"`)
	flags.BoolVar(&options.Linear, "linear", false, `add the columns "linear" and "linear_sd": the fixed part with the group's effects`)
	flags.IntVar(&options.Class, "class", 0, "take every group to be of the latent class of this `number`")
	flags.Uint64Var(&options.Settings.Seed, "seed", 0, "`seed` of the quantile residuals")
	addFitDataFlag(command)
	a.addSavedFlags(command)
	return command
}

func (a *app) predict(ctx context.Context, call savedCall, options inference.PredictOptions) error {
	options.Settings.Registry, options.Settings.Progress = call.env.Registry, call.env.Progress
	predictions, err := call.Predict(ctx, call.data, options)
	if err != nil {
		return err
	}
	a.warnOfGaps(call, "prediction")
	a.warnOfUnseen(call, predictions)
	for _, warning := range predictions.Warnings {
		a.warn(warning)
	}
	if options.Interval && slices.ContainsFunc(call.data.Trials, math.IsNaN) {
		a.warn("there is no interval for rows whose number of trials is not known")
	}
	replaced, err := predictions.WriteCSV(a.stdout, call.table, call.data)
	for _, name := range replaced {
		a.warn(fmt.Sprintf("the data's own column %q is replaced in the output", name))
	}
	return err
}

func (a *app) warnOfUnseen(call savedCall, predictions *inference.Predictions) {
	if predictions.Unseen > 0 && len(call.Fit.GroupEffects) == 0 {
		a.warn("this fit was saved without group effects, so every group counts as new: fit its model alone to keep them")
	}
	if n := predictions.Unseen - predictions.Learnt; n > 0 {
		a.warn(fmt.Sprintf("the population's prediction is used for %s with no responses", terminal.Count(n, "new group")))
	}
}
