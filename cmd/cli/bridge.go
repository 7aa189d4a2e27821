package cli

import (
	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/cmd/cli/internal/bridge"
	"github.com/ranef-project/ranef/optimizers"
)

func (a *app) bridgeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:    "bridge FIT.json DATA",
		Hidden: true,
		Short:  "Answer the R and Python packages' questions about a saved fit",
		Long: `Answer each JSON question on standard input with a line of JSON. This serves the R and
Python packages of the same release, and may change with any other.`,
		Example: `  echo '{"ask": "df", "contrast": [0, 1]}' | ranef bridge fit.json sleepstudy.csv`,
		RunE: func(command *cobra.Command, args []string) error {
			return a.withFit(command, args, func(call savedCall) error {
				settings := optimizers.Settings{Registry: call.env.Registry, Log: call.env.Log, Progress: call.env.Progress}
				session := bridge.Session{Saved: call.Saved, Table: call.table, Settings: settings, Warn: a.warn}
				return session.Serve(command.Context(), a.stdin, a.stdout)
			})
		},
	}
	addFitDataFlag(command)
	a.addSavedFlags(command)
	return command
}
