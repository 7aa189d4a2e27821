package terms

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// mayBreakLaplace says that the errors' log density is not known to be smooth and concave.
func (e *Engine) mayBreakLaplace() bool {
	traits := e.model.Distribution.Traits()
	return traits.Location && !traits.LogConcave
}

// isLogConcave says whether, at a point's parameters, no error pulls less than one nearer the centre.
func (e *Engine) isLogConcave(x []float64) bool {
	// The errors that are tried reach to sinh(6), or 200, times σ.
	const points, reach, rounding = 241, 6, 1e-6
	phi := e.phi(x)
	sigma := math.Exp(phi[0] / 2)
	rows := rowblock.NewRows(points)
	rows.Y = make([]float64, points)
	for i := range rows.Y {
		rows.Y[i] = sigma * math.Sinh(reach*(2*float64(i)/(points-1)-1))
	}
	e.model.Distribution.Evaluate(phi, &rows)
	for i := 1; i < points; i++ {
		if rows.Score[i] < rows.Score[i-1]-rounding*math.Abs(rows.Score[i-1]) {
			return false
		}
	}
	return true
}

// laplaceBreakdown words why a climb could not go on from a point.
func (e *Engine) laplaceBreakdown(x []float64) error {
	// Where a mode splits in two, its curvature vanishes and the approximation grows without limit.
	cause := "outlying rows give the effects more than one mode. Use fewer random slopes, one random term, or the response normal"
	if e.isLogConcave(x) {
		cause = "it rests on the curvature of the errors' log density, and this one's is not smooth, as where Huber's law turns from a parabola to a line. " +
			"Use a smooth law, such as the logistic or the response t, or one random term"
	}
	return core.Refuse("Laplace's approximation, which several random terms need, breaks down for the response %s on these data: %s", e.model.Response.Info().Name, cause)
}

// laplaceWarnings words where Laplace's approximation is poor at a point.
func (e *Engine) laplaceWarnings(x []float64) (warnings []string) {
	if e.mayBreakLaplace() && !e.isLogConcave(x) {
		warnings = append(warnings, "Laplace's approximation sees one mode of the effects, and under heavy-tailed errors a level with few rows can have several. "+
			"Do not rest a choice between models on a small difference in this log-likelihood.")
	}
	if factor := e.thinBinaryFactor(); factor != "" {
		warnings = append(warnings, fmt.Sprintf("Laplace's approximation is poor for binary rows in small groups, as those of %s are: "+
			"it biases the variances and the fixed effects. nodes: 2 integrates that term exactly.", factor))
	}
	return warnings
}

// thinBinaryFactor names a factor whose levels have too few binary rows for Laplace's approximation.
func (e *Engine) thinBinaryFactor() string {
	// With this many binary rows a level, the bias of a variance falls to about a tenth.
	const fewestRows = 8
	data := e.model.Data
	if !e.model.Distribution.Traits().Binomial || data.Trials != nil && slices.Max(data.Trials) > 1 {
		return ""
	}
	for _, term := range data.Terms() {
		if len(data.Y) < fewestRows*len(term.Levels) {
			return term.Factor
		}
	}
	return ""
}
