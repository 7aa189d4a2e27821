package numeric

import "math"

// Normalise scales weights to sum to one.
func Normalise(weights []float64) {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	for i := range weights {
		weights[i] /= total
	}
}

// Softmax overwrites logs with exp(logs) scaled to sum to one, and returns log Σ exp(logs).
func Softmax(logs []float64) float64 {
	top, total := math.Inf(-1), 0.0
	for _, v := range logs {
		top = max(top, v)
	}
	for i, v := range logs {
		logs[i] = math.Exp(v - top)
		total += logs[i]
	}
	for i := range logs {
		logs[i] /= total
	}
	return top + math.Log(total)
}

// FreeWeights writes len(weights)−1 unconstrained coordinates for weights that sum
// to one: the logs of the weights about their mean, less the last, which they imply.
// A weight of zero counts as a tiny one.
func FreeWeights(weights, free []float64) {
	const tiny = 1e-300
	last := len(weights) - 1
	mean := math.Log(max(weights[last], tiny))
	for i, weight := range weights[:last] {
		free[i] = math.Log(max(weight, tiny))
		mean += free[i]
	}
	for i := range last {
		free[i] -= mean / float64(last+1)
	}
}

// UnfreeWeights is the inverse of [FreeWeights].
func UnfreeWeights(free, weights []float64) {
	last := len(weights) - 1
	weights[last] = 0
	for i, v := range free[:last] {
		weights[i] = v
		weights[last] -= v
	}
	Softmax(weights)
}

// ScoreWeights turns the derivatives of a function in the logs of the weights, taken
// as if they were not tied together, into its gradient in the coordinates of [FreeWeights].
func ScoreWeights(weights, derivatives, gradient []float64) {
	last, total := len(weights)-1, 0.0
	for _, v := range derivatives {
		total += v
	}
	for i := range last {
		gradient[i] = derivatives[i] - derivatives[last] - total*(weights[i]-weights[last])
	}
}

// WeightedMoments writes the mean and the covariance of some points, one a row, whose weights sum to one.
func WeightedMoments(mean, covariance, points, weights []float64) {
	q := len(mean)
	clear(mean)
	clear(covariance)
	AddMulTVec(mean, 1, points, weights)
	for k, weight := range weights {
		point := Row(points, k, q)
		for r, v := range point {
			for c, w := range point[:r+1] {
				covariance[r*q+c] += weight * (v - mean[r]) * (w - mean[c])
			}
		}
	}
	Mirror(covariance, q)
}
