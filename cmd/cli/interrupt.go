package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/ranef-project/ranef/core/table"
)

// grace is how long work has to stop by itself, once it has been asked to. It leaves the
// process time to end within a second.
const grace = 500 * time.Millisecond

// execute runs the command, and gives up on it if it is slow to heed the end of ctx: one
// integral or factorisation can take minutes, and a user's own code any time at all.
// That loses nothing, since files are written whole or not at all, and plugins end with ctx.
func execute(ctx context.Context, root *cobra.Command) (*cobra.Command, error) {
	type outcome struct {
		command *cobra.Command
		err     error
	}
	done, overdue := make(chan outcome, 1), make(chan struct{})
	go func() {
		command, err := root.ExecuteContextC(ctx)
		done <- outcome{command, err}
	}()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { close(overdue) }) })()
	select {
	case result := <-done:
		return result.command, result.err
	case <-overdue:
		table.DiscardDrafts()
		return root, ctx.Err()
	}
}
