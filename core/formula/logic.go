package formula

import (
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// A test gives 1 for true, 0 for false and NaN where it is not known, as in R.

var comparisons = map[string]func(a, b float64) float64{
	"==": ifKnown(func(a, b float64) bool { return a == b }),
	"!=": ifKnown(func(a, b float64) bool { return a != b }),
	"<":  ifKnown(func(a, b float64) bool { return a < b }),
	">":  ifKnown(func(a, b float64) bool { return a > b }),
	"<=": ifKnown(func(a, b float64) bool { return a <= b }),
	">=": ifKnown(func(a, b float64) bool { return a >= b }),
	"&":  and,
	"|":  func(a, b float64) float64 { return not(and(not(a), not(b))) },
}

func ifKnown(test func(a, b float64) bool) func(a, b float64) float64 {
	return func(a, b float64) float64 {
		if math.IsNaN(a) || math.IsNaN(b) {
			return math.NaN()
		}
		return indicator(test(a, b))
	}
}

// and is false if either side is, though the other is not known.
func and(a, b float64) float64 {
	switch {
	case a == 0 || b == 0:
		return 0
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	}
	return 1
}

func not(a float64) float64 {
	if math.IsNaN(a) {
		return a
	}
	return indicator(a == 0)
}

func indicator(truth bool) float64 {
	if truth {
		return 1
	}
	return 0
}

// isTest reports whether n is true or false in each row.
func isTest(n *node) bool {
	n = n.bare()
	switch {
	case n.is(call, "ifelse") && len(n.operands) == 3:
		return isTest(n.operands[1]) && isTest(n.operands[2])
	case n.kind == operator:
		return comparisons[n.text] != nil || n.text == "!" || n.text == "%in%"
	}
	return n.is(number, "TRUE") || n.is(number, "FALSE") || n.is(call, "is.na")
}

// dayOf reads a date in quotes that starts with its year, as in visit > "2024-01-31".
func dayOf(n *node) (days float64, ok bool) {
	const yearDigits = 4
	if n.kind != quoted || len(n.text) < yearDigits || strings.Trim(n.text[yearDigits-2:yearDigits], "0123456789") != "" {
		return 0, false
	}
	return cell.Date(n.text, cell.YearFirst)
}

func isDate(n *node) bool {
	_, ok := dayOf(n)
	return ok
}

// labelTest returns the column and the labels of a test such as sex == "F" or
// arm %in% c("a", "b"). The column is nil if n is anything else.
func labelTest(n *node) (column *node, labels []string) {
	isEquality := n.is(operator, "==") || n.is(operator, "!=")
	if !isEquality && !n.is(operator, "%in%") {
		return nil, nil
	}
	column, other := n.operands[0], n.operands[1]
	if isEquality && column.kind == quoted {
		column, other = other, column
	}
	list := listOf(other)
	hasText := slices.ContainsFunc(list, func(item *node) bool { return item.kind == quoted })
	if column.kind != name || !hasText || isEquality && other.kind != quoted {
		return nil, nil
	}
	return column, labelsOf(list)
}

func (f *frame) compareLabels(n *node) ([]float64, error) {
	column, labels := labelTest(n)
	values := f.inputs[use{column.text, asLabel}]
	listed := make([]bool, len(values.Levels))
	for _, label := range labels {
		level := slices.Index(values.Levels, norm.NFC.String(label))
		if level < 0 && f.table.Rules() != table.FirstRules {
			level = slices.Index(values.Levels, cell.WholeNumber(label, '.'))
		}
		if level >= 0 {
			listed[level] = true
		} else if f.learning {
			return nil, core.Refuse("%s: column %q has no level %q; %s", n, column.text, label, suggestLevel(label, values.Levels))
		}
	}
	out := bulk.Fill(f.rows(), f.resultIfMissing(n))
	for row, code := range values.Codes {
		if code >= 0 {
			out[row] = indicator(listed[code] != (n.text == "!="))
		}
	}
	return out, nil
}

// resultIfMissing is that of a test on a missing value. In choosing rows it is in no
// list, as in R. Elsewhere it must stay missing, or a new row would gain a response.
func (f *frame) resultIfMissing(test *node) float64 {
	if f.choosing && test.text == "%in%" {
		return 0
	}
	return math.NaN()
}

// isAmong evaluates x %in% c(…) for a list of numbers.
func (f *frame) isAmong(n *node, x []float64) []float64 {
	list, _ := numberList(n.operands[1])
	return each(x, func(v float64) float64 {
		if math.IsNaN(v) {
			return f.resultIfMissing(n)
		}
		return indicator(slices.Contains(list, v))
	})
}

func (f *frame) isMissing(n *node) ([]float64, error) {
	values, isFactor, err := f.labels(n, asEither)
	if err == nil && !isFactor {
		values.Numbers, err = f.numbers(n, asEither)
	}
	if err != nil {
		return nil, err
	}
	missing, out := make([]bool, f.rows()), make([]float64, f.rows())
	markMissing(missing, values)
	for row := range out {
		out[row] = indicator(missing[row])
	}
	return out, nil
}

// choose gives yes in the rows that pass a test, no in those that fail it, and else missing.
func choose[T any](test []float64, yes, no []T, missing T) []T {
	out := make([]T, len(test))
	for row, passes := range test {
		switch {
		case math.IsNaN(passes):
			out[row] = missing
		case passes != 0:
			out[row] = yes[row]
		default:
			out[row] = no[row]
		}
	}
	return out
}

// choosesLabels reports whether n is an ifelse that ends in text on every path.
func choosesLabels(n *node) bool {
	return n.is(call, "ifelse") && len(n.operands) == 3 && isLabelChoice(n.operands[1]) && isLabelChoice(n.operands[2])
}

func isLabelChoice(n *node) bool { return n.kind == quoted || choosesLabels(n) }

// testsOf returns the tests on all the paths of a choice of labels.
func testsOf(choice *node) []*node {
	if choice.kind == quoted {
		return nil
	}
	return slices.Concat(choice.operands[:1], testsOf(choice.operands[1]), testsOf(choice.operands[2]))
}

// chooseLabels evaluates a choice of labels. It adds those that are new to the levels.
func (f *frame) chooseLabels(choice *node, values *table.Values) (codes []int32, err error) {
	if choice.kind == quoted {
		label := norm.NFC.String(choice.text)
		if !slices.Contains(values.Levels, label) {
			values.Levels = append(values.Levels, label)
		}
		return bulk.Fill(f.rows(), int32(slices.Index(values.Levels, label))), nil
	}
	test, err := f.numbers(choice.operands[0], asNumber)
	if err != nil {
		return nil, err
	}
	yes, err := f.chooseLabels(choice.operands[1], values)
	if err != nil {
		return nil, err
	}
	no, err := f.chooseLabels(choice.operands[2], values)
	if err != nil {
		return nil, err
	}
	return choose(test, yes, no, -1), nil
}
