package expression

import "math"

// ref is the place of a node in its graph. A node's arguments come before it.
type ref int

// Every graph begins with these two numbers.
const zero, one ref = 0, 1

type node struct {
	op        operation
	arguments [3]ref
	name      int     // of opName
	value     float64 // of opNumber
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
	inner := g.nodes[a]
	switch {
	case op == opAdd && a == zero, op == opChain && a == one:
		return b
	case (op == opAdd || op == opSubtract) && b == zero, op == opChain && b == one:
		return a
	case op == opChain && (a == zero || b == zero), op == opNegate && a == zero:
		return zero
	case op == opLog && inner.op == opAdd && inner.arguments[0] == one:
		return g.apply(opLog1p, inner.arguments[1])
	case op == opLog && inner.op == opAdd && inner.arguments[1] == one:
		return g.apply(opLog1p, inner.arguments[0])
	case op == opLog1p && inner.op == opExp:
		return g.apply(opSoftplus, inner.arguments[0])
	case op == opLog && inner.op == opPlogis:
		return g.apply(opNegate, g.apply(opSoftplus, g.apply(opNegate, inner.arguments[0])))
	case op == opLog && inner.op == opPnorm:
		return g.apply(opLogPnorm, inner.arguments[0])
	case op == opLog && inner.op == opCosh:
		// log cosh x = x + log(1 + exp(−2x)) − log 2.
		x := inner.arguments[0]
		rest := g.apply(opSoftplus, g.apply(opMultiply, g.number(-2), x))
		return g.apply(opSubtract, g.apply(opAdd, x, rest), g.number(math.Ln2))
	}
	return g.add(n)
}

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
	inverse := func(x ref) ref { return g.apply(opDivide, one, x) }
	square := func(x ref) ref { return g.apply(opMultiply, x, x) }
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
		return [...]ref{inverse(b), g.apply(opNegate, g.apply(opDivide, y, b))}[i]
	case opPower:
		inBase := g.apply(opChain, b, g.apply(opPower, a, g.apply(opSubtract, b, one)))
		return [...]ref{inBase, g.apply(opChain, y, g.apply(opLog, a))}[i]
	case opMin:
		return [...]ref{g.apply(opAtMost, a, b), g.apply(opLess, b, a)}[i]
	case opMax:
		return [...]ref{g.apply(opAtMost, b, a), g.apply(opLess, a, b)}[i]
	case opIfElse:
		return [...]ref{zero, g.apply(opUnequal, a, zero), g.apply(opEqual, a, zero)}[i]
	case opAbs:
		return g.apply(opSign, a)
	case opSqrt:
		return g.apply(opDivide, g.number(0.5), y)
	case opExp:
		return y
	case opExpm1:
		return g.apply(opExp, a)
	case opLog:
		return inverse(a)
	case opLog1p:
		return inverse(g.apply(opAdd, one, a))
	case opSoftplus:
		return g.apply(opExp, g.apply(opSubtract, a, y))
	case opSin:
		return g.apply(opCos, a)
	case opCos:
		return g.apply(opNegate, g.apply(opSin, a))
	case opAtan:
		return inverse(g.apply(opAdd, one, square(a)))
	case opSinh:
		return g.apply(opCosh, a)
	case opCosh:
		return g.apply(opSinh, a)
	case opTanh:
		return g.apply(opSubtract, one, square(y))
	case opAsinh:
		return inverse(g.apply(opSqrt, g.apply(opAdd, one, square(a))))
	case opLgamma:
		return g.apply(opDigamma, a)
	case opGamma:
		return g.apply(opMultiply, y, g.apply(opDigamma, a))
	case opDnorm:
		return g.apply(opNegate, g.apply(opMultiply, a, y))
	case opPnorm:
		return g.apply(opDnorm, a)
	case opLogPnorm:
		logDensity := g.apply(opSubtract, g.apply(opMultiply, g.number(-0.5), square(a)), g.number(logRootTwoPi))
		return g.apply(opExp, g.apply(opSubtract, logDensity, y))
	case opPlogis:
		return g.apply(opMultiply, y, g.apply(opSubtract, one, y))
	}
	// Signs and comparisons are level wherever they are continuous.
	return zero
}
