package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
)

func (a *app) anovaCommand() *cobra.Command {
	var kind string
	var format tableFormat
	command := &cobra.Command{
		Use:   "anova FIT.json DATA",
		Short: "Test each fixed term of a saved fit",
		Long: `Test each fixed term of a saved fit, on the data that it was fitted to.

The test is F for a normal response, and χ² otherwise. It uses the fit's own kind of
standard errors and of degrees of freedom, and does not depend on how factors are coded.

  type 3  each term with all others in the model, averaged over the factors that it
          interacts with
  type 2  each term after those that do not contain it`,
		Example: `  ranef fit orthodont.csv 'distance ~ age * Sex + (1 | Subject)' --out fit.json
  ranef anova fit.json orthodont.csv
  ranef anova fit.json orthodont.csv --type 2 --json`,
		RunE: func(command *cobra.Command, args []string) error {
			number, known := map[string]int{"2": 2, "II": 2, "3": 3, "III": 3}[kind]
			if !known {
				return core.Refuse("--type must be 2 or 3, not %q", kind)
			}
			return a.withFit(command, args, func(call savedCall) error {
				analysis, err := call.analyse(command)
				if err != nil {
					return err
				}
				tests, err := analysis.Anova(command.Context(), number)
				if err != nil {
					return err
				}
				a.warn(tests.Warnings...)
				return format.write(a.stdout, tests)
			})
		},
	}
	command.Flags().StringVar(&kind, "type", "3", "`type` of the tests: 2 or 3")
	completeWith(command, "type", "2", "3")
	addDFFlag(command)
	format.addFlags(command)
	a.addSavedFlags(command)
	return command
}

// addDFFlag serves a subcommand that calls [savedCall.analyse].
func addDFFlag(command *cobra.Command) {
	command.Flags().String("df", "", "`method` for the degrees of freedom: satterthwaite or kenward-roger (default the fit's)")
	completeWith(command, "df", "satterthwaite", string(core.KenwardRoger))
}

func (call savedCall) analyse(command *cobra.Command) (*effects.Analysis, error) {
	if method, _ := command.Flags().GetString("df"); method != "" {
		call.Model.DF = core.DFMethodOf(method)
	}
	settings := optimizers.Settings{Registry: call.env.Registry, Log: call.env.Log, Progress: call.env.Progress}
	return effects.Open(command.Context(), call.Saved, call.table, settings)
}

// tableFormat holds the flags that choose how a table of results is printed.
type tableFormat struct{ json, csv bool }

// resultTable is a result that can be printed in each format.
type resultTable interface {
	Text() string
	WriteCSV(io.Writer) error
}

func (f *tableFormat) addFlags(command *cobra.Command) {
	command.Flags().BoolVar(&f.json, "json", false, "print the result as one JSON document")
	command.Flags().BoolVar(&f.csv, "csv", false, "print the result as CSV")
	command.MarkFlagsMutuallyExclusive("json", "csv")
}

func (f *tableFormat) write(w io.Writer, result resultTable) error {
	switch {
	case f.json:
		return writeJSON(w, result)
	case f.csv:
		return result.WriteCSV(w)
	}
	_, err := io.WriteString(w, result.Text())
	return err
}
