package optimizers

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/rowblock"
)

// mayBreakLaplace says that the errors' log density is not known to be smooth and concave.
func (e *factorsEngine) mayBreakLaplace() bool {
	traits := e.response.Traits()
	return traits.Location && !traits.LogConcave
}

// isLogConcave says whether, at a point's parameters, no error pulls less than one nearer the centre.
func (e *factorsEngine) isLogConcave(x []float64) bool {
	// The errors that are tried reach to sinh(6), or 200, times σ.
	const points, reach, rounding = 241, 6, 1e-6
	phi := x[e.working.Fixed:][:e.response.Traits().Parameters]
	sigma := math.Exp(phi[0] / 2)
	rows := rowblock.NewRows(points)
	rows.Y = make([]float64, points)
	for i := range rows.Y {
		rows.Y[i] = sigma * math.Sinh(reach*(2*float64(i)/(points-1)-1))
	}
	e.response.Evaluate(phi, &rows)
	for i := 1; i < points; i++ {
		if rows.Score[i] < rows.Score[i-1]-rounding*math.Abs(rows.Score[i-1]) {
			return false
		}
	}
	return true
}

// laplaceBreakdown words why a climb could not go on from a point.
func (e *factorsEngine) laplaceBreakdown(x []float64) error {
	// Where a mode splits in two, its curvature vanishes and the approximation grows without limit.
	cause := "outlying rows give the effects more than one mode. Use fewer random slopes, one random term, or the response normal"
	if e.isLogConcave(x) {
		cause = "it rests on the curvature of the errors' log density, and this one's is not smooth, as where Huber's law turns from a parabola to a line. " +
			"Use a smooth law, such as the logistic or the response t, or one random term"
	}
	return core.Refuse("Laplace's approximation, which several random terms need, breaks down for the response %s on these data: %s", e.model.Response.Info().Name, cause)
}
