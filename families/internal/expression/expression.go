// Package expression reads a log density that a user has written in R's notation, and
// evaluates it and its exact derivatives over slices.
//
// An expression can only compute. It has numbers, the names that it is given, arithmetic,
// comparisons and the functions of one table; it has no loop, assignment or text, so its
// cost is bounded by its length.
package expression

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/syntax"
)

// maxLength, in characters, is far above what a density needs.
const maxLength = 1000

// Expression is a function of one variable and some scalars. It is safe for concurrent use.
type Expression struct {
	value *program
	// slopes holds a program for the derivative in each name.
	slopes []*program
	used   []bool
}

// Parse reads an expression in the given names. The first is the variable, and the
// others are the scalars.
func Parse(text string, names ...string) (*Expression, error) {
	if strings.TrimSpace(text) == "" {
		return nil, core.Refuse("the expression is empty: write one such as -%s^2 / 2", names[0])
	}
	if length := len([]rune(text)); length > maxLength {
		return nil, core.Refuse("the expression has %d characters, and the limit is %d", length, maxLength)
	}
	r := &reader{text: text, names: names, graph: newGraph()}
	for i := range names {
		r.values = append(r.values, r.graph.add(node{op: opName, name: i}))
	}
	root, err := r.readText()
	if err != nil {
		return nil, err
	}
	e := &Expression{value: compile(r.graph, root), used: r.used}
	for name := range names {
		slope := r.graph.derivative(root, name)
		e.slopes = append(e.slopes, compile(r.graph, root, slope))
	}
	return e, nil
}

// Uses says whether the text holds a name, given its place among those of [Parse].
func (e *Expression) Uses(name int) bool { return e.used[name] }

// Evaluate writes the value at each x. values may be x itself. portable forbids vector instructions.
func (e *Expression) Evaluate(values, x, scalars []float64, portable bool) {
	e.value.run(x[:len(values)], scalars, portable, values, nil)
}

// Slopes also writes the derivative in one name: 0 for the variable, and i+1 for scalars[i].
// At a corner it is the mean of the two sides, or one of them.
func (e *Expression) Slopes(name int, values, slopes, x, scalars []float64, portable bool) {
	e.slopes[name].run(x[:len(values)], scalars, portable, values, slopes)
}

// At returns the value at one x.
func (e *Expression) At(x float64, scalars []float64) float64 {
	value := []float64{x}
	e.Evaluate(value, value, scalars, true)
	return value[0]
}

// CheckName refuses a name that an expression could not use for a parameter.
func CheckName(name string, taken ...string) error {
	if name == "pi" || slices.Contains(taken, name) {
		return core.Refuse("a parameter cannot be named %q, which has another meaning here: rename it", name)
	}
	if syntax.QuoteName(name) != name {
		return core.Refuse("a parameter cannot be named %q: use a letter, and then letters, digits, _ and .", name)
	}
	return nil
}
