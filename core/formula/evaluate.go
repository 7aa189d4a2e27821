package formula

import (
	"math"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// numbers evaluates an expression that Parse has checked. The result may be an
// input's own slice. Missing values pass through as NaN.
func (f *frame) numbers(n *node, r reading) ([]float64, error) {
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
	case n.kind == brackets || n.is(call, "I"):
		return f.numbers(n.operands[0], r)
	case labelTest(n) != nil:
		return f.compareLabels(n)
	}
	x, err := f.numbers(n.operands[0], operandReading(n))
	switch {
	case err != nil:
		return nil, err
	case n.kind == call:
		return f.applyFunction(n, x)
	case len(n.operands) == 2:
		y, err := f.numbers(n.operands[1], asNumber)
		if err != nil {
			return nil, err
		}
		return combine(n.text, x, y), nil
	case n.text == "-":
		return each(x, func(v float64) float64 { return -v }), nil
	}
	return x, nil
}

func (f *frame) applyFunction(n *node, x []float64) ([]float64, error) {
	given, err := settingsOf(n)
	if err != nil {
		return nil, err
	}
	if n.text == "scale" {
		columns, err := f.polynomials(n, x, 1, func() (core.Basis, error) { return scaleBasis(n, x, given) })
		if err != nil {
			return nil, err
		}
		return columns[0], nil
	}
	if base, ok := given["base"]; ok {
		return each(x, func(v float64) float64 { return math.Log(v) / math.Log(base.value) }), nil
	}
	return each(x, elementwise[n.text]), nil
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
	if test := comparisons[sign]; test != nil {
		operation = func(a, b float64) float64 {
			if math.IsNaN(a) || math.IsNaN(b) {
				return math.NaN()
			}
			return indicator(test(a, b))
		}
	}
	out := bulk.Make[float64](len(x))
	for i := range out {
		out[i] = operation(x[i], y[i])
	}
	return out
}

func indicator(truth bool) float64 {
	if truth {
		return 1
	}
	return 0
}

func (f *frame) compareLabels(n *node) ([]float64, error) {
	column, label := n.operands[0].text, norm.NFC.String(labelTest(n).text)
	values := f.inputs[use{column, asLabel}]
	level := slices.Index(values.Levels, label)
	if level < 0 && !f.table.IsLegacy() {
		level = slices.Index(values.Levels, cell.WholeNumber(label, '.'))
	}
	if level < 0 && f.learning {
		return nil, core.Refuse("%s: column %q has no level %q; %s", n, column, label, suggestLevel(label, values.Levels))
	}
	out := bulk.Fill(f.rows(), math.NaN())
	for row, code := range values.Codes {
		if code >= 0 {
			out[row] = indicator((int(code) == level) == (n.text == "=="))
		}
	}
	return out, nil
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
