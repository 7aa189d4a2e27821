package formula

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
)

// elementwise holds the functions of one number.
var elementwise = map[string]func(float64) float64{
	"log": math.Log, "log2": math.Log2, "log10": math.Log10, "log1p": math.Log1p, "exp": math.Exp,
	"sqrt": math.Sqrt, "abs": math.Abs, "sin": math.Sin, "cos": math.Cos,
	"as.numeric": func(x float64) float64 { return x },
}

// parameters holds the other functions, with the names of their arguments after the first.
var parameters = map[string][]string{
	"I": nil, "factor": nil, "as.factor": nil,
	"log": {"base"}, "scale": {"center", "scale"}, "poly": {"degree", "raw"},
}

var arithmetic = map[string]func(a, b float64) float64{
	"+": func(a, b float64) float64 { return a + b },
	"-": func(a, b float64) float64 { return a - b },
	"*": func(a, b float64) float64 { return a * b },
	"/": func(a, b float64) float64 { return a / b },
	"^": math.Pow,
}

var comparisons = map[string]func(a, b float64) bool{
	"==": func(a, b float64) bool { return a == b },
	"!=": func(a, b float64) bool { return a != b },
	"<":  func(a, b float64) bool { return a < b },
	">":  func(a, b float64) bool { return a > b },
	"<=": func(a, b float64) bool { return a <= b },
	">=": func(a, b float64) bool { return a >= b },
	"&":  func(a, b float64) bool { return a != 0 && b != 0 },
	"|":  func(a, b float64) bool { return a != 0 || b != 0 },
}

func isFactorCall(n *node) bool { return n.is(call, "factor") || n.is(call, "as.factor") }

// reading is how a column is read, which its place in the formula decides.
type reading int

const (
	asEither reading = iota // as its cells suggest
	asNumber
	asLabel
	asNumeric // as numbers, which times are too
)

// operandReading returns how an operator or a function of numbers reads its first operand.
func operandReading(n *node) reading {
	if n.is(call, "as.numeric") {
		return asNumeric
	}
	return asNumber
}

// use is one reading of one column.
type use struct {
	column  string
	reading reading
}

// appendUses checks an expression, and appends the readings that it needs.
func appendUses(uses []use, n *node, r reading) (_ []use, err error) {
	operands, inner := n.operands, operandReading(n)
	switch {
	case n.kind == name:
		if u := (use{n.text, r}); !slices.Contains(uses, u) {
			uses = append(uses, u)
		}
	case n.kind == quoted:
		return nil, core.Refuse("%s is text, not a column; put a column's name in backticks", n)
	case n.kind == brackets:
		inner = r
	case n.kind == call:
		if err := checkCall(n, r); err != nil {
			return nil, err
		}
		if operands = operands[:1]; isFactorCall(n) {
			inner = asLabel
		} else if n.text == "I" {
			inner = r
		}
	case labelTest(n) != nil:
		operands, inner = operands[:1], asLabel
	case n.kind == operator && arithmetic[n.text] == nil && comparisons[n.text] == nil:
		return nil, core.Refuse("%s has no meaning in arithmetic, as in %s", n.text, n)
	}
	for _, operand := range operands {
		if uses, err = appendUses(uses, operand, inner); err != nil {
			return nil, err
		}
	}
	return uses, nil
}

// labelTest returns the text that n compares a column with, as in sex == "F", or nil.
func labelTest(n *node) *node {
	if (n.is(operator, "==") || n.is(operator, "!=")) && n.operands[0].kind == name && n.operands[1].kind == quoted {
		return n.operands[1]
	}
	return nil
}

func checkCall(n *node, r reading) error {
	if _, known := parameters[n.text]; !known && elementwise[n.text] == nil {
		if n.text == "cbind" || n.text == "offset" {
			return core.Refuse("%s() is out of place; write as in cbind(dead, alive) ~ x + offset(log(time)) + (1 | id)", n.text)
		}
		names := slices.AppendSeq(slices.Collect(maps.Keys(parameters)), maps.Keys(elementwise))
		slices.Sort(names)
		return core.Refuse("there is no function %q; %s", n.text, core.Suggest(n.text, names))
	}
	if isFactorCall(n) && (r == asNumber || r == asNumeric) || n.text == "poly" && r != asEither {
		return core.Refuse("%s is a term of its own, and cannot be computed with", n)
	}
	settings, err := settingsOf(n)
	if err != nil || n.text != "poly" {
		return err
	}
	if degree := settings.number("degree", 1); degree != math.Trunc(degree) || degree < 1 || degree > maxDegree {
		return core.Refuse("the degree in %s must be a whole number from 1 to %d", n, maxDegree)
	}
	return nil
}

// settings holds the arguments of a call after the first. Each is a constant.
type settings map[string]setting

type setting struct {
	value   float64
	logical bool // it was TRUE or FALSE
}

func (s settings) number(key string, otherwise float64) float64 {
	if given, ok := s[key]; ok {
		return given.value
	}
	return otherwise
}

func settingsOf(n *node) (settings, error) {
	names, given := parameters[n.text], settings{}
	if keyword := n.operands[0].keyword; keyword != "" && keyword != "x" {
		return nil, core.Refuse("%s must start with the values to work on", n)
	}
	for i, argument := range n.operands[1:] {
		key := argument.keyword
		if key == "" && i < len(names) {
			key = names[i]
		}
		if len(names) == 0 {
			return nil, core.Refuse("%s() takes one argument, not as in %s", n.text, n)
		}
		if _, twice := given[key]; twice || !slices.Contains(names, key) {
			return nil, core.Refuse("%s has an argument too many; after the first it takes %q", n, names)
		}
		value, ok := constant(argument)
		if !ok {
			return nil, core.Refuse("%s in %s must be a number, TRUE or FALSE", key, n)
		}
		given[key] = value
	}
	return given, nil
}

func constant(n *node) (setting, bool) {
	switch {
	case n.is(name, "TRUE") || n.is(name, "T"):
		return setting{1, true}, true
	case n.is(name, "FALSE") || n.is(name, "F"):
		return setting{0, true}, true
	case n.is(operator, "-") && len(n.operands) == 1:
		inner, ok := constant(n.operands[0])
		return setting{value: -inner.value}, ok
	}
	value, err := strconv.ParseFloat(n.text, 64)
	return setting{value: value}, n.kind == number && err == nil
}
