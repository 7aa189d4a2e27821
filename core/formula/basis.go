package formula

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
)

// basis evaluates a call of poly, ns or bs.
func (f *frame) basis(n *node) ([]column, error) {
	given, err := settingsOf(n)
	if err != nil {
		return nil, err
	}
	x, err := f.finite(n.operands[0], asNumber)
	if err != nil {
		return nil, err
	}
	evaluate := f.poly
	if isSpline(n) {
		evaluate = f.spline
	}
	values, err := evaluate(n, given, x)
	if err != nil {
		return nil, err
	}
	columns := make([]column, len(values))
	for k := range columns {
		columns[k] = column{basisName(n, k, len(columns)), values[k]}
		if err := f.checkFinite(columns[k].name, values[k]); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func (f *frame) poly(n *node, given settings, x []float64) (powers [][]float64, err error) {
	degree := int(given.number("degree", 1))
	if given.number("raw", 0) == 0 {
		return f.polynomials(n, x, degree, func() (core.Basis, error) { return polyBasis(n, x, degree) })
	}
	for k := range degree {
		powers = append(powers, each(x, func(v float64) float64 { return math.Pow(v, float64(k+1)) }))
	}
	return powers, nil
}

func (f *frame) scale(n *node, x []float64, given settings) ([]float64, error) {
	columns, err := f.polynomials(n, x, 1, func() (core.Basis, error) {
		if f.choosing { // among all the rows, of which some may have no x
			sample, err := f.sample(n.operands[0], x)
			if err != nil {
				return core.Basis{}, err
			}
			return scaleBasis(n, sample, given)
		}
		if err := f.checkFinite(n.operands[0].String(), x); err != nil {
			return core.Basis{}, err
		}
		return scaleBasis(n, x, given)
	})
	if err != nil {
		return nil, err
	}
	return columns[0], nil
}

// polynomials evaluates a call of scale or poly at x. Its basis is learnt from
// the rows of the fit, and taken from the design for any others.
func (f *frame) polynomials(n *node, x []float64, degree int, learn func() (core.Basis, error)) (_ [][]float64, err error) {
	basis, known := f.design.Bases[n.String()]
	if f.learning && !known {
		basis, err = learn()
		if err != nil {
			return nil, err
		}
		put(&f.design.Bases, n.String(), basis)
	}
	if len(basis.Centers) != degree || len(basis.Scales) != degree || slices.Contains(basis.Scales, 0) || basis.Factor == 0 {
		return nil, damaged("the basis of %s is missing or wrong", n)
	}
	columns := make([][]float64, degree)
	previous, current, coupling := bulk.Make[float64](len(x)), bulk.Fill(len(x), basis.Factor), 0.0
	for k := range columns {
		columns[k] = recur(x, current, previous, basis.Centers[k], coupling)
		for i := range columns[k] {
			columns[k][i] /= basis.Scales[k]
		}
		previous, current, coupling = current, columns[k], basis.Scales[k]
	}
	return columns, nil
}

// recur returns (x − center)·current − coupling·previous.
func recur(x, current, previous []float64, center, coupling float64) []float64 {
	next := bulk.Make[float64](len(x))
	for i := range next {
		next[i] = (x[i]-center)*current[i] - coupling*previous[i]
	}
	return next
}

// scaleBasis follows R's scale: each setting is TRUE, FALSE or a number, and the
// spread is the root mean square about the centre, with n − 1 in the divisor, or numpy's n − ddof.
func scaleBasis(n *node, x []float64, given settings) (core.Basis, error) {
	center, spread := given.number("center", 0), given.number("scale", 1)
	if s, ok := given["center"]; !ok || s.logical && s.value == 1 {
		center = mean(x)
	}
	if s, ok := given["scale"]; !ok || s.logical && s.value == 1 {
		count := float64(len(x))
		spread = spreadAbout(x, center) * math.Sqrt((count-1)/(count-given.number("ddof", 1)))
	} else if s.logical {
		spread = 1
	}
	if !(spread > 0) {
		return core.Basis{}, core.Refuse("%s has no spread to divide by; remove the term if it is constant", n)
	}
	return core.Basis{Centers: []float64{center}, Scales: []float64{spread}, Factor: 1}, nil
}

// mean is exact for a constant, and keeps its digits far from zero.
func mean(x []float64) float64 {
	sum := 0.0
	for _, v := range x {
		sum += v - x[0]
	}
	return x[0] + sum/float64(len(x))
}

// polyBasis finds the orthonormal polynomials of R's poly, by Stieltjes' procedure.
func polyBasis(n *node, x []float64, degree int) (core.Basis, error) {
	distinct := map[float64]bool{}
	for i := 0; i < len(x) && len(distinct) <= degree; i++ {
		distinct[x[i]] = true
	}
	if len(distinct) <= degree {
		return core.Basis{}, core.Refuse("%s needs more than %d distinct values, and has %d; lower the degree", n, degree, len(distinct))
	}
	basis := core.Basis{Factor: 1 / math.Sqrt(float64(len(x)))}
	previous, current, coupling := bulk.Make[float64](len(x)), bulk.Fill(len(x), basis.Factor), 0.0
	middle := mean(x)
	for range degree {
		shift := 0.0
		for i, p := range current {
			shift += (x[i] - middle) * p * p
		}
		next := recur(x, current, previous, middle+shift, coupling)
		coupling = math.Sqrt(dot(next, next))
		if coupling == 0 {
			return core.Basis{}, core.Refuse("the values in %s are too close together; change their units", n)
		}
		floats.Scale(1/coupling, next)
		basis.Centers, basis.Scales = append(basis.Centers, middle+shift), append(basis.Scales, coupling)
		previous, current = current, next
	}
	return basis, nil
}

// dot sums in a fixed order. The sum in package floats depends on where its
// slices lie in memory, so it may serve a test but not a value that is kept.
func dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}
