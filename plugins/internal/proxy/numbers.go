package proxy

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// checkNumbers tells a NaN that shows a broken family from one that a sound family may give.
//
// The driver tries parameters that can be wild, and rejects those where the likelihood
// is not a number; a plugin must fare there as the same family would in process. So NaN
// is a fault only if it comes of ordinary arguments, and from Start or Update, or at
// the theta that they last led to.
func (l *law) checkNumbers(call *protocol.Call, outputs []*protocol.Vector) error {
	switch call.Method {
	case protocol.Method_START, protocol.Method_UPDATE:
	case protocol.Method_FREE, protocol.Method_SCORE, protocol.Method_UNFREE, protocol.Method_RESTORE, protocol.Method_EMBED:
		return nil // The first two need not exist on a boundary, and the rest make trial values.
	case protocol.Method_LOG_DENSITY:
		return nil // It is tried far out, where it may overflow.
	default:
		if !identical(call.Theta, l.firm) {
			return nil
		}
	}
	if slices.ContainsFunc(outputs, hasNaN) && ordinary(call) {
		return l.errorf("returned NaN from %s, given finite arguments: find the cause with ranef conform", l.name(call.Method))
	}
	if call.Method.WritesTheta() && call.Method != protocol.Method_PLACE {
		l.firm = outputs[0].Values
	}
	return nil
}

func hasNaN(vector *protocol.Vector) bool { return slices.ContainsFunc(vector.Values, math.IsNaN) }

// ordinary says whether a call's arguments are numbers small enough to be multiplied freely.
func ordinary(call *protocol.Call) bool {
	const largest = 1e30
	guess, stats, groups := call.Guess, call.Statistics, call.Likelihoods
	for _, values := range [][]float64{
		call.Theta, call.At, call.Weights, call.Matrix, guess.GetEffects(), guess.GetCovariance(),
		stats.GetCounts(), stats.GetLinear(), stats.GetQuadratic(), stats.GetSecond(), stats.GetSums(),
		groups.GetSquares(), groups.GetLinear(), groups.GetQuadratic(),
	} {
		if slices.ContainsFunc(values, func(v float64) bool { return !(math.Abs(v) < largest) }) {
			return false
		}
	}
	return true
}

// identical compares bits, since a law may tell −0 from 0.
func identical(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}
