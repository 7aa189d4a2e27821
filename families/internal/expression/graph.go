package expression

import (
	"math"

	"github.com/ranef-project/ranef/core/syntax"
)

// ref is the place of a node in its graph. A node's arguments come before it.
type ref int

// Every graph begins with these two numbers.
const zero, one ref = 0, 1

type node struct {
	op        operation
	arguments [3]ref
	name      int     // of opName
	value     float64 // of opNumber
	function  string  // of opCall
}

// graph holds each distinct subexpression once, so that a value and its derivative
// share their exponentials.
type graph struct {
	nodes  []node
	places map[node]ref
}

func newGraph() *graph {
	g := &graph{places: map[node]ref{}}
	g.number(0)
	g.number(1)
	return g
}

func (g *graph) add(n node) ref {
	if place, known := g.places[n]; known {
		return place
	}
	g.places[n] = ref(len(g.nodes))
	g.nodes = append(g.nodes, n)
	return g.places[n]
}

func (g *graph) number(value float64) ref { return g.add(node{op: opNumber, value: value}) }

// apply adds an operation, in the form that is the cheapest and safest from overflow.
func (g *graph) apply(op operation, arguments ...ref) ref {
	n := node{op: op}
	copy(n.arguments[:], arguments)
	a, b := n.arguments[0], n.arguments[1]
	switch {
	case op == opAdd && a == zero, op == opChain && a == one:
		return b
	case (op == opAdd || op == opSubtract) && b == zero, op == opChain && b == one:
		return a
	case op == opChain && (a == zero || b == zero), op == opNegate && a == zero:
		return zero
	}
	return g.add(n)
}

// call adds a function of one argument, in the form that is the safest from overflow.
func (g *graph) call(function string, argument ref) ref {
	inner := g.nodes[argument]
	x := inner.arguments[0]
	switch isLog := function == "log"; {
	case isLog && inner.op == opAdd && x == one:
		return g.call("log1p", inner.arguments[1])
	case isLog && inner.op == opAdd && inner.arguments[1] == one:
		return g.call("log1p", x)
	case isLog && inner.function == "exp":
		return x
	case isLog && inner.op == opMultiply && (g.isExp(x) || g.isExp(inner.arguments[1])):
		return g.apply(opAdd, g.call("log", x), g.call("log", inner.arguments[1]))
	case isLog && inner.op == opDivide && (g.isExp(x) || g.isExp(inner.arguments[1])):
		return g.apply(opSubtract, g.call("log", x), g.call("log", inner.arguments[1]))
	case function == "log1p" && inner.function == "exp":
		return g.apply(opSoftplus, x)
	case isLog && inner.function == "plogis":
		return g.apply(opNegate, g.apply(opSoftplus, g.apply(opNegate, x)))
	case isLog && inner.function == "pnorm":
		return g.apply(opLogPnorm, x)
	case isLog && inner.function == "cosh":
		// log cosh x = x + log(1 + exp(−2x)) − log 2.
		rest := g.apply(opSoftplus, g.apply(opMultiply, g.number(-2), x))
		return g.apply(opSubtract, g.apply(opAdd, x, rest), g.number(math.Ln2))
	}
	return g.add(node{op: opCall, function: function, arguments: [3]ref{argument}})
}

// isExp says that a node is an exponential, and so is positive.
func (g *graph) isExp(place ref) bool { return g.nodes[place].function == "exp" }

// derivative adds the derivative of root in one name.
func (g *graph) derivative(root ref, name int) ref {
	slopes := make([]ref, root+1)
	for place := range root + 1 {
		n := g.nodes[place]
		if n.op == opName && n.name == name {
			slopes[place] = one
		}
		for i, argument := range n.arguments[:n.op.arity()] {
			if slopes[argument] != zero {
				slopes[place] = g.apply(opAdd, slopes[place], g.apply(opChain, g.partial(place, i), slopes[argument]))
			}
		}
	}
	return slopes[root]
}

// partial adds the derivative of the node y in its argument i.
func (g *graph) partial(y ref, i int) ref {
	n := g.nodes[y]
	a, b := n.arguments[0], n.arguments[1]
	switch n.op {
	case opAdd:
		return one
	case opSubtract:
		return [...]ref{one, g.number(-1)}[i]
	case opNegate:
		return g.number(-1)
	case opMultiply:
		return n.arguments[1-i]
	case opDivide:
		return [...]ref{g.apply(opDivide, one, b), g.apply(opNegate, g.apply(opDivide, y, b))}[i]
	case opPower:
		inBase := g.apply(opChain, b, g.apply(opPower, a, g.apply(opSubtract, b, one)))
		return [...]ref{inBase, g.apply(opChain, y, g.call("log", a))}[i]
	case opMin:
		return [...]ref{g.apply(opAtMost, a, b), g.apply(opLess, b, a)}[i]
	case opMax:
		return [...]ref{g.apply(opAtMost, b, a), g.apply(opLess, a, b)}[i]
	case opIfElse:
		return [...]ref{zero, g.apply(opUnequal, a, zero), g.apply(opEqual, a, zero)}[i]
	case opCall:
		return g.slope(syntax.Functions[n.function].Slope, a, y)
	case opSoftplus:
		return g.slope("exp(x - y)", a, y)
	case opLogPnorm:
		return g.slope("exp(-0.5 * (x * x) - log(2 * pi) / 2 - y)", a, y)
	case opLogPgamma:
		return g.slope([...]string{
			"exp((a - 1) * log(x) - x - lgamma(a) - y)",
			"(log(pgamma(x, a * (1 + 1e-5))) - log(pgamma(x, a * (1 - 1e-5)))) / (2e-5 * a)",
		}[i], a, y, b)
	case opLogBesselK:
		return g.slope([...]string{
			"-exp(log(besselK(x, abs(a) - 1)) - y) - abs(a) / x",
			"(log(besselK(x, a + 1e-5)) - log(besselK(x, a - 1e-5))) / 2e-5",
		}[i], a, y, b)
	}
	// Comparisons are level wherever they are continuous.
	return zero
}

// slope adds a derivative that is written in a function's argument x, its value y and any second
// argument a. Those in a shape or an order have no closed form, and are central differences.
func (g *graph) slope(text string, values ...ref) ref {
	r := &reader{text: text, graph: g, names: []string{"x", "y", "a"}, values: values, isSlope: true}
	slope, err := r.readText()
	if err != nil {
		panic(err) // The text is ranef's own.
	}
	return slope
}
