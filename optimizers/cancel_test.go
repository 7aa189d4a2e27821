package optimizers_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/optimizers"
)

// watched is the E-step "summary", which counts its calls and cancels a context in one of them.
type watched struct {
	core.EStep
	calls, cancelAt int
	cancel          func()
}

func (w *watched) count() {
	w.calls++
	if w.calls == w.cancelAt {
		w.cancel()
	}
}

func (w *watched) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	w.count()
	prepared, err := w.EStep.Prepare(data, setup)
	return watchedData{prepared, w}, err
}

type watchedData struct {
	core.Prepared
	*watched
}

func (w watchedData) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	return watchedEvaluator{w.Prepared.Evaluator(laws, response), w.watched}
}

type watchedEvaluator struct {
	core.Evaluator
	*watched
}

func (w watchedEvaluator) Expect(state *core.State, out *core.Expected) {
	w.count()
	w.Evaluator.Expect(state, out)
}

func (w watchedEvaluator) Conditionals(state *core.State, points, logs []float64) {
	w.count()
	w.Evaluator.(core.PointEvaluator).Conditionals(state, points, logs)
}

// Work is counted in passes over the data, since time would depend on the machine. The
// context ends in each of a range of passes in turn, among them those of Newton's Hessian
// and of the gradient function.
func TestAFitTakesNoPassAfterItsContextEnds(t *testing.T) {
	reml := gaussian(normal.New(), 0)
	reml.REML = true
	data := classic("orthodont")
	for _, model := range []core.Model{reml, gaussian(npml.New(), 1)} {
		for cancelAt := 1; ; cancelAt += 1 + cancelAt/20 {
			ctx, cancel := context.WithCancel(t.Context())
			estep := &watched{EStep: optimizers.ESteps()[0], cancelAt: cancelAt, cancel: cancel}
			_, err := must(optimizers.NewProblem(data)).Fit(ctx, model, optimizers.Settings{EStep: estep, Threads: 1})
			cancel()
			if estep.calls < cancelAt {
				break
			}
			if !errors.Is(err, context.Canceled) || estep.calls > cancelAt {
				t.Fatalf("%s, cancelled in pass %d: %d more passes, and the error %v", model.Family.Info().Name, cancelAt, estep.calls-cancelAt, err)
			}
		}
	}
}

func TestASurfaceTakesNoPassAfterItsContextEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	estep := &watched{EStep: optimizers.ESteps()[0], cancel: cancel}
	solution := fit(t, classic("orthodont"), gaussian(normal.New(), 0), optimizers.Settings{EStep: estep, Threads: 1})
	surface := must(solution.Surface(ctx))
	estep.cancelAt = estep.calls + 3
	surface.Information()
	if !errors.Is(surface.Err(), context.Canceled) || estep.calls > estep.cancelAt {
		t.Errorf("%d more passes, and the error %v", estep.calls-estep.cancelAt, surface.Err())
	}
}

// fuse is a context that ends when it has been asked a number of times.
type fuse struct {
	context.Context
	left atomic.Int64
}

func (f *fuse) Err() error {
	if f.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

// A problem keeps its frame, its summaries and its groups' fits, and must keep none that was cut short.
func TestACancelledFitLeavesItsProblemSound(t *testing.T) {
	data, model := classic("orthodont"), gaussian(npml.New(), 2)
	settings := optimizers.Settings{Threads: 1, Random: true, Starts: 1}
	want := fit(t, data, model, settings)
	for asks := range int64(80) {
		problem, ctx := must(optimizers.NewProblem(data)), &fuse{Context: context.Background()}
		ctx.left.Store(asks)
		_, _ = problem.Fit(ctx, model, settings)
		if got := must(problem.Fit(t.Context(), model, settings)); got.LogLik != want.LogLik || got.Iterations != want.Iterations {
			t.Fatalf("after a fit that ended at ask %d: %v in %d cycles, want %v in %d", asks, got.LogLik, got.Iterations, want.LogLik, want.Iterations)
		}
	}
}
