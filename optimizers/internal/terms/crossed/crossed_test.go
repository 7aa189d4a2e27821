package crossed

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

var testLimits = Limits{Tolerance: 1e-13, Iterations: 200}

// forRandomModels runs a check on some seeded models of each case.
func forRandomModels(t *testing.T, seeds uint64, check func(t *testing.T, e *Evaluator, x []float64)) {
	for number, c := range testCases {
		for seed := range seeds {
			t.Run(fmt.Sprint(c.name, "/", seed), func(t *testing.T) {
				model, x := randomModel(t, c, 1000*uint64(number)+seed)
				check(t, New(model), x)
			})
		}
	}
}

func along(x []float64, length float64, direction []float64) []float64 {
	moved := slices.Clone(x)
	numeric.AddScaled(moved, length, direction)
	return moved
}

func randomDirection(n int, seed uint64) []float64 {
	source, direction := numeric.NewRand(seed), make([]float64, n)
	for i := range direction {
		direction[i] = source.NormFloat64()
	}
	return numeric.Scale(direction, 1/numeric.Norm(direction))
}

func TestLikelihoodAndGradientAgainstDenseMatrices(t *testing.T) {
	forRandomModels(t, 4, func(t *testing.T, e *Evaluator, x []float64) {
		if len(x)%3 == 0 {
			x[len(x)-1] = 0 // a singular root
		}
		near(t, "the log-likelihood", e.LogLik(t.Context(), x), denseLogLik(e, x), 1e-7)
		const h = 1e-4
		direction := randomDirection(len(x), 1)
		want := (denseLogLik(e, along(x, h, direction)) - denseLogLik(e, along(x, -h, direction))) / (2 * h)
		near(t, "the slope", numeric.Dot(e.Gradient(t.Context(), x), direction), want, 2e-5)
	})
}

func TestInformationAgainstSecondDifferences(t *testing.T) {
	forRandomModels(t, 2, func(t *testing.T, e *Evaluator, x []float64) {
		const h = 1e-3
		direction, image := randomDirection(len(x), 2), make([]float64, len(x))
		numeric.MulVec(image, e.Information(t.Context(), x), direction)
		at := func(length float64) float64 { return e.LogLik(t.Context(), along(x, length, direction)) }
		near(t, "the curvature", numeric.Dot(image, direction), (2*at(0)-at(h)-at(-h))/(h*h), 1e-3)
	})
}

func TestSlopesOfTheFixedInformation(t *testing.T) {
	forRandomModels(t, 3, func(t *testing.T, e *Evaluator, x []float64) {
		const h = 1e-5
		for k, slope := range e.FixedInformationSlopes(t.Context(), x) {
			direction := make([]float64, len(x))
			direction[e.Fixed+k] = 1
			above, below := e.FixedInformation(t.Context(), along(x, h, direction)), e.FixedInformation(t.Context(), along(x, -h, direction))
			for at, got := range slope {
				near(t, "a slope", got, (above[at]-below[at])/(2*h), 1e-6)
			}
		}
	})
}

func TestEffectsAgainstDenseMatrices(t *testing.T) {
	forRandomModels(t, 2, func(t *testing.T, e *Evaluator, x []float64) {
		if e.Weights != nil {
			return
		}
		roots := e.Roots(x)
		if e.traits.Gaussian {
			for _, root := range roots {
				numeric.Scale(root, math.Exp(x[e.Fixed]/2))
			}
		}
		_, wantModes, inverse := denseLaplace(e.Model, x, roots)
		modes, covariances := e.Effects(t.Context(), x)
		first := 0
		for term, root := range roots {
			q := numeric.Side(root)
			for level := range e.Layout.Terms[term].Levels {
				var block []float64
				for r := range q {
					near(t, "a mode", modes[term][level*q+r], numeric.Dot(root[r*q:][:q], wantModes.RawVector().Data[first:]), 1e-7)
					block = append(block, inverse.RawRowView(first + r)[first:][:q]...)
				}
				for at, want := range numeric.Product(root, numeric.Product(block, numeric.Transposed(root))) {
					near(t, "a covariance", covariances[term][level*q*q+at], want, 1e-6)
				}
				first += q
			}
		}
	})
}

// At a maximum, no small move gains, not even one that raises the rank of a covariance.
func TestFitEndsAtAMaximum(t *testing.T) {
	singular := 0
	forRandomModels(t, 10, func(t *testing.T, e *Evaluator, truth []float64) {
		fit := e.Fit(t.Context(), nil, testLimits)
		if fit.Status != core.Converged {
			t.Fatalf("the fit ended as %s after %d steps", fit.Status, len(fit.Trace))
		}
		if atTruth := e.LogLik(t.Context(), truth); fit.LogLik < atTruth {
			t.Errorf("the fit has %g, below the truth's %g", fit.LogLik, atTruth)
		}
		for seed := range uint64(6) {
			moved := along(fit.X, 1e-3, randomDirection(len(truth), seed))
			if gain := e.LogLik(t.Context(), moved) - fit.LogLik; !(gain < 1e-7) {
				t.Errorf("a small move gains %g", gain)
			}
		}
		if slices.Contains(fit.X, 0) {
			singular++
		}
	})
	if singular == 0 {
		t.Error("no fit was exactly singular, though most of these designs are too small for their terms")
	}
}

func TestClustersAddUpToTheLikelihood(t *testing.T) {
	checked := 0
	forRandomModels(t, 6, func(t *testing.T, e *Evaluator, x []float64) {
		terms := e.Layout.Terms
		if e.REML || slices.ContainsFunc(terms, func(term blocked.Term) bool { return !term.NestedIn(terms[0]) }) {
			return
		}
		checked++
		logs := e.ClusterLogLiks(t.Context(), x, 0)
		near(t, "the clusters' sum", numeric.Dot(logs, slices.Repeat([]float64{1}, len(logs))), e.LogLik(t.Context(), x), 1e-10)
		// A change in one row's response is felt by its own cluster alone.
		changed := e.Model
		changed.Y = slices.Clone(e.Y)
		changed.Y[0] = math.Abs(changed.Y[0] - 1)
		for cluster, log := range New(changed).ClusterLogLiks(t.Context(), x, 0) {
			if same := math.Abs(log-logs[cluster]) < 1e-7; same == (cluster == int(terms[0].Level[0])) {
				t.Errorf("cluster %d went from %g to %g", cluster, logs[cluster], log)
			}
		}
	})
	if checked == 0 {
		t.Error("no design was nested")
	}
}

func TestExactFitIsUnbounded(t *testing.T) {
	model, _ := randomModel(t, testCases[0], 3)
	clear(model.Y)
	model.Layout.AddZ(model.Y, randomDirection(model.Layout.Size, 1))
	if fit := New(model).Fit(t.Context(), nil, testLimits); fit.Status != core.Unbounded {
		t.Errorf("the fit ended as %s, at log σ² = %g", fit.Status, fit.X[model.Fixed])
	}
}

func TestCancelling(t *testing.T) {
	forRandomModels(t, 1, func(t *testing.T, e *Evaluator, _ []float64) {
		ctx, cancel := context.WithCancel(t.Context())
		limits := testLimits
		limits.Progress = func(steps int) {
			if steps == 2 {
				cancel()
			}
		}
		if fit := e.Fit(ctx, nil, limits); fit.Status != core.Cancelled || len(fit.Trace) != 2 {
			t.Errorf("the fit ended as %s after %d steps", fit.Status, len(fit.Trace))
		}
	})
}
