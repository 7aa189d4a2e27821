package simple

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// axis is what the density shows along one term's axis.
type axis struct {
	// logSize is the log of a size that is the standard deviation of a normal law.
	logSize float64
	// reach is the log of the distance, in sizes, at which the density has died away.
	reach float64
	// cusp says that the density is pointed at zero.
	cusp bool
}

// The survey looks at distances whose logs, in units of a term's typical size, run from
// nearest by spacing. It starts low enough for a variance that has fallen to nothing.
const (
	nearest, spacing, distances = -60, 0.5, 200
	// gone is how far below its peak the log density of log distance no longer matters.
	gone = 36
)

// survey scans each axis, in both directions. It refuses a density that is not finite
// where the law has mass, or that does not fall.
func (l *densityLaw) survey(theta []float64) ([]axis, error) {
	q := l.q
	points, logs := make([]float64, (2*q*distances+1)*q), make([]float64, 2*q*distances+1)
	for k := range distances {
		for term := range q {
			distance := termScale(l.shape, term) * math.Exp(nearest+spacing*float64(k))
			points[(2*term*distances+k)*q+term] = distance
			points[((2*term+1)*distances+k)*q+term] = -distance
		}
	}
	l.evaluate(theta, points, logs)
	atZero := logs[len(logs)-1]
	if !numeric.Finite(atZero) {
		return nil, core.Refuse("the log density is not finite at zero, where it is %g: it must be a finite number everywhere", atZero)
	}
	axes := make([]axis, q)
	for term := range axes {
		both := logs[2*term*distances:][:2*distances]
		var err error
		axes[term], err = describeAxis(both, atZero, l.shape.Terms[term])
		if err != nil {
			return nil, err
		}
		axes[term].logSize += math.Log(termScale(l.shape, term))
	}
	return axes, nil
}

// describeAxis takes the log density at each distance, to the right and then to the left.
func describeAxis(logs []float64, atZero float64, term string) (axis, error) {
	// meanLogNormal is E log|z| for a standard normal z.
	const meanLogNormal = -0.6351814227307391
	logDistance := func(i int) float64 { return nearest + spacing*float64(i%distances) }
	heights := make([]float64, len(logs))
	for i, log := range logs {
		heights[i] = log + logDistance(i)
		if !numeric.Finite(log) {
			heights[i] = math.Inf(-1)
		}
	}
	peak, a, last := slices.Max(heights), axis{}, float64(nearest)
	for i, height := range heights {
		if height < peak-gone {
			continue
		}
		last = max(last, logDistance(i))
		atEnd := i%distances == distances-1
		if height >= peak-1 && (atEnd || math.IsInf(logs[i+1], 1)) {
			return a, core.Refuse("the density has no integral, since it does not fall fast enough along %s", term)
		}
		if height > peak-gone/2 && !atEnd && !numeric.Finite(logs[i+1]) {
			return a, core.Refuse("the log density is not finite at some values of %s, where it is %g: it must be a finite number everywhere", term, logs[i+1])
		}
	}
	numeric.Softmax(heights)
	for i, share := range heights {
		a.logSize += share * (logDistance(i) - meanLogNormal)
	}
	a.reach = last - a.logSize

	// A smooth density's second difference at zero grows as the square of the distance.
	const near, leastSmoothPower, rounding = -7, 1.98, 1e-12
	k := min(max(int((a.logSize+near-nearest)/spacing), 0), distances-2)
	secondDifference := func(k int) float64 { return logs[k] + logs[distances+k] - 2*atZero }
	a.cusp = math.Abs(secondDifference(k)) > rounding*(1+math.Abs(atZero)) && math.Log(secondDifference(k+1)/secondDifference(k)) < leastSmoothPower*spacing
	return a, nil
}
