package cli

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs"
)

// savedCall is a saved fit with the rows that a subcommand applies it to.
type savedCall struct {
	*inference.Saved
	table *table.Table
	data  *core.Data
	env   specs.Env
}

// addSavedFlags gives a subcommand the arguments and flags that [app.withSaved] reads.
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

// withSaved opens FIT.json and DATA, and calls work with them.
func (a *app) withSaved(command *cobra.Command, args []string, work func(savedCall) error) error {
	if args[0] == "-" && args[1] == "-" {
		return core.Refuse("only one of the fit and the data can come from standard input")
	}
	document, err := inference.ReadDocument(args[0])
	if err != nil {
		return err
	}
	index := document.Selected
	if command.Flags().Changed("fit") {
		index, _ = command.Flags().GetInt("fit")
	}
	spec := specs.Spec{Data: specs.Source{Options: tableOptions(document, args[1])}}
	if err := applyFlags(command, &spec); err != nil {
		return err
	}
	return a.withEnv(command.Context(), nil, func(env specs.Env) (err error) {
		call := savedCall{env: env}
		if call.Saved, err = inference.Open(document, index, env.Registry); err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if call.table, err = table.Read(args[1], spec.Data.Options); err != nil {
			return err
		}
		if call.data, err = call.Data(call.table); err != nil {
			return err
		}
		if a.warn(call.table.Warnings()...); call.Fit.Status != core.Converged {
			a.warn(fmt.Sprintf("the fit did not converge (%s)", call.Fit.Status))
		}
		return work(call)
	})
}

// tableOptions gives the options to read a file with, for a saved fit. A file with
// the name of the fit's own is read as that was. Another may be laid out otherwise,
// and keeps only the options that say what cells mean.
func tableOptions(document *core.Document, path string) table.Options {
	var source struct {
		Path string
		table.Options
	}
	// Settings that cannot be read leave all to be detected.
	text, _ := json.Marshal(document.Settings["data"])
	_ = json.Unmarshal(text, &source)
	if filepath.Base(source.Path) == filepath.Base(path) {
		return source.Options
	}
	return table.Options{Missing: source.Missing, DateOrder: source.DateOrder}
}

// warnOfGaps tells of the rows whose result is an empty cell for want of a covariate.
func (a *app) warnOfGaps(call savedCall, result string) {
	if lacking := call.table.Len() - len(call.data.Y); lacking > 0 {
		a.warn(fmt.Sprintf("there is no %s for %s with a missing covariate", result, terminal.Count(lacking, "row")))
	}
}
