package formula

import (
	"math"
	"slices"
	"sort"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
)

// splineCall is a call of R's ns or bs, which give the same columns here.
type splineCall struct {
	*node
	natural, intercept bool
	degree             int
	// inner counts the knots between the boundaries. The knots and the boundaries are
	// nil where they come from the data.
	inner           int
	knots, boundary []float64
}

func newSplineCall(n *node, given settings) (*splineCall, error) {
	const cubic = 3
	s := &splineCall{
		node: n, natural: n.function() == "ns", intercept: given.number("intercept", 0) != 0,
		degree: int(given.number("degree", cubic)), knots: given.numbers("knots"), boundary: given.numbers("Boundary.knots"),
	}
	fewest := s.width() // with no inner knot
	df := given.number("df", float64(fewest+len(s.knots)))
	switch {
	case df != math.Trunc(df) || df < float64(fewest) || df > maxSplineColumns:
		return nil, core.Refuse("df in %s must be a whole number from %d to %d", n, fewest, maxSplineColumns)
	case s.knots != nil && int(df) != fewest+len(s.knots):
		return nil, core.Refuse("the knots in %s give %d columns, which is not its df; remove one of the two", n, fewest+len(s.knots))
	case s.boundary != nil && (len(s.boundary) != 2 || s.boundary[0] == s.boundary[1]):
		return nil, core.Refuse("Boundary.knots in %s must be two different numbers, as in c(0, 10)", n)
	}
	s.inner = int(df) - fewest
	return s, nil
}

// width counts the columns.
func (s *splineCall) width() int {
	width := s.inner + s.degree + int(indicator(s.intercept))
	if s.natural {
		return width - 2 // for the curvature at each boundary, which is zero
	}
	return width
}

// spline evaluates a call of ns or bs at x. Its knots are learnt from the rows of the
// fit, and taken from the design for any others.
func (f *frame) spline(n *node, given settings, x []float64) ([][]float64, error) {
	s, err := newSplineCall(n, given)
	if err != nil {
		return nil, err
	}
	knots, known := f.design.Knots[n.String()]
	if f.learning && !known {
		sample, err := f.sample(n.operands[0], x)
		if err != nil {
			return nil, err
		}
		knots, err = s.placeKnots(sample)
		if err != nil {
			return nil, err
		}
		put(&f.design.Knots, n.String(), knots)
	}
	if len(knots) != s.inner+2 || !boundariesStandApart(knots) {
		return nil, damaged("the knots of %s are missing or wrong", n)
	}
	if s.width()*len(x) > maxCells {
		return nil, core.Refuse("%s has %d columns of %d rows, which is over the limit of %d numbers; lower its df", n, s.width(), len(x), maxCells)
	}
	return s.columns(knots, x), nil
}

// placeKnots returns the knots from one boundary to the other. Unless they are given,
// the boundaries are the ends of the sample, and the inner knots its evenly spaced quantiles.
func (s *splineCall) placeKnots(sample []float64) ([]float64, error) {
	low, high := sample[0], sample[len(sample)-1]
	if s.boundary != nil {
		low, high = s.boundary[0], s.boundary[1]
		sample = slices.DeleteFunc(sample, func(x float64) bool { return x < low || x > high })
	}
	if s.knots != nil {
		knots := slices.Concat([]float64{low}, s.knots, []float64{high})
		if !boundariesStandApart(knots) {
			return nil, core.Refuse("the knots of %s must lie between its boundaries, %g and %g", s, low, high)
		}
		return knots, nil
	}
	inner := make([]float64, s.inner)
	for k := 0; k < len(inner) && len(sample) > 0; k++ {
		inner[k] = quantile(sample, float64(k+1)/float64(s.inner+1))
	}
	moveInside(inner, low)
	slices.Reverse(inner)
	moveInside(inner, high)
	slices.Reverse(inner)
	knots := slices.Concat([]float64{low}, inner, []float64{high})
	if len(sample) == 0 || !boundariesStandApart(knots) {
		return nil, core.Refuse("%s has too few distinct values between %g and %g to place its knots; lower its df, or give the knots", s, low, high)
	}
	return knots, nil
}

// moveInside moves the first knots off a boundary, where many tied values have put them.
// They go an eighth of the way to the next knot.
func moveInside(knots []float64, boundary float64) {
	next := slices.IndexFunc(knots, func(knot float64) bool { return knot != boundary })
	for k := range next {
		knots[k] += (knots[next] - boundary) / 8
	}
}

func boundariesStandApart(knots []float64) bool {
	last := len(knots) - 1
	return slices.IsSorted(knots) && knots[0] < knots[1] && knots[last-1] < knots[last]
}

// columns evaluates the basis. Beyond its boundaries bs carries on with the nearest
// polynomial, and ns with the tangent.
func (s *splineCall) columns(knots, x []float64) [][]float64 {
	low, high := knots[0], knots[len(knots)-1]
	b := bSplines{s.degree, slices.Concat(slices.Repeat([]float64{low}, s.degree), knots, slices.Repeat([]float64{high}, s.degree))}
	first := 1 - int(indicator(s.intercept))
	var reflections [][]float64
	if s.natural {
		reflections = householder(b.at(low, 2, nil)[first:], b.at(high, 2, nil)[first:])
	}
	columns := make([][]float64, s.width())
	for j := range columns {
		columns[j] = bulk.Make[float64](len(x))
	}
	var values, slopes []float64
	for row, v := range x {
		edge := v
		if s.natural {
			edge = min(max(v, low), high)
		}
		values = b.at(edge, 0, values)
		if edge != v {
			slopes = b.at(edge, 1, slopes)
			for j, slope := range slopes {
				values[j] += slope * (v - edge)
			}
		}
		for _, u := range reflections {
			mirror(values[first:], u)
		}
		for j, value := range values[first+len(reflections):] {
			columns[j][row] = value
		}
	}
	return columns
}

// bSplines is a basis of B-splines. Each boundary stands degree + 1 times among the knots.
type bSplines struct {
	degree int
	knots  []float64
}

// at returns a derivative of every B-spline at x, in the space of out. With the knots t,
// those of degree p follow from those of degree p − 1 (de Boor, A Practical Guide to Splines):
//
//	Bᵢ,ₚ  = (x − tᵢ)·wᵢ + (tᵢ₊ₚ₊₁ − x)·wᵢ₊₁,   B′ᵢ,ₚ = p·(wᵢ − wᵢ₊₁),   wᵢ = Bᵢ,ₚ₋₁ / (tᵢ₊ₚ − tᵢ).
func (b bSplines) at(x float64, derivative int, out []float64) []float64 {
	t, count := b.knots, len(b.knots)-b.degree-1
	span := sort.Search(len(t), func(i int) bool { return t[i] > x }) - 1
	span = min(max(span, b.degree), count-1)
	out = slices.Grow(out[:0], count)[:count]
	clear(out)
	out[span] = 1
	for p := 1; p <= b.degree; p++ {
		for i := span - p + 1; i <= span; i++ {
			w := out[i] / (t[i+p] - t[i])
			own, lower := x-t[i], t[i+p]-x
			if p > b.degree-derivative {
				own, lower = float64(p), -float64(p)
			}
			out[i-1] += lower * w
			out[i] = own * w
		}
	}
	return out
}

// householder returns the reflections of the QR factorization of some columns, with the
// signs of R's qr. After them, a vector's later entries are its coordinates in a basis of
// what is orthogonal to the columns.
func householder(columns ...[]float64) (reflections [][]float64) {
	for k, u := range columns {
		for _, earlier := range reflections {
			mirror(u, earlier)
		}
		clear(u[:k])
		length := math.Sqrt(dot(u, u))
		if u[k] < 0 {
			length = -length
		}
		u[k] += length
		reflections = append(reflections, u)
	}
	return reflections
}

// mirror reflects x in the plane that is orthogonal to u.
func mirror(x, u []float64) {
	along := 2 * dot(u, x) / dot(u, u)
	for i := range x {
		x[i] -= along * u[i]
	}
}
