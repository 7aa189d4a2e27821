package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ranef",
		Short: "Fit mixed models whose random effects need not be normal",
		Long: `Ranef fits mixed models whose random effects need not be normal, and compares them.

Results go to standard output; progress, warnings and logs go to standard error.
The exit status is 0 when done, 1 when the work fell short, and 2 when the call,
spec or data was refused.`,
		Example: `  ranef examples demo
  ranef fit demo/oxboys.yaml
  ranef fit demo/sleepstudy.csv 'Reaction ~ Days + (Days | Subject)'`,
		Version:           specs.Release(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error { return a.start(command) },
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.SetVersionTemplate("ranef {{.Version}}\n")

	root.SuggestionsMinimumDistance = 1 // at cobra's own 2, "rest" suggests "list"
	root.SetFlagErrorFunc(suggestFlag)
	// A flag may be spelt as its key is: --max_iterations.
	root.SetGlobalNormalizationFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(strings.ReplaceAll(name, "_", "-"))
	})

	flags := root.PersistentFlags()
	flags.StringVar(&a.logLevel, "log-level", "warn", "least `level` to log: debug, info, warn or error")
	flags.StringVar(&a.logFormat, "log-format", "text", "`format` of logs, warnings and errors: text or json")
	flags.StringArrayVar(&a.attachFlags, "attach", nil, "take the file `NAME=BYTES` from standard input, as the R and Python packages do")
	flags.Lookup("attach").Hidden = true
	completeWith(root, "log-level", logLevels...)
	completeWith(root, "log-format", logFormats...)

	root.AddCommand(
		a.fitCommand(),
		a.anovaCommand(),
		a.meansCommand(),
		a.groupsCommand(),
		a.outcomeCommand(),
		a.compareCommand(),
		a.predictCommand(),
		a.simulateCommand(),
		a.testCommand(),
		a.reportCommand(),
		a.runCommand(),
		a.statusCommand(),
		a.benchmarkCommand(),
		a.conformCommand(),
		a.listCommand(),
		a.newCommand(),
		a.examplesCommand(),
		a.schemaCommand(),
		a.bridgeCommand(),
	)
	addCompletionCommand(root)
	return root
}

// suggestFlag adds the nearest flag to the error of an unknown one.
func suggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	typed := cmp.Or(unknown.GetSpecifiedShortnames(), unknown.GetSpecifiedName())
	return fmt.Errorf("%w: %s", err, core.Suggest("--"+typed, names))
}

// completeWith makes the shell offer choices for a flag's value.
func completeWith(command *cobra.Command, flag string, choices ...string) {
	// This fails only for a flag that does not exist.
	_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// addCompletionCommand adds cobra's own command, and gives it examples.
func addCompletionCommand(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	examples := map[string]string{
		"bash":       "  source <(ranef completion bash)",
		"zsh":        "  source <(ranef completion zsh)",
		"fish":       "  ranef completion fish | source",
		"powershell": "  ranef completion powershell | Out-String | Invoke-Expression",
	}
	for shell, example := range examples {
		if command, _, err := root.Find([]string{"completion", shell}); err == nil {
			command.Example, command.Parent().Example = example, examples["bash"]
		}
	}
}
