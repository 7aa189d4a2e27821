package integrator

import (
	"math"

	"github.com/ranef-project/ranef/core"
)

// Accuracy says how finely to integrate. Lengths are in a peak's standard deviations,
// and tolerances are parts of the integral.
type Accuracy struct {
	// Error is about that of a group's log-likelihood, for a smooth integrand.
	Error float64

	// step is the trapezoid rule's first, and detail the most that may show at 2½ steps' wavelength.
	step, detail float64
	// cutoff is the value at which a walk ends, and panel the error that a panel may have.
	cutoff, panel float64
	// scattered is the number of points that stand in for lines, beyond MostAxes terms.
	scattered int
}

// Noise is that of some groups' log-likelihood. Their nodes change by jumps, of up to a group's error, as the parameters move.
func (a Accuracy) Noise(groups int) float64 { return a.Error / 10 * math.Sqrt(float64(groups)) }

// MostAxes is the most random terms that are integrated line by line. Each multiplies
// the nodes by about 12.
const MostAxes = 4

// levels has steps at which a standard normal just passes the test of detail. The error
// of an analytic integrand is then about the detail to the power 2½.
var levels = [...]Accuracy{
	{Error: 1e-7, step: 0.68, detail: 3e-3, cutoff: 1e-7, panel: 1e-5},
	{Error: 1e-9, step: 0.5, detail: 1e-4, cutoff: 1e-9, panel: 1e-6},
	{Error: 1e-11, step: 0.36, detail: 3e-6, cutoff: 1e-11, panel: 1e-8},
	{Error: 1e-12, step: 0.25, detail: 1e-7, cutoff: 1e-13, panel: 1e-10},
}

// Rough is the accuracy of a search, which needs only the place of an optimum. It has little
// more than half the nodes of the first level along each axis.
func Rough() Accuracy {
	return Accuracy{Error: 1e-4, step: 1.1, detail: 0.12, cutoff: 1e-4, panel: 1e-3}
}

// WorthRoughening says whether a [Rough] rule saves most of the work, for q terms. Under a normal
// response a node costs little, and for one term the search for the peaks costs as much as the nodes.
func WorthRoughening(response core.Distribution, q int) bool {
	if _, hasIntegral := response.(Nested); hasIntegral {
		return q > 0 && q <= MostAxes
	}
	return q <= MostAxes && (q > meshAxes || q > 1 && !response.Traits().Gaussian)
}

// Nested is a response that has an integral inside it.
type Nested interface {
	// Rough returns the same response under a [Rough] rule.
	Rough() core.Distribution
}

// Levels returns the number of levels of accuracy that q random terms can afford.
func Levels(q int) int {
	switch {
	case q <= 2:
		return len(levels)
	case q == 3:
		return len(levels) - 1
	}
	return 2
}

// Level returns one of the levels of accuracy, from 0 for the coarsest.
func Level(level, q int) Accuracy {
	accuracy := levels[level]
	if q > MostAxes {
		accuracy.Error, accuracy.scattered = 1e-5, 4096<<(2*level)
	}
	return accuracy
}

// Dense returns the accuracy for a posterior that other functions will be averaged over.
// Its nodes are closer, and reach further into the tails, than the integral itself needs.
func Dense(q int) Accuracy {
	accuracy := Level(max(0, 3-q), q)
	switch q {
	case 1:
		accuracy.step, accuracy.cutoff = 0.2, 1e-16
	case 2:
		accuracy.cutoff = 1e-12
	default:
		accuracy.cutoff = 1e-9
	}
	return accuracy
}
