package formula

import (
	"math/big"
	"math/bits"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
)

// model is the fixed or the random side of a formula, expanded into terms.
type model struct {
	intercept bool
	variables []*node // in the order of first sight
	terms     []term  // by degree, and then in the order of first sight
	offsets   []*node
	bars      []*node // the random terms

	index map[string]int // of each variable, by its text
	work  int            // the number of terms formed so far, kept or not
}

// term is a product of variables: a set of indices into a model's variables.
type term struct{ set *big.Int }

func (t term) times(u term) term    { return term{new(big.Int).Or(t.set, u.set)} }
func (t term) without(v int) term   { return term{new(big.Int).SetBit(t.set, v, 0)} }
func (t term) contains(u term) bool { return t.times(u).equal(t) }
func (t term) equal(u term) bool    { return t.set.Cmp(u.set) == 0 }

func (t term) degree() (n int) {
	for _, word := range t.set.Bits() {
		n += bits.OnesCount(uint(word))
	}
	return n
}

func (t term) variables() (indices []int) {
	for v := range t.set.BitLen() {
		if t.set.Bit(v) == 1 {
			indices = append(indices, v)
		}
	}
	return indices
}

func newModel(n *node) (m *model, err error) {
	m = &model{intercept: true, index: map[string]int{}}
	m.terms, err = m.expand(n, true, true)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(m.terms, func(a, b term) int { return a.degree() - b.degree() })
	return m, nil
}

// used returns the variables that are in some term.
func (m *model) used() (variables []*node) {
	for _, v := range product(m.terms).variables() {
		variables = append(variables, m.variables[v])
	}
	return variables
}

// expand returns the terms that n stands for. They are being added or else
// removed; and they stand alone in a sum, or else are part of a product.
func (m *model) expand(n *node, added, alone bool) ([]term, error) {
	switch inner := n.bare(); {
	case inner.is(operator, "|") || inner.is(operator, "||"):
		if n.kind != brackets || !added || !alone {
			return nil, core.Refuse("a random term stands in brackets of its own and is added with +, as in y ~ x + (1 | id)")
		}
		m.bars = append(m.bars, inner)
		return nil, nil
	case n.kind == brackets:
		return m.expand(inner, added, alone)
	case n.is(number, "0") || n.is(number, "1"):
		m.intercept = added == (n.text == "1")
		return nil, nil
	case n.kind == number:
		return nil, core.Refuse("%s cannot be a term; put arithmetic inside I(), as in I(%s * x)", n, n)
	case n.is(operator, "!") && syntax.Precedence(n.operands[0].text) >= syntax.Precedence("+"):
		return nil, core.Refuse("! takes all that follows it, in %s; write I(!x) for one term", n)
	case n.is(name, "."):
		return nil, core.Refuse("a dot for all other columns is not supported; name the terms")
	case n.is(call, "offset"):
		if len(n.operands) != 1 || !added || !alone {
			return nil, core.Refuse("offset() takes one value and is added with +")
		}
		m.offsets = append(m.offsets, &node{kind: operator, text: "+", operands: n.operands})
		return nil, nil
	case n.kind == operator && n.text == "^":
		return m.expandPower(n, added)
	case n.kind == operator && syntax.Precedence(n.text) >= syntax.Precedence("+") && n.text != "%%" && n.text != "%/%":
		return m.expandOperator(n, added, alone)
	}
	v, known := m.index[n.String()]
	if !known {
		v = len(m.variables)
		m.index[n.String()], m.variables = v, append(m.variables, n)
	}
	return []term{{new(big.Int).SetBit(new(big.Int), v, 1)}}, nil
}

func (m *model) expandOperator(n *node, added, alone bool) (left []term, err error) {
	alone = alone && (n.text == "+" || n.text == "-")
	if len(n.operands) == 2 {
		left, err = m.expand(n.operands[0], added, alone)
		if err != nil {
			return nil, err
		}
	}
	right, err := m.expand(n.operands[len(n.operands)-1], added != (n.text == "-"), alone)
	if err != nil {
		return nil, err
	}
	switch n.text {
	case "+":
		return m.union(left, right)
	case "-":
		return slices.DeleteFunc(left, func(t term) bool { return slices.ContainsFunc(right, t.equal) }), nil
	}
	if len(left) == 0 || len(right) == 0 {
		return nil, core.Refuse("%s needs terms on both sides of %s; put arithmetic inside I()", n, n.text)
	}
	switch n.text {
	case "*":
		return m.cross(slices.Concat(left, right), left, right)
	case "/":
		return m.cross(left, []term{product(left)}, right)
	case "%in%":
		return m.cross(nil, left, []term{product(right)})
	}
	return m.cross(nil, left, right)
}

func (m *model) expandPower(n *node, added bool) ([]term, error) {
	power, err := strconv.Atoi(n.operands[1].text)
	if err != nil || n.operands[1].kind != number || power < 1 {
		return nil, core.Refuse("the power in %s must be a whole number from 1; put arithmetic inside I()", n)
	}
	base, err := m.expand(n.operands[0], added, false)
	if err != nil {
		return nil, err
	}
	if len(base) == 1 && power > 1 {
		return nil, core.Refuse("in a formula %s is only %s; write I(%s) for the power", n, n.operands[0], n)
	}
	terms := base
	for i := 1; i < min(power, len(base)) && err == nil; i++ {
		terms, err = m.cross(nil, base, terms)
	}
	return terms, err
}

// cross returns the given terms, followed by each of left times each of right.
func (m *model) cross(terms, left, right []term) ([]term, error) {
	terms = slices.Clone(terms)
	for _, a := range left {
		products := make([]term, len(right))
		for i, b := range right {
			products[i] = a.times(b)
		}
		var err error
		terms, err = m.union(terms, products)
		if err != nil {
			return nil, err
		}
	}
	return m.union(nil, terms)
}

// union appends the terms of more that are new.
func (m *model) union(terms, more []term) ([]term, error) {
	const mostWork = 50 * maxTerms
	for _, t := range more {
		if !slices.ContainsFunc(terms, t.equal) {
			terms = append(terms, t)
		}
		m.work++
		if len(terms) > maxTerms || m.work > mostWork {
			return nil, core.Refuse("it expands to more terms than the limit of %d; use fewer interactions", maxTerms)
		}
	}
	return terms, nil
}

func product(terms []term) term {
	all := term{new(big.Int)}
	for _, t := range terms {
		all = all.times(t)
	}
	return all
}

// hasMargin reports whether the i-th term without variable v is part of an
// earlier term. A factor is then coded by contrasts with its baseline, and
// otherwise by all its levels (Chambers and Hastie, Statistical Models in S).
func (m *model) hasMargin(i, v int) bool {
	margin := m.terms[i].without(v)
	return margin.degree() == 0 || slices.ContainsFunc(m.terms[:i], func(t term) bool { return t.contains(margin) })
}
