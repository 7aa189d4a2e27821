// Package newton holds the forms of Newton's method that fitting and inference share: the
// quasi-Newton [Climber], the search for a posterior [Mode], and the information by
// [Differences]. It knows nothing of models, and of ranef it imports only core/numeric.
//
// Users should not need it.
package newton

import (
	"math"

	"github.com/ranef-project/ranef/core/numeric"
)

// Objective is a function to be maximised, with a point in hand.
type Objective interface {
	// Gradient writes that at the point in hand.
	Gradient(gradient []float64)
	// Try evaluates the point that lies a move away, and goes there unless it is worse. The gain is
	// NaN where there is no value. If it goes to another point nearby, it changes move to match.
	Try(move []float64) (gain float64, moved bool)
	// LongestMove is the most that one coordinate may change in a step.
	LongestMove(coordinate int) float64
	// Noise is the least gain that can be told from rounding.
	Noise() float64
}

// Climber maximises an objective by BFGS (Nocedal and Wright, 2006, algorithm 6.1), with a
// line search that never loses. Its caller takes steps until too little is promised.
type Climber struct {
	Objective Objective
	// Gradient is that at the point in hand, and Inverse stands for the inverse of the
	// information there. The caller gives their first values, and each step changes them in place.
	Gradient, Inverse []float64
	// Wary shortens the first try of a step after one that had to be cut. It suits an Inverse that
	// was found far away, on a curved ridge, where each step would begin with a try that fails.
	Wary bool

	move, fall []float64
	// reach, when positive, is the greatest length of a first try, as a share of the longest move.
	reach float64
}

// Promise returns the slope along the next step. That is twice the gain of a quadratic.
func (c *Climber) Promise() float64 {
	if c.move == nil {
		c.move, c.fall = make([]float64, len(c.Gradient)), make([]float64, len(c.Gradient))
	}
	numeric.MulVec(c.move, c.Inverse, c.Gradient)
	return numeric.Dot(c.move, c.Gradient)
}

// Step takes one step, unless no part of it gains.
func (c *Climber) Step() (gain float64, moved bool) {
	slope := c.Promise()
	if c.Wary {
		gain, moved = c.searchWithinReach(slope)
	} else {
		gain, moved = SearchLine(c.Objective, c.move, slope)
	}
	if !moved {
		return 0, false
	}
	copy(c.fall, c.Gradient)
	c.Objective.Gradient(c.Gradient)
	numeric.AddScaled(c.fall, -1, c.Gradient)
	c.updateInverse(c.move, c.fall)
	return gain, true
}

// searchWithinReach is [SearchLine] from a try that the reach allows. It then doubles the reach as a
// trust region does its radius (Nocedal and Wright, 2006, algorithm 4.1).
func (c *Climber) searchWithinReach(slope float64) (gain float64, moved bool) {
	// A line search that cuts a move at least halves it, and this leaves room for rounding.
	const cut = 0.9
	tried := 1 / longestMultiple(c.Objective, c.move)
	if c.reach > 0 && tried > c.reach {
		numeric.Scale(c.move, c.reach/tried)
		slope *= c.reach / tried
		tried = c.reach
	}
	gain, moved = SearchLine(c.Objective, c.move, slope)
	if !moved {
		return 0, false
	}
	taken := 1 / longestMultiple(c.Objective, c.move)
	if taken < cut*min(tried, 1) {
		c.reach = 2 * taken
	} else if c.reach > 0 {
		c.reach = max(c.reach, 2*taken)
	}
	return gain, true
}

// longestMultiple returns the greatest multiple of a move that the objective allows in one step.
func longestMultiple(f Objective, move []float64) float64 {
	multiple := math.Inf(1)
	for i, change := range move {
		multiple = min(multiple, f.LongestMove(i)/math.Abs(change))
	}
	return multiple
}

// updateInverse makes the BFGS update of the inverse H, for a move s over which the gradient
// fell by y (Nocedal and Wright, 2006, equation 6.17, multiplied out):
//
//	H + (s′y + y′Hy) ss′/(s′y)² − (Hys′ + sy′H)/s′y.
func (c *Climber) updateInverse(s, y []float64) {
	sy := numeric.Dot(s, y)
	if !(sy > 0) {
		// The objective is not concave along s, so a longer step is called for.
		numeric.Scale(c.Inverse, 2)
		return
	}
	hy := make([]float64, len(s))
	numeric.MulVec(hy, c.Inverse, y)
	numeric.AddOuter(c.Inverse, (sy+numeric.Dot(y, hy))/(sy*sy), s, s)
	numeric.AddOuter(c.Inverse, -1/sy, hy, s)
	numeric.AddOuter(c.Inverse, -1/sy, s, hy)
}

// SearchLine shortens a move, in place, until the objective takes it. slope is the derivative
// along the whole move. Each shorter try is at the top of the parabola through the two values
// and the slope (Nocedal and Wright, 2006, section 3.5).
func SearchLine(f Objective, move []float64, slope float64) (gain float64, moved bool) {
	const (
		// A try that is far too long makes a poor parabola, so it is cut by at most this.
		leastShrink = 0.1
		// Each try at least halves the move.
		mostTries = 12
	)
	shrink := min(1, longestMultiple(f, move))
	for range mostTries {
		numeric.Scale(move, shrink)
		slope *= shrink
		if !(slope > f.Noise()) {
			break
		}
		gain, moved = f.Try(move)
		if moved {
			return gain, true
		}
		shrink = slope / (2 * (slope - gain))
		if !(shrink > leastShrink) {
			shrink = leastShrink
		}
	}
	return 0, false
}
