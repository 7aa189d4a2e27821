package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
)

// savedCall is a saved fit with the rows that a subcommand applies it to.
type savedCall struct {
	*inference.Saved
	table *table.Table
	// data holds the table's rows in the fit's columns. Only [app.withSaved] sets it.
	data *core.Data
	// inSubset says that data holds only rows that pass the fit's subset.
	inSubset bool
	env      specs.Env
}

// addSavedFlags gives a subcommand the arguments and flags that [app.withFit] reads.
func (a *app) addSavedFlags(command *cobra.Command) {
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) != 2 {
			return core.Refuse("give a saved fit and a data file, as in %s fit.json rows.csv", command.CommandPath())
		}
		return nil
	}
	command.Flags().Int("fit", 0, "use the fit at this `index` of the document, from 0, and not the chosen one")
	var leftOut []string
	for _, key := range specs.Keys() {
		if !strings.HasPrefix(key.Name, "data.") || slices.Contains([]string{"data.factors", "data.baselines", "data.levels", "data.contrasts"}, key.Name) {
			leftOut = append(leftOut, key.Name)
		}
	}
	a.addSpecFlags(command, leftOut...)
}

// addFitDataFlag serves a subcommand that predicts.
func addFitDataFlag(command *cobra.Command) {
	command.Flags().String("fit-data", "", "the `file` that was fitted, if it has moved and the predictions need its rows")
}

// withFit opens FIT.json and DATA, and calls work with them. Without DATA, the call has no table.
func (a *app) withFit(command *cobra.Command, args []string, work func(savedCall) error) error {
	if slices.Equal(args, []string{"-", "-"}) {
		return core.Refuse("only one of the fit and the data can come from standard input")
	}
	document, err := a.readDocument(args[0])
	if err != nil {
		return err
	}
	index := document.Selected
	if command.Flags().Changed("fit") {
		index, _ = command.Flags().GetInt("fit")
	}
	var spec specs.Spec
	if len(args) > 1 {
		spec.Data.Options = inference.TableOptions(document, args[1])
	} else if err := refuseDataFlags(command); err != nil {
		return err
	}
	if err := applyFlags(command, &spec); err != nil {
		return err
	}
	return a.withEnv(command.Context(), nil, func(env specs.Env) (err error) {
		call := savedCall{env: env}
		call.Saved, err = inference.Open(document, index, env.Registry)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if len(args) > 1 {
			call.table, err = a.readTable(args[1], spec.Data.Options)
			if err != nil {
				return err
			}
			a.warn(call.table.Warnings()...)
		}
		call.Own = inference.OwnData{Table: call.table, Folder: filepath.Dir(args[0]), Read: a.readTable}
		call.Own.File, _ = command.Flags().GetString("fit-data") // Not every subcommand has it.
		if call.Fit.Status != core.Converged {
			a.warn(fmt.Sprintf("the fit did not converge (%s)", call.Fit.Status))
		}
		return work(call)
	})
}

// refuseDataFlags serves a call that has no DATA for them to apply to.
func refuseDataFlags(command *cobra.Command) error {
	for _, key := range specs.Keys() {
		if flag := command.Flags().Lookup(flagName(key)); strings.HasPrefix(key.Name, "data.") && flag != nil && flag.Changed {
			return core.Refuse("--%s says how to read a data file, and none is given: name one after the fit, or leave the flag out", flag.Name)
		}
	}
	return nil
}

// withSaved is [app.withFit] for work on each row of DATA, and not only on those of the fit.
// If the fit cannot take a row, as one with a level that its subset left out, the subset holds.
func (a *app) withSaved(command *cobra.Command, args []string, work func(savedCall) error) error {
	return a.withFit(command, args, func(call savedCall) error {
		if call.table == nil {
			return work(call)
		}
		data, refusal := call.Data(call.table)
		design := call.Document.Design
		if refusal != nil && design.Subset != "" {
			if within, err := formula.ApplyWith(design, call.table, formula.ApplyOptions{Subset: true}); err == nil && len(within.Y) > 0 {
				a.warn(fmt.Sprintf("only the rows that pass the fit's subset are served, for it cannot take some others (%v)", refusal))
				data, refusal, call.inSubset = within, nil, true
			}
		}
		if refusal != nil {
			return refusal
		}
		call.data = data
		return work(call)
	})
}

// warnOfGaps tells of the rows whose result is an empty cell for want of a covariate.
func (a *app) warnOfGaps(call savedCall, result string) {
	cause := "with a missing covariate"
	if call.inSubset {
		cause = "outside the subset or " + cause
	}
	if lacking := call.table.Len() - len(call.data.Y); lacking > 0 {
		a.warn(fmt.Sprintf("there is no %s for %s %s", result, terminal.Count(lacking, "row"), cause))
	}
}
