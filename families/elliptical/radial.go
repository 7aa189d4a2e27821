package elliptical

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/halfline"
)

// radial is the law of u at one value of the parameters, as that of unit·v. The unit gives
// the length of v the geometric mean that it has under a standard normal law. So v is of
// about unit size however the expression is scaled, and a change of shape hardly moves it.
type radial struct {
	coordinates []float64
	// table is nil, and err says why, where the parameters give no density.
	table *halfline.Table
	err   error
	// constant completes the log density of v.
	unit, constant float64
	cusp           bool
}

// radialAt returns the law of u at the parameters' coordinates.
func (l *law) radialAt(coordinates []float64) *radial {
	for _, known := range l.recent {
		if slices.Equal(known.coordinates, coordinates) {
			return known
		}
	}
	r := &radial{coordinates: slices.Clone(coordinates), unit: math.NaN(), constant: math.NaN()}
	scalars := l.scalars(coordinates)
	// A law is not told which kernel the fit uses, so it keeps to the portable one.
	g := func(radii, logs []float64) { l.expression.Evaluate(logs, radii, scalars, true) }
	r.table, r.err = halfline.New(g, l.factor.Q, "r")
	if r.err == nil {
		half := float64(l.factor.Q) / 2
		logSphere := math.Ln2 + half*math.Log(math.Pi) - numeric.LogGamma(half)
		r.unit = r.table.Typical / math.Exp((mathext.Digamma(half)+math.Ln2)/2)
		r.constant = 2*half*math.Log(r.unit) - logSphere - r.table.LogMass
		r.cusp = r.table.Cusp()
	}
	// An E-step needs the law at one point, and to either side of it in each parameter.
	if len(l.recent) > 2*len(coordinates) {
		l.recent = slices.Delete(l.recent, 0, 1)
	}
	l.recent = append(l.recent, r)
	return r
}

// scalars returns q and the parameters' values, as the expressions take them.
func (l *law) scalars(coordinates []float64) []float64 {
	scalars := make([]float64, 1+len(coordinates))
	scalars[0] = float64(l.factor.Q)
	l.parameters.Values(coordinates, scalars[1:])
	return scalars
}

// logDensity writes that of v at some lengths, which it overwrites.
func (r *radial) logDensity(lengths, logs []float64) {
	for k := range lengths {
		lengths[k] *= r.unit
		logs[k] = math.NaN()
	}
	if r.err != nil {
		return
	}
	r.table.LogDensity(lengths, logs)
	for k := range logs {
		logs[k] += r.constant
	}
}

// moment returns the mean of a power of the length of v, which is +Inf where it does not exist.
func (r *radial) moment(power float64) float64 {
	if r.err != nil {
		return math.NaN()
	}
	return r.table.Moment(power) / math.Pow(r.unit, power)
}

// quantile returns the length of v that leaves a probability of tail beyond it.
func (r *radial) quantile(tail float64) float64 {
	if r.err != nil {
		return math.NaN()
	}
	return r.table.Quantile(tail) / r.unit
}
