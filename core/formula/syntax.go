package formula

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

type kind int

const (
	name     kind = iota // of a column
	number               // a constant
	quoted               // text in quotes
	operator             // with one operand or two
	call                 // of a function
	brackets             // around one operand
)

// node is a part of a formula.
type node struct {
	kind     kind
	text     string // the name, constant, sign or function
	operands []*node
	keyword  string // set on an argument such as raw = TRUE
	label    string // set on a variable from R or Python, to its text as it was written
	isPatsy  bool   // the label came from a call of patsy
}

func (n *node) is(k kind, text string) bool { return n.kind == k && n.text == text }

// bare returns n without the brackets around it.
func (n *node) bare() *node {
	for n.kind == brackets {
		n = n.operands[0]
	}
	return n
}

// calls reports whether a function is called anywhere in n.
func (n *node) calls(function string) bool {
	return n.is(call, function) || slices.ContainsFunc(n.operands, func(operand *node) bool { return operand.calls(function) })
}

// String writes n as R does, since that is how terms are named.
func (n *node) String() string {
	var out strings.Builder
	n.write(&out, false)
	return out.String()
}

// source writes n so that it can be parsed again.
func (n *node) source() string {
	var out strings.Builder
	n.write(&out, true)
	return out.String()
}

func (n *node) write(out *strings.Builder, asSource bool) {
	switch {
	case asSource && n.isPatsy:
		out.WriteString(patsyFunction + "(")
		n.writeUnlabelled(out, asSource)
		out.WriteString(", " + quoteName(n.label) + ")")
	case n.label != "":
		out.WriteString(n.label)
	default:
		n.writeUnlabelled(out, asSource)
	}
}

func (n *node) writeUnlabelled(out *strings.Builder, asSource bool) {
	switch n.kind {
	case name:
		out.WriteString(quoteName(n.text))
	case number:
		out.WriteString(n.text)
	case quoted:
		quote := `"`
		if strings.Contains(n.text, quote) {
			quote = "'"
		}
		out.WriteString(quote + n.text + quote)
	case operator:
		sign := n.text
		if len(n.operands) == 2 {
			n.operands[0].write(out, asSource)
			if !slices.Contains([]string{":", "^", "/", "%%", "%/%"}, sign) {
				sign = " " + sign + " "
			}
		}
		out.WriteString(sign)
		n.operands[len(n.operands)-1].write(out, asSource)
	default:
		out.WriteString(n.text + "(")
		for i, argument := range n.operands {
			if i > 0 {
				out.WriteString(", ")
			}
			if argument.keyword != "" {
				out.WriteString(quoteName(argument.keyword) + " = ")
			}
			argument.write(out, asSource)
		}
		out.WriteString(")")
	}
}

func quoteName(text string) string {
	first, _ := utf8.DecodeRuneInString(text)
	if startsName(first) && !isTruth(text) && nameLength(text) == len(text) && (first != '.' || !isDigit(text, 1)) {
		return text
	}
	return "`" + text + "`"
}

// precedence is R's, from the loosest to the tightest. A leading sign binds
// between %in% and ^, more loosely than ":", and ! between & and the comparisons.
var precedence = map[string]int{"~": 1, "|": 2, "||": 2, "&": 3, "==": 4, "!=": 4, "<": 4, ">": 4, "<=": 4, ">=": 4,
	"+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, "%%": 7, "%/%": 7, ":": 8, "^": 9}

// parser builds the tree of a formula by precedence climbing.
type parser struct {
	text   string
	tokens []token
	depth  int
}

func parseTree(text string) (*node, error) {
	tokens, err := tokenize(text)
	if err != nil {
		return nil, err
	}
	p := &parser{text: text, tokens: tokens}
	if p.accept("~") {
		return nil, syntaxError(text, tokens[0].at, "the response is missing before ~")
	}
	tree, err := p.expression(1)
	if err != nil {
		return nil, err
	}
	return tree, p.expect("")
}

func (p *parser) fail(problem string) error { return syntaxError(p.text, p.tokens[0].at, problem) }

func (p *parser) accept(sign string) bool {
	found := p.tokens[0].kind == operator && p.tokens[0].text == sign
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
	case next.kind != operator || next.text == "(":
		return p.fail("a sign such as + is missing; put a name that has spaces in backticks, as in `body mass`")
	case next.text == "":
		return p.fail("a closing bracket is missing")
	case next.text == "=":
		return p.fail("write ~ between the response and the terms, and == to compare")
	default:
		return p.fail(fmt.Sprintf("%q is out of place", next.text))
	}
}

func (p *parser) expression(loosest int) (*node, error) {
	defer func() { p.depth-- }()
	p.depth++
	if p.depth > maxDepth {
		return nil, p.fail(fmt.Sprintf("it is nested more deeply than the limit of %d", maxDepth))
	}
	left, err := p.operand()
	for err == nil && p.tokens[0].kind == operator && precedence[p.tokens[0].text] >= loosest {
		sign := p.tokens[0].text
		p.tokens = p.tokens[1:]
		var right *node
		right, err = p.expression(min(precedence[sign]+1, precedence["^"])) // only ^ groups from the right
		left = &node{kind: operator, text: sign, operands: []*node{left, right}}
	}
	return left, err
}

func (p *parser) operand() (*node, error) {
	next := p.tokens[0]
	switch {
	case p.accept("-") || p.accept("+"):
		inner, err := p.expression(precedence[":"])
		return &node{kind: operator, text: next.text, operands: []*node{inner}}, err
	case p.accept("!"):
		inner, err := p.expression(precedence["=="])
		return &node{kind: operator, text: next.text, operands: []*node{inner}}, err
	case p.accept("("):
		inner, err := p.expression(precedence["|"])
		if err != nil {
			return nil, err
		}
		return &node{kind: brackets, operands: []*node{inner}}, p.expect(")")
	case next.kind == operator:
		return nil, p.fail("a term is missing")
	}
	p.tokens = p.tokens[1:]
	if next.kind == name && p.accept("(") {
		return p.arguments(&node{kind: call, text: next.text})
	}
	return &node{kind: next.kind, text: next.text}, nil
}

func (p *parser) arguments(function *node) (*node, error) {
	for more := true; more; more = p.accept(",") {
		keyword := ""
		if t := p.tokens; t[0].kind == name && t[1].kind == operator && t[1].text == "=" {
			keyword, p.tokens = t[0].text, t[2:]
		}
		argument, err := p.expression(precedence["|"])
		if err != nil {
			return nil, err
		}
		argument.keyword = keyword
		function.operands = append(function.operands, argument)
	}
	if err := p.expect(")"); err != nil || function.text != patsyFunction {
		return function, err
	}
	return patsyVariable(function)
}
