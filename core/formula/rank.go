package formula

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// FirstRedundant names the first column of a design that those before it span, as when a
// subset of the rows lacks a level of a factor. It is empty if there is none. The design is
// given row by row, as in [core.Data], and is judged as [Formula.Build] judges its own.
//
// Users should not need it: it serves the bootstrap and cross-validation.
func FirstRedundant(design []float64, names []string) string {
	if len(names) == 0 {
		return ""
	}
	rows := len(design) / len(names)
	values := numeric.Transpose(design, rows, len(names))
	columns := make([]column, len(names))
	for j := range columns {
		columns[j].values = values[j*rows : (j+1)*rows]
	}
	if j := slices.Index(redundant(columns), true); j >= 0 {
		return names[j]
	}
	return ""
}

// redundant reports which columns are combinations of the ones before them.
//
// What a column has left after the earlier ones is measured against two things.
// One is the rounding error of the combination, which is all that an exact
// relation leaves. The other is the column's own spread, which catches a copy
// that was rounded when it was saved. Its distance from zero is no measure of that:
// years and timestamps vary in their last digits only.
func redundant(columns []column) []bool {
	const ofRounding, ofSpread = 2e-14, 1e-7
	dropped := make([]bool, len(columns))
	if clearlyIndependent(columns) {
		return dropped
	}
	var qr factorization
	for j, c := range columns {
		length := floats.Norm(c.values, 2)
		rest, coordinates := qr.project(c.values)
		left := floats.Norm(rest, 2)
		dropped[j] = left <= ofRounding*(length+qr.cancellation(coordinates)) || left <= ofSpread*spread(c.values) || left < 1e-140
		if !dropped[j] {
			floats.Scale(1/left, rest)
			qr.q, qr.r, qr.lengths = append(qr.q, rest), append(qr.r, append(coordinates, left)), append(qr.lengths, length)
		}
	}
	return dropped
}

// clearlyIndependent is the quick test that most designs pass: in the Cholesky
// factor of X'X, every column keeps a fair share of its length.
func clearlyIndependent(columns []column) bool {
	const fairShare, rowsABlock = 1e-5, 1024
	// A level's indicator is mostly zeros. With under one row in sparseRatio, the others are worth listing.
	const sparseRatio = 16
	var filled []int
	gram := make([][]float64, len(columns)) // the lower triangle, which the factor overwrites
	for j := range gram {
		gram[j] = make([]float64, j+1)
	}
	for from := 0; len(columns) > 0 && from < len(columns[0].values); from += rowsABlock {
		to := min(from+rowsABlock, len(columns[0].values))
		for j, row := range gram {
			block := columns[j].values[from:to]
			filled = appendFilled(filled[:0], block, len(block)/sparseRatio)
			for k := range row {
				other := columns[k].values[from:to]
				if len(filled) > len(block)/sparseRatio {
					row[k] += vector.Dot(block, other)
					continue
				}
				for _, i := range filled {
					row[k] += block[i] * other[i]
				}
			}
		}
	}
	for j, row := range gram {
		for k := range j {
			row[k] = (row[k] - vector.Dot(row[:k], gram[k][:k])) / gram[k][k]
		}
		left := row[j] - vector.Dot(row[:j], row[:j])
		if !(left > fairShare*row[j]) {
			return false
		}
		row[j] = math.Sqrt(left)
	}
	return true
}

// appendFilled appends the places of the values that are not zero, until there are more than most.
func appendFilled(places []int, values []float64, most int) []int {
	for i := 0; i < len(values) && len(places) <= most; i++ {
		if values[i] != 0 {
			places = append(places, i)
		}
	}
	return places
}

// factorization is the QR factorization of the columns kept so far, by columns.
type factorization struct {
	q, r    [][]float64
	lengths []float64
}

// project splits x into its coordinates in Q and the rest. The second pass of
// Gram–Schmidt removes what rounding left of the first.
func (f *factorization) project(x []float64) (rest, coordinates []float64) {
	rest, coordinates = slices.Clone(x), make([]float64, len(f.q))
	for range 2 {
		for k, q := range f.q {
			along := vector.Dot(q, rest)
			vector.AddScaled(rest, -along, q)
			coordinates[k] += along
		}
	}
	return rest, coordinates
}

// cancellation sums the lengths of the multiples of the kept columns that add up
// to the given point. Rounding error is in proportion to it.
func (f *factorization) cancellation(coordinates []float64) (sum float64) {
	c := slices.Clone(coordinates)
	for k := len(c) - 1; k >= 0; k-- {
		coefficient := c[k] / f.r[k][k]
		vector.AddScaled(c[:k], -coefficient, f.r[k][:k])
		sum += math.Abs(coefficient) * f.lengths[k]
	}
	return sum
}

// spread is the length of the non-zero values about their mean. The zeros are
// left out because they are those of other levels, in an interaction.
func spread(x []float64) float64 {
	nonZero := slices.DeleteFunc(slices.Clone(x), func(v float64) bool { return v == 0 })
	if len(nonZero) == 0 {
		return 0
	}
	floats.AddConst(-mean(nonZero), nonZero)
	return floats.Norm(nonZero, 2)
}

func isZero(x []float64) bool { return !slices.ContainsFunc(x, func(v float64) bool { return v != 0 }) }
