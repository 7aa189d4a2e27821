package expression

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ranef-project/ranef/core"
)

// functions is all that an expression can call.
var functions = map[string]operation{
	"abs": opAbs, "sign": opSign, "sqrt": opSqrt, "exp": opExp, "expm1": opExpm1, "log": opLog, "log1p": opLog1p,
	"sin": opSin, "cos": opCos, "atan": opAtan, "sinh": opSinh, "cosh": opCosh, "tanh": opTanh, "asinh": opAsinh,
	"lgamma": opLgamma, "gamma": opGamma, "dnorm": opDnorm, "pnorm": opPnorm, "plogis": opPlogis,
	"pmin": opMin, "pmax": opMax, "min": opMin, "max": opMax, "ifelse": opIfElse,
}

// The binding powers of the operators, in R's order.
const (
	bindsOr = iota + 1
	bindsAnd
	bindsNot
	bindsComparison
	bindsSum
	bindsProduct
	bindsSign
	bindsPower
)

type operator struct {
	symbol string
	binds  int
	op     operation
	// swaps says that the operation takes the right side first.
	swaps bool
}

// operators lists each symbol before those that it begins with.
var operators = []operator{
	{"**", bindsPower, opPower, false}, {"^", bindsPower, opPower, false},
	{"*", bindsProduct, opMultiply, false}, {"/", bindsProduct, opDivide, false},
	{"+", bindsSum, opAdd, false}, {"-", bindsSum, opSubtract, false},
	{"<=", bindsComparison, opAtMost, false}, {">=", bindsComparison, opAtMost, true},
	{"<", bindsComparison, opLess, false}, {">", bindsComparison, opLess, true},
	{"==", bindsComparison, opEqual, false}, {"!=", bindsComparison, opUnequal, false},
	{"&", bindsAnd, opAnd, false}, {"|", bindsOr, opOr, false},
}

// parser climbs precedence. After its first error it reads no further.
type parser struct {
	text      []rune
	at, depth int
	names     []string
	used      []bool
	graph     *graph
	err       error
}

func (p *parser) parse() (ref, error) {
	root := p.expression(bindsOr)
	if p.more() {
		p.fail("expected an operator such as * before %q", string(p.text[p.at]))
	}
	return root, p.err
}

func (p *parser) fail(format string, arguments ...any) ref {
	if p.err == nil {
		p.err = core.Refuse("at character %d of %q: %s", p.at+1, string(p.text), fmt.Sprintf(format, arguments...))
	}
	p.at = len(p.text)
	return zero
}

// more skips spaces, and says whether anything is left.
func (p *parser) more() bool {
	for p.at < len(p.text) && unicode.IsSpace(p.text[p.at]) {
		p.at++
	}
	return p.at < len(p.text)
}

func (p *parser) sees(symbol string) bool {
	return p.more() && strings.HasPrefix(string(p.text[p.at:min(p.at+2, len(p.text))]), symbol)
}

func (p *parser) expect(symbol string) {
	if !p.sees(symbol) {
		p.fail("expected %q", symbol)
		return
	}
	p.at++
}

// expression reads operands joined by operators that bind at least as tightly as least.
func (p *parser) expression(least int) ref {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > MaxDepth {
		return p.fail("the expression is nested more than %d deep", MaxDepth)
	}
	left, compared := p.operand(), false
	for {
		i := slices.IndexFunc(operators, func(o operator) bool { return p.sees(o.symbol) })
		if i < 0 || operators[i].binds < least {
			return left
		}
		o := operators[i]
		if o.binds == bindsComparison && compared {
			return p.fail("comparisons cannot be chained: join them with &")
		}
		compared = o.binds == bindsComparison
		p.at += len(o.symbol)
		tighter := o.binds + 1
		if o.op == opPower {
			// Powers group from the right.
			tighter = o.binds
		}
		right := p.expression(tighter)
		if o.swaps {
			left, right = right, left
		}
		left = p.graph.apply(o.op, left, right)
	}
}

func (p *parser) operand() ref {
	if !p.more() {
		return p.fail("the expression ends where a number or a name belongs")
	}
	first := p.text[p.at]
	if startsName(first) {
		return p.name()
	}
	if isDigit(first) || first == '.' {
		return p.number()
	}
	if !strings.ContainsRune("-+!(", first) {
		return p.fail("expected a number, a name or a bracket, not %q", string(first))
	}
	p.at++
	switch first {
	case '-':
		return p.graph.apply(opNegate, p.expression(bindsSign))
	case '+':
		return p.expression(bindsSign)
	case '!':
		return p.graph.apply(opEqual, p.expression(bindsNot), zero)
	}
	inner := p.expression(bindsOr)
	p.expect(")")
	return inner
}

func isDigit(r rune) bool       { return r >= '0' && r <= '9' }
func startsName(r rune) bool    { return unicode.IsLetter(r) }
func continuesName(r rune) bool { return startsName(r) || isDigit(r) || r == '_' || r == '.' }

// span returns where the characters that belong, from start on, end.
func (p *parser) span(start int, belongs func(rune) bool) int {
	for start < len(p.text) && belongs(p.text[start]) {
		start++
	}
	return start
}

func (p *parser) number() ref {
	end := p.span(p.at, func(r rune) bool { return isDigit(r) || r == '.' })
	if end+1 < len(p.text) && unicode.ToLower(p.text[end]) == 'e' {
		end++
		if p.text[end] == '-' || p.text[end] == '+' {
			end++
		}
		end = p.span(end, isDigit)
	}
	word := string(p.text[p.at:end])
	value, err := strconv.ParseFloat(word, 64)
	if err != nil {
		return p.fail("%q is not a finite number; a product needs *", word)
	}
	p.at = end
	return p.graph.number(value)
}

func (p *parser) name() ref {
	start := p.at
	p.at = p.span(start, continuesName)
	name := string(p.text[start:p.at])
	if p.sees("(") {
		return p.call(name, start)
	}
	if i := slices.Index(p.names, name); i >= 0 {
		p.used[i] = true
		return p.graph.add(node{op: opName, name: i})
	}
	if name == "pi" {
		return p.graph.number(math.Pi)
	}
	p.at = start
	return p.fail("unknown name %q: use %s, or declare it under parameters", name, strings.Join(p.names, ", "))
}

func (p *parser) call(name string, start int) ref {
	op, known := functions[name]
	if !known {
		p.at = start
		return p.fail("unknown function %q: the functions are %s", name, strings.Join(slices.Sorted(maps.Keys(functions)), ", "))
	}
	p.expect("(")
	arguments := []ref{p.expression(bindsOr)}
	for p.sees(",") {
		p.at++
		arguments = append(arguments, p.expression(bindsOr))
	}
	p.expect(")")
	if len(arguments) != op.arity() {
		p.at = start
		return p.fail("%s takes %s", name, [...]string{1: "one argument", 2: "two arguments", 3: "three arguments"}[op.arity()])
	}
	return p.graph.apply(op, arguments...)
}
