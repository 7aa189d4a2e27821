// Package within describes the normal errors within a group. Their covariance is σ²DCD, where
// the diagonal D is a product of variance functions, and C holds a correlation for each series.
// Each of those is a [Part], in a file of its own, and [Covariance] lists a model's. Fitting,
// simulation and prediction all read a [core.Structure] through it, and never ask for its kind.
//
// Users should not need it.
package within

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Errors is the law of a data set's errors, in units of σ. One goroutine may use it at a time.
type Errors struct {
	*Series
	// Scales holds each row's standard deviation over σ. It is NaN where a row lacks a value for it.
	Scales []float64
	// Correlator serves the errors once they are divided by those.
	Correlator Correlator
}

// New returns the errors of a data set. values is [core.Parameters.Structure].
func New(structure core.Structure, values []float64, data *core.Data) (*Errors, error) {
	c, psi, err := restored(structure, values, data.Columns)
	if err != nil {
		return nil, err
	}
	series, err := NewSeries(data, structure.Correlation)
	if err != nil {
		return nil, err
	}
	if err := c.correlation.Admits(series, c.correlationIn(values)); err != nil {
		return nil, err
	}
	scales, err := c.scales(psi, data)
	return &Errors{Series: series, Scales: scales, Correlator: c.Correlator(psi)}, err
}

// restored returns the covariance that no data have standardised, and its ψ at some values.
func restored(structure core.Structure, values []float64, columns []core.Column) (*Covariance, []float64, error) {
	c, err := newCovariance(structure, columns)
	if err != nil {
		return nil, nil, err
	}
	psi := make([]float64, c.Size())
	_, err = c.Restore(values, psi)
	return c, psi, err
}

// CheckValues is [CheckColumns], and also refuses parameters that the structure cannot take.
func CheckValues(structure core.Structure, values []float64, columns []core.Column) error {
	_, _, err := restored(structure, values, columns)
	return err
}

// Scales returns [Errors.Scales] alone, for rows that need not form series.
func Scales(structure core.Structure, values []float64, data *core.Data) ([]float64, error) {
	c, psi, err := restored(structure, values, data.Columns)
	if err != nil {
		return nil, err
	}
	return c.scales(psi, data)
}

func (c *Covariance) scales(psi []float64, data *core.Data) ([]float64, error) {
	logs, err := c.LogScales(data)
	if err != nil {
		return nil, err
	}
	scales := make([]float64, len(data.Y))
	for row := range scales {
		scales[row] = math.Exp(logs.At(psi, row))
	}
	return scales, nil
}

// Precisions returns σ² over each row's variance, or nil where that is 1 for all.
// values is [core.Parameters.Structure].
func Precisions(structure core.Structure, values []float64, data *core.Data) ([]float64, error) {
	if len(variancesOf(structure, data.Columns)) == 1 {
		return data.Weights, nil
	}
	precisions, err := Scales(structure, values, data)
	for i, scale := range precisions {
		precisions[i] = 1 / (scale * scale)
	}
	return precisions, err
}

// Standardised returns the structure and the values of the errors over their [Scales].
func Standardised(structure core.Structure, values []float64, columns []core.Column) (core.Structure, []float64, Correlator, error) {
	c, psi, err := restored(structure, values, columns)
	if err != nil {
		return structure, nil, nil, err
	}
	structure.Variance = core.Variance{}
	equal, _ := Embed(structure, core.Structure{}, nil, columns)
	own := c.correlationIn(values)
	copy(equal[len(equal)-len(own):], own)
	return structure, equal, c.Correlator(psi), nil
}

// Colour turns independent errors of one variance into errors of this law, in place.
func (e *Errors) Colour(errors []float64) {
	e.eachSeries(errors, e.Correlator.Colour)
	e.scale(errors, func(value, scale float64) float64 { return value * scale })
}

// Whiten is the inverse of [Errors.Colour]. It takes each column of a matrix for the errors.
func (e *Errors) Whiten(matrix []float64) {
	e.scale(matrix, divide)
	e.eachSeries(matrix, func(times, rows []float64) { e.Correlator.Whiten(times, rows) })
}

// Solve replaces a matrix by (DCD)⁻¹ times it.
func (e *Errors) Solve(matrix []float64) {
	e.scale(matrix, divide)
	e.eachSeries(matrix, func(times, rows []float64) { e.Correlator.Differentiate(times, rows, 0) })
	e.scale(matrix, divide)
}

// Multiply returns DCD times a matrix.
func (e *Errors) Multiply(matrix []float64) []float64 {
	product, width := make([]float64, len(matrix)), len(matrix)/len(e.Order)
	for rows, times := range e.All() {
		for a, row := range rows {
			for b, other := range rows {
				covariance := e.Scales[row] * e.Scales[other]
				if a != b {
					covariance *= e.Correlator.Between(times[a], times[b])
				}
				numeric.AddScaled(numeric.Row(product, int(row), width), covariance, matrix[int(other)*width:])
			}
		}
	}
	return product
}

func divide(value, scale float64) float64 { return value / scale }

// scale combines each entry of a matrix with its row's scale.
func (e *Errors) scale(matrix []float64, combine func(value, scale float64) float64) {
	width := len(matrix) / max(len(e.Scales), 1)
	for i, value := range matrix {
		matrix[i] = combine(value, e.Scales[i/width])
	}
}

// eachSeries changes the rows of a matrix that belong to each series of two or more.
func (e *Errors) eachSeries(matrix []float64, change func(times, rows []float64)) {
	var own []float64
	width := len(matrix) / max(len(e.Order), 1)
	for rows, times := range e.All() {
		if len(rows) == 1 {
			continue
		}
		own = own[:0]
		for _, row := range rows {
			own = append(own, numeric.Row(matrix, int(row), width)...)
		}
		change(times, own)
		for k, row := range rows {
			copy(numeric.Row(matrix, int(row), width), own[k*width:])
		}
	}
}
