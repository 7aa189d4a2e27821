package adjusted

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
)

// adjustVariances returns the point of a normal model's surface that maximises the likelihood
// times the determinant of each covariance, and times σ² (Morris and Tang, 2011; Li and Lahiri,
// 2010). A variance on ν degrees of freedom grows by about ν/(ν − 2), which is close to the
// squared ratio of the t and normal quantiles. One of zero grows to about its standard error.
//
// For ν ≤ 2 that product has no maximum. So a fall d in the log-likelihood counts as d + d²/4,
// which keeps the growth near the t law's there too. The fixed effects stay as they are.
func adjustVariances(e *delta.Expansion) []float64 {
	const (
		// The gain's slope, in standard errors, is about √(2/ν). Below this no variance would grow
		// by a thousandth, which spares the largest data any pass over their rows.
		negligibleSlope = 0.03
		// A promise is the squared distance that is left, in standard errors.
		leastPromise = 1e-7
		mostSteps    = 200
	)
	a := newAdjustment(e)
	slopes := a.gainGradient()
	if floats.Norm(slopes, math.Inf(1)) < negligibleSlope {
		return e.Surface.At
	}
	a.top, a.value = e.Surface.LogLik(e.Surface.At), math.Inf(-1)
	if _, moved := a.Try(a.awayFromZero(slopes)); !moved {
		return e.Surface.At
	}
	climber := newton.Climber{Objective: a, Gradient: make([]float64, len(a.units)), Inverse: a.correlations()}
	a.Gradient(climber.Gradient)
	for range mostSteps {
		if !(climber.Promise() > leastPromise) {
			break
		}
		if _, moved := climber.Step(); !moved {
			break
		}
	}
	return a.x
}

// adjustment is the objective of [adjustVariances]. It moves in each coordinate after the
// fixed effects, in units of about a standard error.
type adjustment struct {
	*delta.Expansion
	first int
	units []float64
	// top is the log-likelihood at the estimates.
	top float64
	// x is the point in hand, with the objective's value and the log-likelihood's fall there.
	x           []float64
	value, fall float64
}

// largestUnit serves for a coordinate that is flat or nearly so, since all are of about unit size.
const largestUnit = 0.3

func newAdjustment(e *delta.Expansion) *adjustment {
	a := &adjustment{Expansion: e, first: len(e.Layout.Fixed), x: e.Surface.At}
	for c := a.first; c < e.All.Size; c++ {
		se := math.Sqrt(e.All.Inverse[c*e.All.Size+c])
		if !(se > 0 && se < largestUnit) || e.All.IsFlatAlong(c) {
			se = largestUnit
		}
		a.units = append(a.units, se)
	}
	return a
}

// correlations returns those of the estimates, shrunk a little so that flat axes leave them regular.
func (a *adjustment) correlations() []float64 {
	const kept = 0.95
	n := len(a.units)
	correlations := numeric.Identity(n)
	for r, first := range a.units {
		for c, second := range a.units {
			if r != c && first < largestUnit && second < largestUnit {
				correlations[r*n+c] = kept * a.All.Inverse[(a.first+r)*a.All.Size+a.first+c] / (first * second)
			}
		}
	}
	return correlations
}

// awayFromZero returns the move that takes to one unit each root which is near zero, where the determinant vanishes.
func (a *adjustment) awayFromZero(slopes []float64) []float64 {
	move := make([]float64, len(a.units))
	for c, unit := range a.units {
		if at := a.x[a.first+c] / unit; math.Abs(at) < 1 && (math.Abs(slopes[c]) > 1 || slices.Contains(slopes, math.Inf(1))) {
			move[c] = math.Copysign(1, at) - at
		}
	}
	return move
}

// gain is the log of what multiplies the likelihood.
func (a *adjustment) gain(x []float64) (gain float64) {
	parameters := a.Surface.Parameters(x)
	if a.Solution.ResponseTraits().Location && !a.Layout.Known {
		gain = math.Log(parameters.Response[0])
	}
	for t, covariance := range parameters.Covariances() {
		q, root := len(a.Layout.Random[t].Random), slices.Clone(covariance)
		numeric.CholeskyAbove(root, q, 0, 0)
		for r := range q {
			gain += 2 * math.Log(root[r*q+r])
		}
	}
	return gain
}

// gainGradient is by differences, which cost no pass over the rows. It is infinite within a
// step of a singular covariance, where the gain bends by more than it slopes.
func (a *adjustment) gainGradient() []float64 {
	const step = 1e-3
	here, gradient, moved := a.gain(a.x), make([]float64, len(a.units)), slices.Clone(a.x)
	for c, unit := range a.units {
		at := a.x[a.first+c]
		moved[a.first+c] = at + step*unit
		ahead := a.gain(moved)
		moved[a.first+c] = at - step*unit
		behind := a.gain(moved)
		moved[a.first+c] = at
		gradient[c] = (ahead - behind) / (2 * step)
		if !(math.Abs(ahead-2*here+behind) < 1) {
			gradient[c] = math.Inf(1)
		}
	}
	return gradient
}

// Try implements [newton.Objective].
func (a *adjustment) Try(move []float64) (gain float64, moved bool) {
	x := slices.Clone(a.x)
	for c, unit := range a.units {
		x[a.first+c] += move[c] * unit
	}
	fall := a.top - a.Surface.LogLik(x)
	value := a.gain(x) - fall - max(fall, 0)*fall/4
	if !numeric.Finite(value) {
		return math.NaN(), false
	}
	gain = value - a.value
	if gain >= 0 {
		a.x, a.value, a.fall = x, value, fall
	}
	return gain, gain >= 0
}

// Gradient implements [newton.Objective].
func (a *adjustment) Gradient(gradient []float64) {
	weight := 1 + max(a.fall, 0)/2
	scores, gains := a.Surface.Gradient(a.x)[a.first:], a.gainGradient()
	for c, unit := range a.units {
		gradient[c] = weight*scores[c]*unit + gains[c]
	}
}

// LongestMove implements [newton.Objective]. The maximum is seldom further than this.
func (a *adjustment) LongestMove(int) float64 { return 2 }

// Noise implements [newton.Objective].
func (a *adjustment) Noise() float64 { return 1e-10 + 1e-14*math.Abs(a.top) }
