package cli

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs/batch"
)

// studyOutputs holds the flags that save a finished study's figures and tables.
type studyOutputs struct{ plots, format, tables string }

func (o *studyOutputs) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&o.plots, "plots", "", "save each figure of a study as a file in `folder`")
	flags.StringVar(&o.format, "plot-format", string(page.SVG), "`format` of those files: svg, png or pdf")
	flags.StringVar(&o.tables, "tables", "", "save a study's tables in `folder`, as wide CSV and as LaTeX")
	completeWith(command, "plot-format", string(page.SVG), string(page.PNG), string(page.PDF))
}

func (o studyOutputs) wanted() bool { return o.plots != "" || o.tables != "" }

// check refuses, before any long work, what could not be saved after it.
func (o studyOutputs) check(command *cobra.Command) error {
	if existing, err := os.Stat(o.tables); err == nil && !existing.IsDir() {
		return core.Refuse("--tables needs a folder, and %s is a file", o.tables)
	}
	return checkPlots(command, o.plots, o.format)
}

// save writes the files. One kind that fails does not cost the other.
func (o studyOutputs) save(results *batch.Results) (err error) {
	if o.plots != "" {
		err = results.SavePlots(o.plots, page.Format(o.format))
	}
	if o.tables != "" {
		err = errors.Join(err, results.SaveTables(o.tables))
	}
	return err
}

// exportReplicate writes one replicate of a study, and lists its files.
func (a *app) exportReplicate(ctx context.Context, plan *batch.Plan, given runFlags) error {
	settings, err := plan.Export(ctx, given.replicate, given.out)
	if err != nil {
		return err
	}
	var list terminal.Grid
	for _, files := range settings {
		list.Add(files.Setting, files.Data)
		for _, file := range append([]string{files.Effects}, files.Fits...) {
			list.Add("", file)
		}
		for _, failure := range files.Failures {
			a.warn("there is no fit of " + failure)
		}
	}
	if given.json {
		return writeJSON(a.stdout, map[string]any{"version": 1, "settings": settings})
	}
	_, err = io.WriteString(a.stdout, list.Format("ll"))
	return err
}
