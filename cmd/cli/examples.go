package cli

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/specs/examples"
)

func (a *app) examplesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "examples DIR",
		Short: "Write the example specs and their data into a folder",
		Long: `Write the example specs and their data into a folder, which is made if need be.
A file that is there already and differs is kept, with a warning.`,
		Example: `  ranef examples demo
  ranef fit demo/oxboys.yaml`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(_ *cobra.Command, args []string) error {
			kept, err := examples.Write(args[0])
			for _, path := range kept {
				a.warn(path + " differs from the example, and was kept: remove it to get the original")
			}
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(a.stdout, "Wrote the examples. Try:\n  ranef fit %s\n", terminal.Harmless(filepath.Join(args[0], "oxboys.yaml")))
			return err
		},
	}
}
