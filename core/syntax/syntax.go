// Package syntax reads R's notation, in which formulas, subsets and log densities are written,
// and holds the functions of one number that they may all call.
//
// Of ranef it imports only core and its cells.
package syntax

import "fmt"

// maxDepth is far above what anyone writes, and keeps the parser's stack small.
const maxDepth = 50

// Kind is a kind of [Node].
type Kind int

// The kinds of node.
const (
	Name     Kind = iota // of a column or a parameter
	Number               // a constant, or TRUE or FALSE
	Quoted               // text in quotes
	Operator             // with one operand or two
	Call                 // of a function
	Brackets             // around one operand
)

// Node is a part of an expression.
type Node struct {
	Kind Kind
	// Text is the name, constant, sign or function, and At its offset in the expression.
	Text     string
	At       int
	Operands []*Node
	// Keyword is set on an argument such as raw = TRUE.
	Keyword string
}

// precedence is R's, from the loosest to the tightest. A leading sign binds
// between %in% and ^, more loosely than ":", and ! between & and the comparisons.
var precedence = map[string]int{"~": 1, "|": 2, "||": 2, "&": 3, "==": 4, "!=": 4, "<": 4, ">": 4, "<=": 4, ">=": 4,
	"+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, "%%": 7, "%/%": 7, ":": 8, "^": 9}

// Precedence says how tightly a sign binds: more is tighter, and 0 is no operator.
func Precedence(sign string) int { return precedence[sign] }

// parser builds the tree of an expression by precedence climbing.
type parser struct {
	text   string
	tokens []token
	depth  int
}

// Parse returns the tree of an expression or a formula.
func Parse(text string) (*Node, error) {
	tokens, err := tokenize(text)
	if err != nil {
		return nil, err
	}
	p := &parser{text: text, tokens: tokens}
	if p.accept("~") {
		return nil, ErrorAt(text, tokens[0].at, "the response is missing before ~")
	}
	tree, err := p.expression(1)
	if err != nil {
		return nil, err
	}
	return tree, p.expect("")
}

func (p *parser) fail(problem string) error { return ErrorAt(p.text, p.tokens[0].at, problem) }

func (p *parser) accept(sign string) bool {
	found := p.tokens[0].kind == Operator && p.tokens[0].text == sign
	if found && sign != "" {
		p.tokens = p.tokens[1:]
	}
	return found
}

// expect takes the sign that closes an expression: a bracket, or "" for the end.
func (p *parser) expect(sign string) error {
	switch next := p.tokens[0]; {
	case p.accept(sign):
		return nil
	case next.kind != Operator || next.text == "(":
		return p.fail("a sign such as + is missing; put a name that has spaces in backticks, as in `body mass`")
	case next.text == "":
		return p.fail("a closing bracket is missing")
	case next.text == "=":
		return p.fail("write ~ between the response and the terms, and == to compare")
	default:
		return p.fail(fmt.Sprintf("%q is out of place", next.text))
	}
}

func (p *parser) expression(loosest int) (*Node, error) {
	defer func() { p.depth-- }()
	p.depth++
	if p.depth > maxDepth {
		return nil, p.fail(fmt.Sprintf("it is nested more deeply than the limit of %d", maxDepth))
	}
	left, err := p.operand()
	for err == nil && p.tokens[0].kind == Operator && precedence[p.tokens[0].text] >= loosest {
		sign, at := p.tokens[0].text, p.tokens[0].at
		p.tokens = p.tokens[1:]
		var right *Node
		right, err = p.expression(min(precedence[sign]+1, precedence["^"])) // only ^ groups from the right
		left = &Node{Kind: Operator, Text: sign, Operands: []*Node{left, right}, At: at}
	}
	return left, err
}

func (p *parser) operand() (*Node, error) {
	next := p.tokens[0]
	switch {
	case p.accept("-") || p.accept("+"):
		inner, err := p.expression(precedence[":"])
		return &Node{Kind: Operator, Text: next.text, Operands: []*Node{inner}, At: next.at}, err
	case p.accept("!"):
		inner, err := p.expression(precedence["=="])
		return &Node{Kind: Operator, Text: next.text, Operands: []*Node{inner}, At: next.at}, err
	case p.accept("("):
		inner, err := p.expression(precedence["|"])
		if err != nil {
			return nil, err
		}
		return &Node{Kind: Brackets, Operands: []*Node{inner}, At: next.at}, p.expect(")")
	case next.kind == Operator:
		return nil, p.fail("a term is missing")
	}
	p.tokens = p.tokens[1:]
	if next.kind == Name && p.accept("(") {
		return p.arguments(&Node{Kind: Call, Text: next.text, At: next.at})
	}
	return &Node{Kind: next.kind, Text: next.text, At: next.at}, nil
}

func (p *parser) arguments(function *Node) (*Node, error) {
	for more := true; more; more = p.accept(",") {
		keyword := ""
		if t := p.tokens; t[0].kind == Name && t[1].kind == Operator && t[1].text == "=" {
			keyword, p.tokens = t[0].text, t[2:]
		}
		argument, err := p.expression(precedence["|"])
		if err != nil {
			return nil, err
		}
		argument.Keyword = keyword
		function.Operands = append(function.Operands, argument)
	}
	return function, p.expect(")")
}
