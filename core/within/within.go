// Package within describes the normal errors within a group, in the user's units: each row's
// standard deviation, and the series along which errors are correlated. Fitting, simulation
// and prediction all read a [core.Structure] through it. It imports only core.
//
// Users should not need it.
package within

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Errors is the law of a data set's errors, in units of σ. Along a series, the standardised
// error e of a row is
//
//	e = φ·e′ + √(1 − φ²)·n,   φ = ρ^gap,
//
// where e′ is that of the row before it, and n is standard normal.
type Errors struct {
	*Series
	// Scales holds each row's standard deviation over σ. It is NaN where a row lacks a value for it.
	Scales []float64
	// Rho is 0 for independent errors.
	Rho float64
}

// New returns the errors of a data set. values is [core.Parameters.Structure].
func New(structure core.Structure, values []float64, data *core.Data) (*Errors, error) {
	if err := CheckValues(structure, values, data.Columns); err != nil {
		return nil, err
	}
	series, err := NewSeries(data, structure.Correlation)
	if err != nil {
		return nil, err
	}
	e := &Errors{Series: series}
	if structure.Correlation.Name != "" {
		e.Rho = values[len(values)-1]
		values = values[:len(values)-1]
	}
	if err := series.CheckRho(e.Rho); err != nil {
		return nil, err
	}
	e.Scales, err = Scales(structure.Variance, values, data)
	return e, err
}

// CheckColumns refuses a structure that is unknown, or whose columns are not among these.
func CheckColumns(structure core.Structure, columns []core.Column) error {
	variance, correlation := structure.Variance, structure.Correlation
	switch {
	case !slices.Contains([]string{"", core.LevelsVariance, core.PowerVariance, core.ExpVariance, core.KnownVariance}, variance.Name):
		return core.Refuse("unknown variance %q: use levels, power, exp or known", variance.Name)
	case correlation.Name != "" && correlation.Name != core.AR1:
		return core.Refuse("unknown correlation %q: use ar1", correlation.Name)
	case variance.Name != "" && core.FindColumn(columns, variance.Of, variance.Name == core.LevelsVariance) == nil:
		return core.Refuse("the variance %s needs %q among the data's Columns", variance.Name, variance.Of)
	case correlation.Name != "" && core.FindColumn(columns, correlation.Time, false) == nil:
		return core.Refuse("the correlation needs the times %q among the data's Columns", correlation.Time)
	}
	return nil
}

// CheckValues is [CheckColumns], and also refuses parameters that the structure cannot take.
func CheckValues(structure core.Structure, values []float64, columns []core.Column) error {
	if err := CheckColumns(structure, columns); err != nil {
		return err
	}
	names := structure.Names(columns)
	if len(values) != len(names) {
		return core.Refuse("the errors %s take the parameters %q, not %v", structure, names, values)
	}
	for i, value := range values {
		switch {
		case math.IsNaN(value) || math.IsInf(value, 0):
			return core.Refuse("%s must be a finite number, not %g", names[i], value)
		case names[i] == "rho" && math.Abs(value) >= 1:
			return core.Refuse("rho must lie between -1 and 1, not at %g", value)
		case names[i] != "rho" && structure.Variance.Name == core.LevelsVariance && value <= 0:
			return core.Refuse("%s must be positive, not %g", names[i], value)
		}
	}
	return nil
}

// Scales returns each row's standard deviation over σ, from its weight and from a variance
// function with the given parameters. A column that the data lack counts as missing in every row.
func Scales(variance core.Variance, values []float64, data *core.Data) ([]float64, error) {
	if err := Check(variance, data); err != nil {
		return nil, err
	}
	column := VarianceColumn(variance, data)
	if column != nil && len(values) != len(core.Structure{Variance: variance}.Names(data.Columns)) {
		return nil, core.Refuse("the variance %s cannot take the parameters %v", variance.Name, values)
	}
	scales := slices.Repeat([]float64{1}, len(data.Y))
	for i := range scales {
		switch {
		case variance.Name == "":
		case column == nil || math.IsNaN(column.Values[i]):
			scales[i] = math.NaN()
		default:
			scales[i] = scaleAt(variance.Name, values, column.Values[i])
		}
		if data.Weights != nil {
			scales[i] /= math.Sqrt(data.Weights[i])
		}
	}
	return scales, nil
}

// Precisions returns σ² over each row's variance, or nil where that is 1 for all.
// values is [core.Parameters.Structure].
func Precisions(structure core.Structure, values []float64, data *core.Data) ([]float64, error) {
	if structure.Variance.Name == "" {
		return data.Weights, nil
	}
	if structure.Correlation.Name != "" && len(values) > 0 {
		values = values[:len(values)-1]
	}
	precisions, err := Scales(structure.Variance, values, data)
	for i, scale := range precisions {
		precisions[i] = 1 / (scale * scale)
	}
	return precisions, err
}

func scaleAt(kind string, values []float64, v float64) float64 {
	switch kind {
	case core.PowerVariance:
		return math.Pow(math.Abs(v), values[0])
	case core.ExpVariance:
		return math.Exp(values[0] * v)
	case core.KnownVariance:
		return math.Sqrt(v)
	}
	if v == 0 {
		return 1
	}
	return values[int(v)-1]
}

// VarianceColumn returns the column that a variance depends on, or nil.
func VarianceColumn(variance core.Variance, data *core.Data) *core.Column {
	if variance.Name == "" {
		return nil
	}
	return core.FindColumn(data.Columns, variance.Of, variance.Name == core.LevelsVariance)
}

// Check refuses a row whose variance would not be positive and finite. It passes missing values.
func Check(variance core.Variance, data *core.Data) error {
	row := earliest(data, data.Weights, func(w float64) bool { return w <= 0 })
	if row >= 0 {
		return core.Refuse("%s: the weight is %g, and must be positive: mend the row or leave it out", data.Where(row), data.Weights[row])
	}
	column := VarianceColumn(variance, data)
	if column == nil {
		return nil
	}
	switch variance.Name {
	case core.KnownVariance:
		row = earliest(data, column.Values, func(v float64) bool { return v <= 0 })
		if row >= 0 {
			return core.Refuse("%s: the known variance %s is %g, and must be positive: mend the row or leave it out", data.Where(row), column.Name, column.Values[row])
		}
	case core.PowerVariance:
		row = earliest(data, column.Values, func(v float64) bool { return v == 0 })
		if row >= 0 {
			return core.Refuse("%s: %s is 0, where a power of it gives a zero variance: use {name: exp, of: %[2]s}, or leave the row out", data.Where(row), column.Name)
		}
	}
	return nil
}

// earliest returns, of the rows whose value passes a test, the first in the table, or −1.
func earliest(data *core.Data, values []float64, test func(float64) bool) int {
	found := -1
	for row, value := range values {
		if test(value) && (found < 0 || data.SourceRow(row) < data.SourceRow(found)) {
			found = row
		}
	}
	return found
}

// Carry returns the correlation φ of two errors that are a gap apart, and √(1 − φ²).
// A gap of 0 marks the start of a series.
func Carry(rho, gap float64) (carried, fresh float64) {
	if gap == 0 {
		return 0, 1
	}
	carried = math.Pow(rho, gap)
	return carried, math.Sqrt((1 - carried) * (1 + carried))
}

// Colour turns independent errors of one variance into errors of this law, in place.
func (e *Errors) Colour(errors []float64) {
	previous := 0.0
	for k, row := range e.Order {
		carried, fresh := Carry(e.Rho, e.Gaps[k])
		value := fresh * errors[row]
		if carried != 0 {
			value += carried * previous
		}
		errors[row] = value * e.Scales[row]
		previous = value
	}
}

// Whiten is the inverse of [Errors.Colour].
func (e *Errors) Whiten(errors []float64) {
	previous := 0.0
	for k, row := range e.Order {
		carried, fresh := Carry(e.Rho, e.Gaps[k])
		value := errors[row] / e.Scales[row]
		errors[row] = (value - carried*previous) / fresh
		previous = value
	}
}
