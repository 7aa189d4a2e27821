// Ranef fits mixed models whose random effects need not be normal.
// Run "ranef --help" for its commands.
//
// This package holds flags and printing only, and may import any other.
package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/ranef-project/ranef/core"
)

// The exit statuses.
const (
	statusDone      = 0
	statusFellShort = 1
	statusRefused   = 2
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A first signal asks the work to stop. A second one ends the process at once.
	context.AfterFunc(ctx, stop)

	a := newApp(os.Stdout, os.Stderr)
	root := a.rootCommand()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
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
