// Package work runs many small fits or tasks side by side, each with a seed of its own.
package work

import (
	"cmp"
	"context"
	"errors"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/optimizers"
)

// Each use of chance has a stream of its own below the seed.
const (
	FoldStream = iota + 1000
	_          // That number is bound.SampleSeed.
	ResidualStream
	BootstrapStream
	TestStream
)

// Quiet returns the settings of one among many fits that run side by side.
func Quiet(settings optimizers.Settings) optimizers.Settings {
	settings.Threads, settings.Trace, settings.Log, settings.Progress = 1, false, nil, nil
	return settings
}

// Unfittable says that an error is the fault of one data set, and not of the machinery.
func Unfittable(err error) bool {
	return errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded)
}

// ForEach does numbered tasks on the settings' threads, and reports their progress.
// The first error ends them all.
func ForEach(ctx context.Context, stage string, tasks int, settings optimizers.Settings, do func(ctx context.Context, task int) error) error {
	settings = settings.WithDefaults()
	return numeric.ForEach(ctx, settings.Threads, tasks, func(done int) { settings.Progress(stage, done, tasks) }, do)
}

// maxReplicates is the most replicates of a bootstrap or a test.
const maxReplicates = 1_000_000

func CheckReplicates(replicates int) error {
	if replicates < 1 || replicates > maxReplicates {
		return core.Refuse("the replicates must number from 1 to %d, not %d", maxReplicates, replicates)
	}
	return nil
}

// Inestimable names the first term that data cannot determine, as when they have no group
// with some level of a factor. It is empty if there is none.
func Inestimable(data *core.Data) string {
	return cmp.Or(formula.FirstRedundant(data.X, data.Fixed), formula.FirstRedundant(data.Z, data.Random))
}

// Blame gives the status of a replicate whose fit failed. It returns the error
// instead if no other replicate could succeed: the work was cancelled, or a plugin died.
func Blame(ctx context.Context, s *optimizers.Solution, err error) (core.Status, error) {
	switch {
	case ctx.Err() != nil:
		return core.Cancelled, context.Cause(ctx)
	case errors.Is(err, optimizers.ErrUnbounded):
		return core.Unbounded, nil
	case errors.Is(err, core.ErrRefused):
		return Failed, nil
	}
	if _, broken := bound.New(s.InEffect(), s.Parameters, s.Data().Random); broken != nil {
		return Failed, err
	}
	return Failed, nil
}

// Failed is the status of a replicate to whose data the model could not be fitted.
const Failed core.Status = "failed"

// ReplicateTolerance is the least of a replicate, since a percentile needs no fit's last digits.
const ReplicateTolerance = 1e-9
