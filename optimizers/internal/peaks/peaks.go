// Package peaks looks for a higher optimum of a model with normal effects than the one that
// a climb has reached.
//
// Such a likelihood has several peaks where parts of the data disagree about a variance:
// large groups with small ones, or the slope within groups with that between them (Breusch,
// 1987). A variance of zero, each sign of a correlation, and serial correlation in the place
// of a random term are rivals too. The search starts a climb near each, in any engine.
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
	// Dear tries only the terms whose variance could be zero.
	Dear Budget = iota
	// Moderate also tries a vast variance for each term, and the likeliest rival of the errors.
	Moderate
	// Cheap starts near every rival.
	Cheap
	// Negligible also follows every climb to its end.
	Negligible
)

const (
	// Worthwhile is the least gain that makes an optimum another one.
	Worthwhile = 1e-4
	// doubtful is the loss of log-likelihood at a variance of zero that leaves the variance in doubt.
	doubtful = 8
	// Hopeless is the loss that settles a rival which has only been sized up, and not climbed to.
	Hopeless = 30
	// vast is a variance at which β is the estimate from within the levels, whose effects may
	// then be far larger than the response.
	vast = 1e4
	// mostRounds bounds the times that a search begins again from a higher optimum.
	mostRounds = 4
)

// Search is the search from one optimum.
type Search struct {
	Climber
	Budget Budget
	// Precisions holds, for each term, how well each level's own rows measure one of its effects.
	Precisions [][]float64
	// RivalErrors returns other starts for the errors' parameters, the likeliest first. It may be nil.
	RivalErrors func(errors []float64) [][]float64

	// finest is the variance of the effects that the best-measured level can just show.
	finest float64
	// thorough says that every rival of the terms is tried, and not only those in doubt.
	thorough bool
	// gained says that the round has found a higher optimum, and rivalled that any round has met a rival.
	gained, rivalled bool
}

// Run leaves the climber at the highest optimum that it finds. It reports whether that had
// a rival: another optimum was the first, or a variance could be zero.
func (s *Search) Run() (hadRival bool) {
	s.finest = 1 / slices.Max(slices.Concat(s.Precisions...))
	s.thorough = s.Budget >= Cheap && !s.isBalanced()
	for range mostRounds {
		from := s.Best()
		s.gained = false
		for term := range from.Roots {
			if len(from.Roots[term]) > 0 {
				s.tryTerm(from, term)
			}
		}
		for _, start := range slices.Concat(s.corners(from), s.otherErrors(from)) {
			s.try(start)
		}
		if !s.gained {
			break
		}
	}
	return s.rivalled
}

// isBalanced says that each term's levels are measured alike, so that none can disagree with the rest.
func (s *Search) isBalanced() bool {
	const rounding = 1e-9
	if s.RivalErrors != nil && s.RivalErrors(s.Best().Errors) != nil {
		return false
	}
	return !slices.ContainsFunc(s.Precisions, func(precisions []float64) bool {
		return slices.Max(precisions) > (1+rounding)*slices.Min(precisions)
	})
}

// try climbs from a point, and returns how far below the best optimum that ended.
func (s *Search) try(start Point) (loss float64) {
	gain := s.Try(start, s.Budget == Negligible)
	if gain > Worthwhile {
		s.gained, s.rivalled = true, true
	}
	return -gain
}

// tryTerm tries other variances of one term.
func (s *Search) tryTerm(from Point, term int) {
	tryAt := func(variance float64) float64 {
		return s.try(s.with(from, term, spherical(from.Roots[term], variance)))
	}
	if s.Budget >= Moderate {
		tryAt(vast)
	}
	if !s.thorough && s.guessLoss(from, term) > Hopeless {
		return
	}
	inDoubt := tryAt(s.zero()) < doubtful
	s.rivalled = s.rivalled || inDoubt
	if !s.thorough && !inDoubt {
		return
	}
	for _, variance := range s.ladder() {
		if loss := tryAt(variance); !s.thorough && loss > doubtful {
			break
		}
	}
	for _, root := range s.lines(from.Roots[term]) {
		s.try(s.with(from, term, root))
	}
}

// guessLoss returns what a term's variance of zero would cost if every level were like the
// median one. A level whose effect has r times its error's variance costs (r − log(1 + r))/2.
func (s *Search) guessLoss(from Point, term int) float64 {
	root, precisions := from.Roots[term], slices.Sorted(slices.Values(s.Precisions[term]))
	variance := 0.0
	for _, entry := range root {
		variance += entry * entry
	}
	r := variance * precisions[len(precisions)/2]
	return float64(len(precisions)) * (r - math.Log1p(r)) / 2
}

// zero is a variance that no level can tell from none, and that a climb can still leave.
func (s *Search) zero() float64 { return s.finest / 1000 }

// with returns a point with another root for one term. The other terms are lifted off zero,
// where a climb would leave them.
func (s *Search) with(from Point, term int, root []float64) Point {
	start := s.lifted(from)
	start.Roots[term] = root
	return start
}

func (s *Search) lifted(from Point) Point {
	start, least := Point{Errors: from.Errors}, math.Sqrt(s.finest/10)
	for _, root := range from.Roots {
		root = slices.Clone(root)
		for r := range width(root) {
			root[diagonal(r)] = math.Copysign(max(math.Abs(root[diagonal(r)]), least), root[diagonal(r)])
		}
		start.Roots = append(start.Roots, root)
	}
	return start
}

// ladder returns variances that rise from the finest to more than the response has.
func (s *Search) ladder() (variances []float64) {
	// The working response has a variance of one. A peak's basin is seldom narrower than a factor of ten.
	const highest, leastRatio, mostRungs = 10, 10, 6
	finest := min(s.finest, highest)
	ratio := max(leastRatio, math.Pow(highest/finest, 1.0/(mostRungs-1)))
	for variance := float64(highest); variance > finest/math.Sqrt(ratio); variance /= ratio {
		variances = append(variances, variance)
	}
	slices.Reverse(variances)
	return variances
}

// lines returns roots of the size of another, for effects that lie on a line: each axis, and
// the diagonal between it and the next.
func (s *Search) lines(like []float64) (roots [][]float64) {
	q := width(like)
	if q == 1 || s.Budget < Negligible {
		return nil
	}
	for r := range q {
		next, sign := r+1, 1.0
		if next == q {
			// With two effects, this gives the other diagonal.
			next, sign = 0, -1
		}
		for _, share := range []float64{0, sign} {
			root := spherical(like, s.zero())
			root[diagonal(r)-r], root[diagonal(next)-next] = math.Sqrt2/2, share*math.Sqrt2/2
			roots = append(roots, root)
		}
	}
	return roots
}

// corners returns the points at which one of several terms has all of the variance, or none of it.
func (s *Search) corners(from Point) (starts []Point) {
	if len(from.Roots) == 1 || s.Budget < Negligible || !s.thorough {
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
		if len(from.Roots[0]) == 0 {
			starts = append(starts, from)
			continue
		}
		starts = append(starts, s.alike(from, s.finest), s.alike(from, 1))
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
