package driver

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// shrinking is a model of two fixed effects alone, with the log-likelihood −½‖β‖². Its
// E-step claims a curvature of 1/(1 − rate), so that each cycle multiplies β by rate.
type shrinking struct {
	core.BaseLaw
	rate        float64
	approximate bool
}

func (shrinking) Traits() core.Traits                { return core.Traits{Points: 1, Free: true} }
func (shrinking) Start(*core.Guess, []float64)       {}
func (shrinking) Update([]float64, *core.Statistics) {}
func (shrinking) Points(_, at, weights []float64)    { at[0], weights[0] = 0, 1 }
func (shrinking) Info() core.Info                    { return core.Info{} }
func (shrinking) Supports(core.Traits) bool          { return true }
func (shrinking) Period() int                        { return 1 }
func (shrinking) Step(_ int, blocks core.Blocks)     { blocks.Fixed() }

func (s shrinking) Expect(state *core.State, out *core.Expected) {
	out.LogLik, out.Approximate = -numeric.Dot(state.Beta, state.Beta)/2, s.approximate
	floats.ScaleTo(out.FixedScore, -1, state.Beta)
	floats.ScaleTo(out.FixedCurvature, 1/(1-s.rate), numeric.Identity(2))
}

// noResponse has no parameters. The driver calls none of its other methods.
type noResponse struct{ core.Distribution }

func (noResponse) Traits() core.ResponseTraits { return core.ResponseTraits{} }
func (noResponse) Score(_, _, _ []float64)     {}

// climb runs from β = (3, 4), where the log-likelihood is −12.5.
func (s shrinking) climb(t *testing.T, accelerate bool, limits Limits) (core.Status, []float64) {
	data := &core.Data{Fixed: []string{"a", "b"}, Random: []string{"z"}, Groups: []string{"g"}}
	d := newDriver(&Model{Model: &working.Model{Distribution: noResponse{}}, CMStep: s, Accelerate: accelerate}, data, 1, s, s)
	p := d.NewPoint()
	copy(p.Beta, []float64{3, 4})
	return d.Run(t.Context(), p, limits, nil)
}

func TestToleranceBoundsTheGainStillToCome(t *testing.T) {
	// At this rate, a cycle gains only a fiftieth of what is left.
	status, trace := shrinking{rate: 0.99}.climb(t, false, Limits{Tolerance: 1e-6, Cycles: 10_000})
	if left := -trace[len(trace)-1]; status != core.Converged || left > 1.001e-6 || left < 0.97e-6 {
		t.Errorf("the run ended as %s, with %g left to gain", status, left)
	}
}

func TestExtrapolationSolvesALinearMapInOneRound(t *testing.T) {
	// The start, an iteration, two more, and then the extrapolated point and its iteration.
	const steps = 6
	_, trace := shrinking{rate: 0.7}.climb(t, true, Limits{Tolerance: 1e-13, Cycles: 100})
	if trace[steps-2] > -1 || trace[steps-1] < -1e-25 {
		t.Errorf("the trace is %g", trace)
	}
}

func TestAnOvershootIsShortenedOnlyForAnApproximateEStep(t *testing.T) {
	limits := Limits{Tolerance: 1e-13, Cycles: 100}
	status, trace := shrinking{rate: -2, approximate: true}.climb(t, false, limits)
	// Half of the step takes β to −β/2.
	if status != core.Converged || math.Abs(trace[1]+12.5/4) > 1e-12 {
		t.Errorf("an approximate E-step: %s, with the trace %g", status, trace)
	}
	status, trace = shrinking{rate: -2}.climb(t, false, limits)
	if status != core.LikelihoodFell || !floats.EqualApprox(trace, []float64{-12.5, -50}, 1e-12) {
		t.Errorf("an exact E-step: %s, with the trace %g", status, trace)
	}
}

func TestARunIsAbandonedWhenItCannotCatchUp(t *testing.T) {
	// Cycle k leaves 12.5/4ᵏ, and gained three times that. The target is 1 above the optimum.
	status, trace := shrinking{rate: 0.5}.climb(t, false, Limits{Tolerance: 1e-13, Cycles: 100, CatchUp: 6, Target: 1})
	if cycles := len(trace) - 1; status != Abandoned || cycles != 4 {
		t.Errorf("%s after %d cycles", status, cycles)
	}
}

func TestPositiveInverse(t *testing.T) {
	if got := positiveInverse([]float64{2, 1, 1, 1}, 2, true); !floats.EqualApprox(got, []float64{1, -1, -1, 2}, 1e-6) {
		t.Errorf("of a definite matrix: %g", got)
	}
	if got := positiveInverse([]float64{1, 2, 2, 1}, 2, true); got == nil || numeric.Cholesky(got, 2) != 2 {
		t.Errorf("that of an indefinite matrix is not definite: %g", got)
	}
}
