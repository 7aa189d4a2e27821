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
}

// radialAt returns the law of u at the parameters' coordinates.
func (l *law) radialAt(coordinates []float64) *radial {
	for _, known := range l.recent {
		if slices.Equal(known.coordinates, coordinates) {
			return known
		}
	}
	r := &radial{coordinates: slices.Clone(coordinates), unit: math.NaN(), constant: math.NaN()}
	r.table, r.err = halfline.New(l.logDensityAt(coordinates), l.factor.Q, "r")
	if r.err == nil {
		half := float64(l.factor.Q) / 2
		logGamma, _ := math.Lgamma(half)
		logSphere := math.Ln2 + half*math.Log(math.Pi) - logGamma
		r.unit = r.table.Typical / math.Exp((mathext.Digamma(half)+math.Ln2)/2)
		r.constant = 2*half*math.Log(r.unit) - logSphere - r.table.LogMass
	}
	// An E-step needs the law at one point, and to either side of it in each parameter.
	if len(l.recent) > 2*len(coordinates) {
		l.recent = slices.Delete(l.recent, 0, 1)
	}
	l.recent = append(l.recent, r)
	return r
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

// probes returns the coordinates at which the expression's kind is judged: the start, and
// a point that is special to no expression.
func (l *law) probes() [][]float64 {
	start := l.startCoordinates(0, 0)
	other := slices.Clone(start)
	for i := range other {
		other[i] += 0.1 / (float64(i) + math.E)
	}
	return [][]float64{start, other}
}

// hasCusp says whether the density is, or may become, pointed at zero. At r² itself, the
// slope of r^k in k is not smooth.
func (l *law) hasCusp() bool {
	return slices.ContainsFunc(l.probes(), func(coordinates []float64) bool {
		r := l.radialAt(coordinates)
		return r.err == nil && r.table.Cusp()
	})
}

// unidentified says of each parameter whether it does nothing to the law of v that those
// before it cannot do. Such a parameter only rescales u, which L undoes.
func (l *law) unidentified() []bool {
	// The differences are good to about 1e-9, and a shape moves a log density by far more than slight.
	const step, slight = 1e-4, 1e-6
	at := l.probes()[1]
	slopes := make([][]float64, len(at))
	for i, centre := range at {
		at[i] = centre + step
		slopes[i] = l.profile(at)
		at[i] = centre - step
		numeric.AddScaled(slopes[i], -1, l.profile(at))
		at[i] = centre
	}
	n := len(at)
	gram := make([]float64, n*n)
	for i := range n {
		for j := range n {
			gram[i*n+j] = numeric.Dot(slopes[i], slopes[j]) / (4 * step * step)
		}
	}
	flat := make([]bool, n)
	if numeric.Finite(gram...) {
		numeric.CholeskyAbove(gram, n, slight*slight, slight*slight)
		for i := range flat {
			flat[i] = gram[i*n+i] == 0
		}
	}
	return flat
}

// profile returns the log density of v at lengths from near zero to far in the tail, with
// each brought to about unit size.
func (l *law) profile(coordinates []float64) []float64 {
	const count, shortest, growth = 32, 0.02, 1.22
	lengths, logs := make([]float64, count), make([]float64, count)
	for k := range lengths {
		lengths[k] = shortest * math.Pow(growth, float64(k))
	}
	l.radialAt(coordinates).logDensity(lengths, logs)
	for k, log := range logs {
		logs[k] = math.Asinh(log)
	}
	return logs
}
