package formula

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
)

// numbers evaluates an expression that Parse has checked. The result may be an
// input's own slice. Missing values pass through as NaN.
func (f *frame) numbers(n *node, r reading) ([]float64, error) {
	if column, _ := labelTest(n); column != nil {
		return f.compareLabels(n)
	}
	switch {
	case n.kind == name:
		values := f.inputs[use{n.text, r}]
		if values.Numbers == nil {
			return nil, core.Refuse("column %q holds labels, where a number is needed", n.text)
		}
		return values.Numbers, nil
	case n.kind == number:
		value, _ := constant(n)
		return bulk.Fill(f.rows(), value.value), nil
	case n.kind == quoted:
		day, _ := dayOf(n)
		return bulk.Fill(f.rows(), day), nil
	case n.is(call, "is.na"):
		return f.isMissing(n.operands[0])
	case n.is(call, "cut"):
		return f.intervalNumbers(n)
	}
	operands := n.operands
	if n.kind == call || n.text == "%in%" {
		operands = operands[:len(valueNames(n))]
	}
	values := make([][]float64, len(operands))
	for i, operand := range operands {
		var err error
		values[i], err = f.numbers(operand, operandReading(n, r))
		if err != nil {
			return nil, err
		}
	}
	return f.compute(n, values)
}

// compute applies an operator or a function to the values of its operands.
func (f *frame) compute(n *node, values [][]float64) ([]float64, error) {
	x := values[0]
	switch {
	case n.text == "ifelse":
		return choose(x, values[1], values[2], math.NaN()), nil
	case len(values) == 2:
		return combine(n.text, x, values[1]), nil
	case n.text == "%in%":
		return f.isAmong(n, x), nil
	case n.text == "!":
		return each(x, not), nil
	case n.text == "-":
		return each(x, func(v float64) float64 { return -v }), nil
	case statistics[n.text] != nil:
		return f.statistic(n, x)
	case n.kind == call && n.text != "I":
		return f.applyFunction(n, x)
	}
	return x, nil
}

func (f *frame) applyFunction(n *node, x []float64) ([]float64, error) {
	given, err := settingsOf(n)
	if err != nil {
		return nil, err
	}
	if n.text == "scale" {
		return f.scale(n, x, given)
	}
	if n.text == "round" {
		digits := given.number("digits", 0)
		return each(x, func(v float64) float64 { return round(v, digits) }), nil
	}
	if base, ok := given["base"]; ok {
		return each(x, func(v float64) float64 { return math.Log(v) / math.Log(base.value) }), nil
	}
	return each(x, syntax.Functions[n.text].Value), nil
}

func each(x []float64, function func(float64) float64) []float64 {
	out := bulk.Make[float64](len(x))
	for i, v := range x {
		out[i] = function(v)
	}
	return out
}

func combine(sign string, x, y []float64) []float64 {
	operation := arithmetic[sign]
	if operation == nil {
		operation = comparisons[sign]
	}
	out := bulk.Make[float64](len(x))
	for i := range out {
		out[i] = operation(x[i], y[i])
	}
	return out
}

// finite evaluates an expression that must have a value in every row.
func (f *frame) finite(n *node, r reading) ([]float64, error) {
	x, err := f.numbers(n, r)
	if err != nil {
		return nil, err
	}
	return x, f.checkFinite(n.String(), x)
}

// checkFinite refuses values that are not numbers, or whose squares would not be.
func (f *frame) checkFinite(label string, x []float64) error {
	const largest = 1e140
	isBad := func(v float64) bool { return !(math.Abs(v) <= largest) }
	if !slices.ContainsFunc(x, isBad) {
		return nil
	}
	row := f.earliest(func(row int) bool { return isBad(x[row]) })
	if !math.IsNaN(x[row]) && !math.IsInf(x[row], 0) {
		return core.Refuse("%s: %s is %g, which is too large to compute with; correct it, or change the units", f.data.Where(row), label, x[row])
	}
	return core.Refuse("%s: %s is %g, not a finite number; correct or remove the row, or change the term", f.data.Where(row), label, x[row])
}
