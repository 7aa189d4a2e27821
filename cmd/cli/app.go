package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/specs"
)

// app is what the subcommands share.
type app struct {
	stdin io.Reader
	// stdout takes results, and nothing else.
	stdout io.Writer
	stderr *console
	// log takes warnings too, which show by default.
	log *zap.Logger
	// registry holds the program's components, without those of plugins.
	registry *core.Registry

	logLevel, logFormat string
	// plugins holds the values of --plugin.
	plugins []string
	// attachFlags holds the values of --attach, and attached the files that they name.
	attachFlags []string
	attached    map[string][]byte
	// cancel stops the work.
	cancel context.CancelFunc
	// started is set once the call has been understood. An error before that is one of usage.
	started bool
}

func newApp(stdout io.Writer, stderr *os.File, registry *core.Registry) *app {
	console := newConsole(stderr)
	return &app{stdin: os.Stdin, stdout: console.before(stdout), stderr: console, log: zap.NewNop(), registry: registry}
}

// start runs after the flags are parsed, and before any subcommand.
func (a *app) start(command *cobra.Command) error {
	log, err := newLogger(a.stderr, a.logLevel, a.logFormat)
	command.Flags().Visit(func(flag *pflag.Flag) {
		// An unset shell variable must not pass for a flag that was left out.
		if flag.Value.String() == "" {
			err = fmt.Errorf("--%s needs a value", flag.Name)
		}
	})
	if err := errors.Join(err, command.ValidateRequiredFlags(), command.ValidateFlagGroups()); err != nil {
		return err
	}
	a.log, a.started = log, true
	a.stderr.takesLines = a.logFormat == "text" && log.Core().Enabled(zap.WarnLevel)
	if a.attachFlags != nil {
		return a.attach(os.Stdin)
	}
	return nil
}

// addPluginFlag gives a subcommand the flag --plugin, for [app.withEnv].
func (a *app) addPluginFlag(command *cobra.Command) {
	command.Flags().StringArrayVar(&a.plugins, "plugin", nil, "run the plugin at `path`, and offer its families; may be repeated")
}

// withEnv calls work with the logger, the progress bar and a registry. That holds the
// program's components and the plugins of a spec and of --plugin, which are closed after.
func (a *app) withEnv(ctx context.Context, specPlugins []string, work func(specs.Env) error) error {
	raiseHeapFloor()
	registry := *a.registry // Plugins are added to a copy.
	env := specs.Env{Registry: &registry, Log: a.log, Progress: a.stderr.progress, Notice: a.stderr.notice}
	defer a.stderr.endProgress()
	var opened []fs.FileInfo
	for _, path := range slices.Concat(specPlugins, a.plugins) {
		file, _ := os.Stat(path) // Open words the failure.
		if slices.ContainsFunc(opened, func(other fs.FileInfo) bool { return os.SameFile(file, other) }) {
			continue
		}
		plugin, err := plugins.Open(ctx, path, plugins.Options{Log: a.log})
		if err != nil {
			return err
		}
		defer plugin.Close()
		if err := plugin.AddTo(env.Registry); err != nil {
			return fmt.Errorf("plugin %s: %w", path, err)
		}
		opened = append(opened, file)
	}
	return work(env)
}
