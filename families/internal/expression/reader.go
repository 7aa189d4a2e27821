package expression

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core/syntax"
)

// operators holds the operations of the signs that stand between two operands.
var operators = map[string]operation{
	"^": opPower, "*": opMultiply, "/": opDivide, "+": opAdd, "-": opSubtract,
	"<=": opAtMost, ">=": opAtMost, "<": opLess, ">": opLess, "==": opEqual, "!=": opUnequal, "&": opAnd, "|": opOr,
}

// choices holds the functions that choose among their arguments.
var choices = map[string]operation{"pmin": opMin, "pmax": opMax, "min": opMin, "max": opMax, "ifelse": opIfElse}

// logarithms holds the functions of two arguments, as the operations that give their logs.
var logarithms = map[string]operation{"pgamma": opLogPgamma, "besselK": opLogBesselK}

// reader adds an expression's tree to a graph. It keeps its first error.
type reader struct {
	text  string
	graph *graph
	// names lists those that the expression may use, values gives each its node, and used marks those that it does.
	names  []string
	values []ref
	used   []bool
	// isSlope says that the text is a derivative from the table of functions, and not a user's.
	isSlope bool
	err     error
}

func (r *reader) readText() (ref, error) {
	tree, err := syntax.Parse(r.text)
	if err != nil {
		return zero, err
	}
	r.used = make([]bool, len(r.names))
	root := r.read(tree)
	return root, r.err
}

func (r *reader) fail(n *syntax.Node, format string, arguments ...any) ref {
	if r.err == nil {
		r.err = syntax.ErrorAt(r.text, n.At, fmt.Sprintf(format, arguments...))
	}
	return zero
}

func (r *reader) read(n *syntax.Node) ref {
	if n.Keyword != "" {
		return r.fail(n, "arguments take no names here: leave out %s =", n.Keyword)
	}
	var operands []ref
	for _, operand := range n.Operands {
		operands = append(operands, r.read(operand))
	}
	switch n.Kind {
	case syntax.Name:
		return r.name(n)
	case syntax.Call:
		return r.call(n, operands)
	case syntax.Operator:
		return r.operator(n, operands)
	case syntax.Brackets:
		return operands[0]
	}
	value, err := strconv.ParseFloat(n.Text, 64)
	if n.Kind != syntax.Number || err != nil || math.IsInf(value, 0) {
		return r.fail(n, "expected a finite number, a name or a bracket")
	}
	return r.graph.number(value)
}

func (r *reader) name(n *syntax.Node) ref {
	if i := slices.Index(r.names, n.Text); i >= 0 {
		r.used[i] = true
		return r.values[i]
	}
	if n.Text == "pi" {
		return r.graph.number(math.Pi)
	}
	return r.fail(n, "unknown name %q: use %s, or declare it under parameters", n.Text, strings.Join(r.names, ", "))
}

func (r *reader) operator(n *syntax.Node, operands []ref) ref {
	isComparison := func(n *syntax.Node) bool {
		return n.Kind == syntax.Operator && syntax.Precedence(n.Text) == syntax.Precedence("==")
	}
	op, known := operators[n.Text]
	switch {
	case n.Text == "!":
		return r.graph.apply(opEqual, operands[0], zero)
	case len(operands) == 1 && n.Text == "-":
		return r.graph.apply(opNegate, operands[0])
	case len(operands) == 1:
		return operands[0]
	case !known:
		return r.fail(n, "%s has no meaning in a log density", n.Text)
	case isComparison(n) && isComparison(n.Operands[0]):
		return r.fail(n, "comparisons cannot be chained: join them with &")
	case strings.HasPrefix(n.Text, ">"):
		return r.graph.apply(op, operands[1], operands[0])
	}
	return r.graph.apply(op, operands...)
}

func (r *reader) call(n *syntax.Node, arguments []ref) ref {
	op, isChoice := choices[n.Text]
	logarithm, byLog := logarithms[n.Text]
	if function := syntax.Functions[n.Text]; function != nil && (function.Slope != "" || r.isSlope) {
		op = opCall
	} else if byLog {
		op = logarithm
	} else if !isChoice {
		return r.fail(n, "unknown function %q: the functions are %s", n.Text, strings.Join(functionNames(), ", "))
	}
	switch {
	case len(arguments) != op.arity():
		return r.fail(n, "%s takes %s", n.Text, [...]string{1: "one argument", 2: "two arguments", 3: "three arguments"}[op.arity()])
	case byLog:
		return r.graph.call("exp", r.graph.apply(op, arguments...))
	case isChoice:
		return r.graph.apply(op, arguments...)
	}
	return r.graph.call(n.Text, arguments[0])
}

// functionNames lists all that a log density can call.
func functionNames() []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(choices)), maps.Keys(logarithms))
	for name, function := range syntax.Functions {
		if function.Slope != "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
