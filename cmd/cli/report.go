package cli

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// reportOutputs holds the flags that say what "ranef report" saves.
type reportOutputs struct {
	html, plots, format string
	anonymous           bool
}

func (a *app) reportCommand() *cobra.Command {
	var outputs reportOutputs
	command := &cobra.Command{
		Use:   "report FIT.json DATA --out FILE.html",
		Short: "Write a saved fit's tables and figures as one HTML file",
		Long: `Write a saved fit's tables and figures as one HTML file, which needs no network.

DATA must be the rows that were fitted. The page shows the convergence trace if the fit
was made with --trace. "ranef fit --report FILE.html" fits and reports in one step.

The page shows rows of the data and the groups' names, unless --anonymous is given.`,
		Example: `  ranef fit oxboys.yaml --trace --out fit.json
  ranef report fit.json oxboys.csv --out oxboys.html
  ranef report fit.json oxboys.csv --plots figures --plot-format pdf`,
		RunE: func(command *cobra.Command, args []string) error {
			if err := outputs.check(command, append(args, a.plugins...)); err != nil {
				return err
			}
			return a.withFit(command, args, func(call savedCall) error {
				made, err := report.FromSaved(command.Context(), call.Saved, call.table, optimizers.Settings{Registry: call.env.Registry}, reportOptions(outputs.anonymous)...)
				if err != nil {
					return err
				}
				made.Access = call.table.Access().And(table.AccessOf(args[0]))
				return a.saveReport(made, outputs)
			})
		},
	}
	flags := command.Flags()
	flags.StringVarP(&outputs.html, "out", "o", "", "save the page in `file`; - prints it")
	flags.StringVar(&outputs.plots, "plots", "", "save each figure as a file in `folder`")
	flags.StringVar(&outputs.format, "plot-format", string(page.SVG), "`format` of those files: svg, png or pdf")
	flags.BoolVar(&outputs.anonymous, "anonymous", false, "leave out the rows and the groups' names")
	completeWith(command, "plot-format", string(page.SVG), string(page.PNG), string(page.PDF))
	a.addSavedFlags(command)
	return command
}

func (o reportOutputs) check(command *cobra.Command, inputs []string) error {
	if err := checkPlots(command, o.plots, o.format); err != nil {
		return err
	}
	if o.plots == "" && o.html == "" {
		return core.Refuse("name the report's file with --out FILE.html, or a folder for its figures with --plots FOLDER")
	}
	return checkOutputs([]string{o.html}, inputs...)
}

// checkPlots checks the values of --plots and --plot-format.
func checkPlots(command *cobra.Command, folder, format string) error {
	if folder == "" && command.Flags().Changed("plot-format") {
		return core.Refuse("--plot-format needs a folder for the figures: add --plots FOLDER")
	}
	if existing, err := os.Stat(folder); err == nil && !existing.IsDir() {
		return core.Refuse("--plots needs a folder, and %s is a file", folder)
	}
	return page.Format(format).Check()
}

// saveReport saves the page and its figures. One that fails does not cost the other.
func (a *app) saveReport(made *page.Page, outputs reportOutputs) (err error) {
	if outputs.html == "-" {
		err = made.WriteHTML(a.stdout)
	} else if outputs.html != "" {
		err = made.Access.WriteFile(outputs.html, made.WriteHTML)
	}
	if outputs.plots != "" {
		err = errors.Join(err, made.SaveFigures(outputs.plots, page.Format(outputs.format)))
	}
	return err
}

// reportWriter returns the function that writes the report of a result's chosen fit.
func reportWriter(ctx context.Context, result *specs.Result, anonymous bool) func(io.Writer) error {
	return func(w io.Writer) error {
		made, err := report.FromTable(ctx, &result.Document, result.Selected, result.Solutions[result.Selected], result.Table, reportOptions(anonymous)...)
		if err != nil {
			return err
		}
		return made.WriteHTML(w)
	}
}

func reportOptions(anonymous bool) []report.Option {
	if anonymous {
		return []report.Option{report.Anonymous}
	}
	return nil
}
