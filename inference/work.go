package inference

import (
	"context"
	"errors"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// Each use of chance has a stream of its own below the seed.
const (
	foldStream = iota + 1000
	sampleStream
	residualStream
	bootstrapStream
	testStream
)

// quiet returns the settings of one among many fits that run side by side.
func quiet(settings optimizers.Settings) optimizers.Settings {
	settings.Threads, settings.Trace, settings.Log, settings.Progress = 1, false, nil, nil
	return settings
}

// unfittable says that an error is the fault of one data set, and not of the machinery.
func unfittable(err error) bool {
	return errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded)
}

// forEach does numbered tasks on the settings' threads, and reports their progress.
// The first error ends them all.
func forEach(ctx context.Context, stage string, tasks int, settings optimizers.Settings, do func(ctx context.Context, task int) error) error {
	settings = settings.WithDefaults()
	return numeric.ForEach(ctx, settings.Threads, tasks, func(done int) { settings.Progress(stage, done, tasks) }, do)
}
