// Package cli is the ranef command. A program that calls [Main] with a registry of its
// own has every subcommand, and its own families, responses and strategies in each.
//
// This package holds flags and printing only, and may import any other.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

// The exit statuses.
const (
	statusDone      = 0
	statusFellShort = 1
	statusRefused   = 2
)

// Main runs the command with the process's arguments, and exits. The registry holds the
// components that flags and specs may name; nil stands for [specs.Builtin].
func Main(registry *core.Registry) {
	limitHeadroom()
	os.Exit(run(os.Args[1:], registry))
}

func run(args []string, registry *core.Registry) int {
	if registry == nil {
		registry = specs.Builtin()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A first signal asks the work to stop. A second one ends the process at once.
	context.AfterFunc(ctx, stop)

	a := newApp(os.Stdout, os.Stderr, registry)
	ctx, a.cancel = context.WithCancel(ctx)
	root := a.rootCommand()
	root.SetArgs(args)
	command, err := execute(ctx, root)
	a.stderr.endProgress()
	switch {
	case err == nil:
		return statusDone
	case !a.started:
		err = core.Refuse("%w\nRun \"%s --help\" for usage.", err, command.CommandPath())
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	a.fail(err)
	if errors.Is(err, core.ErrRefused) {
		return statusRefused
	}
	return statusFellShort
}
