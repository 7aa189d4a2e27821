package responses

import (
	"math"
	"slices"
)

// findCorners returns the values of e, in order, at which the slope of g breaks. Apart from zero, it halves
// each stretch of the law's bulk towards the half in which the slope changes more.
func (l *errorLaw) findCorners() (corners []float64) {
	const (
		stretches, halvings = 64, 42
		// This many sizes is a stretch. It is no round number, so that no corner lies on an end.
		length = 0.2503
		// A corner that is only found must stand out further than one at zero, where it is expected.
		slackAtZero, slack = 1.05, 2
		// Corners that are closer than this many sizes are one.
		apart = 1e-4
	)
	if l.err != nil {
		return nil
	}
	if l.breaksAt(0, slackAtZero) {
		corners = append(corners, 0)
	}
	width := length * l.size
	var ends, logs, slopes [stretches + 1]float64
	for k := range ends {
		ends[k] = l.mode + width*(float64(k)-stretches/2-0.37)
	}
	l.exactSlopes(0, logs[:], slopes[:], ends[:], true)
	from, atFrom, atTo := ends[:stretches], slices.Clone(slopes[:stretches]), slices.Clone(slopes[1:])
	middles := make([]float64, stretches)
	for range halvings {
		width /= 2
		for k := range middles {
			middles[k] = from[k] + width
		}
		l.exactSlopes(0, logs[:stretches], slopes[:], middles, true)
		for k, middle := range middles {
			if math.Abs(slopes[k]-atFrom[k]) > math.Abs(atTo[k]-slopes[k]) {
				atTo[k] = slopes[k]
			} else {
				from[k], atFrom[k] = middle, slopes[k]
			}
		}
	}
	for _, e := range from {
		known := slices.ContainsFunc(corners, func(corner float64) bool { return math.Abs(corner-e) < apart*l.size })
		if !known && e > -l.left.Reach()/2 && e < l.right.Reach()/2 && l.breaksAt(e, slack) {
			corners = append(corners, e)
		}
	}
	slices.Sort(corners)
	return corners
}

// breaksAt says whether the slope changes across a point by more than slack times what a bounded curvature allows.
func (l *errorLaw) breaksAt(point, slack float64) bool {
	const near, ratio, rounding = 1e-6, 100, 1e-12
	step := near * l.size
	e := []float64{point - step, point + step, point - ratio*step, point + ratio*step}
	logs, slopes := make([]float64, len(e)), make([]float64, len(e))
	l.exactSlopes(0, logs, slopes, e, true)
	change := math.Abs(slopes[0] - slopes[1])
	// Away from zero, the slope of a formula may have lost half its digits.
	if point != 0 && change < near*(math.Abs(slopes[0])+1/l.size) {
		return false
	}
	return change > slack*math.Abs(slopes[2]-slopes[3])/ratio+rounding/l.size
}

// nearestCorner returns the one that is nearest to e, or zero if there is none.
func (l *errorLaw) nearestCorner(e float64) (nearest float64) {
	for k, corner := range l.corners {
		if k == 0 || math.Abs(corner-e) < math.Abs(nearest-e) {
			nearest = corner
		}
	}
	return nearest
}

// Corners returns the values of y − η at which the log density has one, so that quadrature can cut there.
func (s *stated) Corners(phi []float64) []float64 {
	corners := slices.Clone(s.law(phi).corners)
	for k := range corners {
		corners[k] *= math.Exp(phi[0] / 2)
	}
	return corners
}
