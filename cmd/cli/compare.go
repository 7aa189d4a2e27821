package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/specs"
)

func (a *app) compareCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "compare A.json B.json...",
		Short: "Compare saved fits of different formulas, by criteria and likelihood ratios",
		Long: `Compare saved fits of the same rows and response. Each file gives its chosen fit.

They are listed with the fewest parameters first, and each is tested against the one
before it. Where the likelihood ratio is not χ², there is a reason in place of a p-value.`,
		Example: `  ranef fit orthodont.csv 'distance ~ age + Sex + (1 | Subject)' --family normal --out a.json
  ranef fit orthodont.csv 'distance ~ age * Sex + (1 | Subject)' --family normal --out b.json
  ranef compare a.json b.json`,
		Args: func(command *cobra.Command, args []string) error {
			if len(args) < 2 {
				return core.Refuse("give two or more saved fits, as in %s small.json large.json", command.CommandPath())
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			return a.withEnv(command.Context(), nil, func(env specs.Env) error { return a.compare(args, env.Registry, asJSON) })
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the result as one JSON document")
	a.addPluginFlag(command)
	return command
}

func (a *app) compare(paths []string, registry *core.Registry, asJSON bool) error {
	var fits []compare.Named
	for _, path := range paths {
		document, err := a.readDocument(path)
		if err != nil {
			return err
		}
		saved, err := inference.Open(document, document.Selected, registry)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		fits = append(fits, compare.Named{Name: path, Saved: saved})
	}
	table, err := compare.Fits(fits...)
	if err != nil {
		return err
	}
	a.warn(table.Warnings...)
	if asJSON {
		return writeJSON(a.stdout, table)
	}
	_, err = io.WriteString(a.stdout, table.Text())
	return err
}
