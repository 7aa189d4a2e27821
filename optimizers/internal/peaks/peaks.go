// Package peaks looks for a higher optimum of a model with normal effects than the one that
// a climb has reached.
//
// Such a likelihood has several peaks where parts of the data disagree about a variance:
// large groups with small ones, or the slope within groups with that between them (Breusch,
// 1987). A variance of zero, each sign of a correlation, and serial correlation in the place
// of a random term are rivals too. The search starts a climb near each, in any engine.
//
// It imports nothing of ranef.
package peaks

import (
	"math"
	"slices"
)

// Point is what tells peaks apart, in working coordinates.
type Point struct {
	// Roots holds the lower triangle of each term's root, row by row.
	Roots [][]float64
	// Errors holds the parameters of the errors' structure.
	Errors []float64
}

// Climber is an engine at an optimum.
type Climber interface {
	// Best returns the highest optimum so far.
	Best() Point
	// Try climbs from a point, and keeps the optimum there if it is higher. Unless it is patient,
	// it gives up on a climb that lags. It returns the gain, which is negative for a lower end.
	Try(start Point, patient bool) (gain float64)
}

// Budget says how much of a search the cost of the likelihood allows.
type Budget int

const (
	// Dear probes only the terms with few levels, since many levels seldom leave a variance in doubt.
	Dear Budget = iota
	// Moderate probes each term at zero and at a high variance, and goes on only with those that could be zero.
	Moderate
	// Cheap starts near every rival.
	Cheap
	// Negligible also follows every climb to its end.
	Negligible
)

const (
	// Worthwhile is the least gain that makes an optimum another one.
	Worthwhile = 1e-4
	// fewLevels is the most that a term may have to be probed on a [Dear] budget.
	fewLevels = 100
	// doubtful is the loss of log-likelihood at a variance of zero that leaves the variance in doubt.
	doubtful = 8
	// mostRounds bounds the times that a search begins again from a higher optimum.
	mostRounds = 4
)

// Search is the search from one optimum.
type Search struct {
	Climber
	Budget Budget
	// Levels counts each term's.
	Levels []int
	// Finest is the variance of the effects that the best-measured level can just show.
	Finest float64
	// RivalErrors returns other starts for the errors' parameters, the likeliest first. It may be nil.
	RivalErrors func(errors []float64) [][]float64
}

// Run leaves the climber at the highest optimum that it finds.
func (s *Search) Run() {
	for range mostRounds {
		if !s.round() {
			return
		}
	}
}

// round tries the rivals of the best optimum, and reports whether one of them is higher.
func (s *Search) round() (gained bool) {
	from := s.Best()
	try := func(start Point) float64 {
		gain := s.Try(start, s.Budget == Negligible)
		gained = gained || gain > Worthwhile
		return gain
	}
	for t, levels := range s.Levels {
		if s.Budget == Dear && levels > fewLevels {
			continue
		}
		loss := -try(s.with(from, t, spherical(from.Roots[t], s.zero())))
		roots := s.rivalRoots(from, t)
		switch {
		case s.Budget >= Cheap || loss < doubtful:
		case s.Budget == Moderate:
			roots = roots[:1]
		default:
			roots = nil
		}
		for _, root := range roots {
			try(s.with(from, t, root))
		}
	}
	for _, start := range slices.Concat(s.corners(from), s.otherErrors(from)) {
		try(start)
	}
	return gained
}

// zero is a variance that no level can tell from none, and that a climb can still leave.
func (s *Search) zero() float64 { return s.Finest / 1000 }

// with returns a point with another root for one term. The other terms are lifted off zero,
// where a climb would leave them.
func (s *Search) with(from Point, term int, root []float64) Point {
	start := s.lifted(from)
	start.Roots[term] = root
	return start
}

func (s *Search) lifted(from Point) Point {
	start, least := Point{Errors: from.Errors}, math.Sqrt(s.Finest/10)
	for _, root := range from.Roots {
		root = slices.Clone(root)
		for r := range width(root) {
			root[diagonal(r)] = math.Copysign(max(math.Abs(root[diagonal(r)]), least), root[diagonal(r)])
		}
		start.Roots = append(start.Roots, root)
	}
	return start
}

// rivalRoots returns roots for one term: a ladder of variances from more than the response
// has down to the finest, and then effects that lie on a line.
func (s *Search) rivalRoots(from Point, term int) (roots [][]float64) {
	// The working response has a variance of one. A peak's basin is seldom narrower than a factor of ten.
	const highest, leastRatio, mostRungs = 10, 10, 6
	// At this variance β is the estimate from within the levels, whose effects may be far larger than the response.
	const vast = 1e4
	roots = append(roots, spherical(from.Roots[term], vast))
	finest := min(s.Finest, highest)
	ratio := max(leastRatio, math.Pow(highest/finest, 1.0/(mostRungs-1)))
	for variance := float64(highest); variance > finest/math.Sqrt(ratio); variance /= ratio {
		roots = append(roots, spherical(from.Roots[term], variance))
	}
	q := width(from.Roots[term])
	if q == 1 || s.Budget < Negligible {
		return roots
	}
	for r := range q {
		next := (r + 1) % q
		// Each axis comes with the line halfway to the next, and the last with the other diagonal.
		sign := 1.0
		if next == 0 {
			sign = -1
		}
		for _, share := range []float64{0, sign} {
			root := spherical(from.Roots[term], s.zero())
			root[diagonal(r)-r], root[diagonal(next)-next] = math.Sqrt2/2, share*math.Sqrt2/2
			roots = append(roots, root)
		}
	}
	return roots
}

// corners returns the points at which one of several terms has all of the variance, or none of it.
func (s *Search) corners(from Point) (starts []Point) {
	if len(from.Roots) == 1 || s.Budget < Negligible {
		return nil
	}
	for t := range from.Roots {
		alone := s.alike(from, s.zero())
		alone.Roots[t] = spherical(from.Roots[t], 1)
		starts = append(starts, alone)
		if len(from.Roots) > 2 {
			starts = append(starts, s.with(s.alike(from, 1), t, spherical(from.Roots[t], s.zero())))
		}
	}
	return append(starts, s.alike(from, s.zero()))
}

// otherErrors returns the points with other parameters of the errors. Those can stand in for
// the random terms, so each is tried with little and with much of the latter.
func (s *Search) otherErrors(from Point) (starts []Point) {
	if s.RivalErrors == nil {
		return nil
	}
	for _, errors := range s.RivalErrors(from.Errors) {
		from.Errors = errors
		if s.Budget < Cheap {
			return []Point{s.lifted(from)}
		}
		starts = append(starts, s.alike(from, s.Finest), s.alike(from, 1))
	}
	return starts
}

// alike returns a point at which every effect has one variance.
func (s *Search) alike(from Point, variance float64) Point {
	start := Point{Errors: from.Errors}
	for t := range from.Roots {
		start.Roots = append(start.Roots, spherical(from.Roots[t], variance))
	}
	return start
}

// spherical returns a root of the size of another, for independent effects of one variance.
func spherical(like []float64, variance float64) []float64 {
	root := make([]float64, len(like))
	for r := range width(root) {
		root[diagonal(r)] = math.Sqrt(variance)
	}
	return root
}

// width returns the number of rows of a lower triangle.
func width(root []float64) int { return int(math.Sqrt(float64(2 * len(root)))) }

// diagonal returns the place in a lower triangle of row r's last entry.
func diagonal(r int) int { return r * (r + 3) / 2 }

// Split cuts the lower triangles of terms with those widths apart, and multiplies them by a unit.
func Split(packed []float64, widths []int, unit float64) (roots [][]float64) {
	for _, q := range widths {
		size := q * (q + 1) / 2
		roots = append(roots, Join([][]float64{packed[:size]}, 1/unit))
		packed = packed[size:]
	}
	return roots
}

// Join is the inverse of [Split].
func Join(roots [][]float64, unit float64) []float64 {
	packed := slices.Concat(roots...)
	for i := range packed {
		packed[i] /= unit
	}
	return packed
}
