package adjusted

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// sharedColumns sums up the groups' own regressions of each fixed column on the random ones.
func sharedColumns(data *core.Data) []core.SharedColumn {
	// A regression that leaves less than this share of a column's squares is exact but for rounding.
	const exact = 1e-9
	p, q := len(data.Fixed), len(data.Random)
	// moments holds each column's Σa, and squares its Σaa′, over the groups that determine a.
	moments, squares, count := make([]float64, p*q), make([]float64, p*q*q), 0.0
	total, explained := make([]float64, p), make([]float64, p)
	gram, cross := make([]float64, q*q), make([]float64, p*q)
	for j := range data.Groups {
		clear(gram)
		clear(cross)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			x, z := numeric.Row(data.X, i, p), numeric.Row(data.Z, i, q)
			numeric.AddOuter(gram, 1, z, z)
			numeric.AddOuter(cross, 1, x, z)
			for c, value := range x {
				total[c] += value * value
			}
		}
		determined := numeric.Cholesky(gram, q) == q
		if determined {
			count++
		}
		for c := range p {
			a := numeric.Row(cross, c, q)
			numeric.SolveLower(gram, a)
			explained[c] += numeric.Dot(a, a)
			if determined {
				numeric.SolveUpper(gram, a)
				numeric.AddScaled(numeric.Row(moments, c, q), 1, a)
				numeric.AddOuter(numeric.Row(squares, c, q*q), 1, a, a)
			}
		}
	}
	columns := make([]core.SharedColumn, p)
	for c := range columns {
		mean, covariance := make([]float64, q), make([]float64, q*q)
		numeric.AddScaled(mean, 1/max(count, 1), numeric.Row(moments, c, q))
		numeric.AddScaled(covariance, 1/max(count, 1), numeric.Row(squares, c, q*q))
		numeric.AddOuter(covariance, -1, mean, mean)
		columns[c].Mean = mean
		if total[c]-explained[c] > exact*total[c] {
			continue
		}
		// A coefficient that is the same in every group must not vary by its rounding.
		for r := range q {
			if covariance[r*q+r]*sumOfSquares(data.Z, r, q) <= exact*total[c] {
				for k := range q {
					covariance[r*q+k], covariance[k*q+r] = 0, 0
				}
			}
		}
		if slices.Max(covariance) > 0 {
			columns[c].Covariance = covariance
		}
	}
	return columns
}

// sumOfSquares returns that of one column of a matrix.
func sumOfSquares(matrix []float64, column, width int) (sum float64) {
	for i := column; i < len(matrix); i += width {
		sum += matrix[i] * matrix[i]
	}
	return sum
}

// FixedGradient writes the gradient in β of a row's linear predictor, x − K′z. A group whose own
// regression of X on Z has the coefficients A gives back K = (I − CD⁻¹)A of a change in β, where C
// is its posterior covariance, and root that of the population's D.
//
// A is not saved. For a column that varies only between groups the row itself tells it. For any
// other the groups' mean stands in, which is exact in a balanced design, and else on average too wide.
func FixedGradient(gradient, x, z, posterior, root []float64, columns []core.SharedColumn) {
	q := len(z)
	kept, shrunk, spread := make([]float64, q), slices.Clone(z), make([]float64, q)
	numeric.MulVec(kept, posterior, z)
	numeric.Solve(root, kept)
	numeric.AddScaled(shrunk, -1, kept)
	for c, column := range columns {
		gradient[c] = x[c] - numeric.Dot(column.Mean, shrunk)
		if column.Covariance == nil {
			continue
		}
		numeric.MulVec(spread, column.Covariance, z)
		if variance := numeric.Dot(spread, z); variance > 0 {
			gradient[c] -= (x[c] - numeric.Dot(column.Mean, z)) * numeric.Dot(spread, shrunk) / variance
		}
	}
}
