package driver

import "slices"

// Penalty is what the law takes from the log-likelihood at theta. A point's LogLik has lost it
// already, so that all climbing, and all comparing of runs, is of the penalised likelihood.
func (d *Driver) Penalty(theta []float64) float64 {
	if !d.Traits.Penalised {
		return 0
	}
	return d.Law.Penalty(theta)
}

// penalise takes the penalty's slopes from a gradient in the law's free coordinates. Unless
// curvature is nil, it adds the penalty's own to the diagonal of that, where it is positive.
func (d *Driver) penalise(free, gradient, curvature []float64) {
	if !d.Traits.Penalised {
		return
	}
	x, theta := slices.Clone(free), d.Traits.NewTheta()
	penaltyAt := func(i int, change float64) float64 {
		x[i] += change
		d.Law.Unfree(x, theta)
		x[i] = free[i]
		return d.Penalty(theta)
	}
	for i := range gradient {
		ahead, behind := penaltyAt(i, differenceStep), penaltyAt(i, -differenceStep)
		gradient[i] -= (ahead - behind) / (2 * differenceStep)
		if curvature != nil {
			curvature[i*len(x)+i] += max(0, (ahead+behind-2*penaltyAt(i, 0))/(differenceStep*differenceStep))
		}
	}
}
