package cli

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

func (a *app) simulateCommand() *cobra.Command {
	var seed uint64
	var class int
	command := &cobra.Command{
		Use:   "simulate FIT.json DATA",
		Short: "Print rows with responses drawn from a saved fit",
		Long: `Print DATA's rows as CSV, with a response drawn from the fit in place of their own.

Every level of every factor gets new random effects. The same seed gives the same draws.`,
		Example: `  ranef fit oxboys.yaml --out fit.json
  ranef simulate fit.json oxboys.csv --seed 7 > simulated.csv`,
		RunE: func(command *cobra.Command, args []string) error {
			return a.withSaved(command, args, func(call savedCall) error { return a.simulate(call, class, seed) })
		},
	}
	command.Flags().Uint64Var(&seed, "seed", 0, "`seed` of the draws")
	command.Flags().IntVar(&class, "class", 0, "draw every group from the latent class of this `number`")
	a.addSavedFlags(command)
	return command
}

func (a *app) simulate(call savedCall, class int, seed uint64) error {
	f, err := formula.Parse(call.Document.Design.Formula)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(call.data.Trials, math.IsNaN); i >= 0 {
		return core.Refuse("%s: the number of trials is not known: give the counts of %s, whose total is kept", call.data.Where(i), f)
	}
	drawn, classes, err := call.Simulate(call.data, class, seed)
	if err != nil {
		return err
	}
	a.warnOfGaps(call, "response")
	if response := f.Response()[0]; !slices.Contains(f.Columns(), response) {
		a.warn(fmt.Sprintf("the response is an expression, so its draws are in the column %q, and the data's own columns are unchanged", response))
	}
	return call.WriteResponses(a.stdout, call.table, drawn, classes...)
}
