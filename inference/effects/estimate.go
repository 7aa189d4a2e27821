package effects

import (
	"cmp"
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// estimate is that of a linear function of the fixed effects. df is +Inf under the normal law.
type estimate struct{ value, se, df float64 }

func (a *Analysis) estimate(r row) estimate {
	if !a.fixed.Determines(r.x) {
		return estimate{value: math.NaN(), se: math.NaN(), df: math.NaN()}
	}
	e := estimate{
		value: numeric.Dot(r.x, a.fixed.Estimates) + r.offset[0],
		se:    math.Sqrt(weightedSum(r.x, a.timesCovariance(r.x))),
		df:    math.Inf(1),
	}
	if e.se > 0 {
		e.df = a.fixed.DF(r.x)
	}
	return e
}

// timesCovariance returns Vw.
func (a *Analysis) timesCovariance(weights []float64) []float64 {
	p := len(weights)
	product := make([]float64, p)
	for j, weight := range weights {
		if weight != 0 {
			numeric.AddScaled(product, weight, a.fixed.Covariance[j*p:])
		}
	}
	return product
}

// weightedSum passes over weights of zero, so that a coefficient with no standard error,
// whose covariances are NaN, spoils only the functions that involve it.
func weightedSum(weights, values []float64) (sum float64) {
	for j, weight := range weights {
		if weight != 0 {
			sum += weight * values[j]
		}
	}
	return sum
}

// statistic is NaN for a function that the model fixes, such as the difference of two equal slopes.
func (e estimate) statistic() float64 {
	if e.se == 0 {
		return math.NaN()
	}
	return e.value / e.se
}

// figures gives the interval that reaches so many standard errors each way.
func (e estimate) figures(reach float64) Figures {
	return Figures{
		Estimate: finite(e.value), SE: finite(e.se), DF: finite(e.df),
		Lower: finite(e.value - reach*e.se), Upper: finite(e.value + reach*e.se),
	}
}

// through takes figures through a monotone function: the limits themselves, and the error by its slope.
func (f Figures) through(function func(float64) float64) *Figures {
	if f.Estimate == nil {
		return nil
	}
	x := *f.Estimate
	out := &Figures{Estimate: finite(function(x))}
	if f.SE == nil || f.Lower == nil || f.Upper == nil {
		return out
	}
	// This step leaves an error of about 1e-9, whether or not the link has units.
	step := 1e-4 * cmp.Or(min(1, max(*f.SE, math.Abs(x))), 1)
	out.SE = finite(*f.SE * math.Abs(function(x+step)-function(x-step)) / (2 * step))
	lower, upper := function(*f.Lower), function(*f.Upper)
	out.Lower, out.Upper = finite(min(lower, upper)), finite(max(lower, upper))
	return out
}

// finite returns nil for a value that JSON cannot hold.
func finite(value float64) *float64 {
	if !numeric.Finite(value) {
		return nil
	}
	return &value
}
