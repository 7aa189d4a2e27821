package expression

import (
	"math"

	"github.com/ranef-project/ranef/core/syntax"
	"github.com/ranef-project/ranef/core/vector"
)

type operation uint8

// The operations are in order of their number of arguments.
const (
	opNumber operation = iota
	opName

	opNegate
	opCall     // of one of syntax.Functions
	opSoftplus // log(1 + exp x)
	opLogPnorm

	opAdd
	opSubtract
	opMultiply
	opChain // a product in which zero beats Inf and NaN, as the branch not taken needs
	opDivide
	opPower
	opLogPgamma
	opLogBesselK
	opMin
	opMax
	opLess
	opAtMost
	opEqual
	opUnequal
	opAnd
	opOr

	opIfElse
)

func (op operation) arity() int {
	switch {
	case op < opNegate:
		return 0
	case op < opAdd:
		return 1
	case op < opIfElse:
		return 2
	}
	return 3
}

// compute fills the first n values of the step's column.
func (s *step) compute(table []float64, n int, portable bool) {
	y := table[s.column*block:][:n]
	a, b := table[s.columns[0]*block:][:n], table[s.columns[1]*block:][:n]
	switch s.op {
	case opNegate:
		for i := range y {
			y[i] = -a[i]
		}
	case opAdd:
		for i := range y {
			y[i] = a[i] + b[i]
		}
	case opSubtract:
		for i := range y {
			y[i] = a[i] - b[i]
		}
	case opMultiply:
		for i := range y {
			y[i] = a[i] * b[i]
		}
	case opChain:
		chain(y, a, b)
	case opDivide:
		for i := range y {
			y[i] = a[i] / b[i]
		}
	case opPower:
		power(y, a, b, s.fixedSecond, portable)
	case opCall:
		callEach(s.function, y, a, portable)
	case opSoftplus:
		softplus(y, a, portable)
	case opLogBesselK:
		logBesselKEach(y, a, b)
	case opIfElse:
		choose(y, a, b, table[s.columns[2]*block:][:n])
	default:
		for i := range y {
			y[i] = s.op.scalar(a[i], b[i])
		}
	}
}

// callEach takes the usual functions a slice at a time.
func callEach(function string, y, x []float64, portable bool) {
	switch function {
	case "exp":
		vector.Exp(y, x, portable)
	case "log":
		vector.Log(y, x, portable)
	case "log1p":
		vector.Log1p(y, x, portable)
	case "abs":
		for i := range y {
			y[i] = math.Abs(x[i])
		}
	default:
		value := syntax.Functions[function].Value
		for i := range y {
			y[i] = value(x[i])
		}
	}
}

func chain(y, a, b []float64) {
	for i := range y {
		y[i] = a[i] * b[i]
		if math.IsNaN(y[i]) && (a[i] == 0 || b[i] == 0) {
			y[i] = 0
		}
	}
}

func choose(y, test, yes, no []float64) {
	for i := range y {
		switch {
		case math.IsNaN(test[i]):
			y[i] = test[i]
		case test[i] != 0:
			y[i] = yes[i]
		default:
			y[i] = no[i]
		}
	}
}

func power(y, base, exponent []float64, fixed, portable bool) {
	switch {
	case fixed && exponent[0] == 1:
		copy(y, base)
	case fixed && exponent[0] == 2:
		for i, x := range base {
			y[i] = x * x
		}
	case len(y) == 1:
		y[0] = math.Pow(base[0], exponent[0])
	default:
		for i, x := range base {
			y[i] = math.Abs(x)
		}
		vector.Log(y, y, portable)
		for i := range y {
			y[i] *= exponent[i]
		}
		vector.Exp(y, y, portable)
		for i, x := range base {
			if !(x > 0) || math.IsNaN(y[i]) {
				y[i] = math.Pow(x, exponent[i])
			}
		}
	}
}

func softplus(y, x []float64, portable bool) {
	for i := range y {
		y[i] = -math.Abs(x[i])
	}
	vector.Exp(y, y, portable)
	vector.Log1p(y, y, portable)
	for i := range y {
		y[i] += max(x[i], 0)
	}
}

// scalar computes the operations that have no loop of their own.
func (op operation) scalar(a, b float64) float64 {
	if math.IsNaN(a) || op.arity() == 2 && math.IsNaN(b) {
		return math.NaN()
	}
	switch op {
	case opLogPnorm:
		return logPnorm(a)
	case opLogPgamma:
		return logPgamma(a, b)
	case opMin:
		return min(a, b)
	case opMax:
		return max(a, b)
	case opLess:
		return indicator(a < b)
	case opAtMost:
		return indicator(a <= b)
	case opEqual:
		return indicator(a == b)
	case opUnequal:
		return indicator(a != b)
	case opAnd:
		return indicator(a != 0 && b != 0)
	case opOr:
		return indicator(a != 0 || b != 0)
	}
	return math.NaN()
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
