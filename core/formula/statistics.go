package formula

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
)

// statistics holds the functions that make one number of a sorted column.
var statistics = map[string]func(sorted []float64) float64{
	"mean":   mean,
	"median": func(x []float64) float64 { return quantile(x, 0.5) },
	"min":    func(x []float64) float64 { return x[0] },
	"max":    func(x []float64) float64 { return x[len(x)-1] },
	"sd":     func(x []float64) float64 { return spreadAbout(x, mean(x)) },
}

// statistic evaluates a call such as mean(x), given its x. The number is learnt from
// the rows of the fit, and taken from the design for any others.
func (f *frame) statistic(n *node, x []float64) ([]float64, error) {
	value, known := f.design.Constants[n.String()]
	if !known && !f.learning {
		return nil, damaged("the value of %s is missing", n)
	}
	if !known {
		sample, err := f.sample(n.operands[0], x)
		if err != nil {
			return nil, err
		}
		value = statistics[n.text](sample)
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, core.Refuse("%s has no finite value in these rows; change the term", n)
		}
		put(&f.design.Constants, n.String(), value)
	}
	return bulk.Fill(f.rows(), value), nil
}

// sample returns in order the finite values of an expression, given x, its values in the
// frame's rows. As in R, rows that were dropped for a gap in another column count too.
func (f *frame) sample(n *node, x []float64) (sorted []float64, err error) {
	restored := f.unarranged != nil && f.offered() > f.rows()
	if restored {
		whole := &frame{formula: f.formula, table: f.table, design: f.design, inputs: f.unarranged, data: allRows(f.table)}
		x, err = whole.numbers(n, asNumber)
		if err != nil {
			return nil, err
		}
	}
	for row, v := range x {
		if !math.IsNaN(v) && !math.IsInf(v, 0) && (!restored || !f.excluded[row]) {
			sorted = append(sorted, v+0) // −0 + 0 is 0
		}
	}
	if sorted == nil {
		return nil, core.Refuse("%s has no finite value in any row; change the term", n)
	}
	slices.Sort(sorted)
	return sorted, nil
}

// quantile is R's default, type 7 of Hyndman and Fan (1996), which gonum does not have.
func quantile(sorted []float64, p float64) float64 {
	place, share := math.Modf(p * float64(len(sorted)-1))
	below := sorted[int(place)]
	if share == 0 || sorted[int(place)+1] == below {
		return below
	}
	// It is rounded as in R, since the labels of cut show on which side of 3.135 it falls.
	return float64((1-share)*below) + float64(share*sorted[int(place)+1])
}

// spreadAbout is the root mean square about a centre, with n − 1 in the divisor.
func spreadAbout(x []float64, center float64) float64 {
	deviations := each(x, func(v float64) float64 { return v - center })
	return math.Sqrt(dot(deviations, deviations) / float64(len(x)-1))
}
