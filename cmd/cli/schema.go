package cli

import (
	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func (a *app) schemaCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of a spec, for editors",
		Long: `Print the JSON Schema of a spec. An editor with a YAML language server then
completes and checks a spec whose first line is

  # yaml-language-server: $schema=ranef.schema.json`,
		Example:           `  ranef schema > ranef.schema.json`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.withEnv(command.Context(), nil, func(env specs.Env) error {
				return writeJSON(a.stdout, batch.Schema(env.Registry))
			})
		},
	}
	a.addPluginFlag(command)
	return command
}
