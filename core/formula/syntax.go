package formula

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/syntax"
)

// The kinds of node, by their short names.
const (
	name     = syntax.Name
	number   = syntax.Number
	quoted   = syntax.Quoted
	operator = syntax.Operator
	call     = syntax.Call
	brackets = syntax.Brackets
)

// node is a part of a formula, with what R or Python said of it.
type node struct {
	kind     syntax.Kind
	text     string // the name, constant, sign or function
	operands []*node
	keyword  string // set on an argument such as raw = TRUE
	label    string // set on a variable from R or Python, to its text as it was written
	isPatsy  bool   // the label came from a call of patsy
}

func (n *node) is(k syntax.Kind, text string) bool { return n.kind == k && n.text == text }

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
		out.WriteString(", " + syntax.QuoteName(n.label) + ")")
	case n.label != "":
		out.WriteString(n.label)
	default:
		n.writeUnlabelled(out, asSource)
	}
}

func (n *node) writeUnlabelled(out *strings.Builder, asSource bool) {
	switch n.kind {
	case name:
		out.WriteString(syntax.QuoteName(n.text))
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
				out.WriteString(syntax.QuoteName(argument.keyword) + " = ")
			}
			argument.write(out, asSource)
		}
		out.WriteString(")")
	}
}

// parseTree reads a formula or a test.
func parseTree(text string) (*node, error) {
	parsed, err := syntax.Parse(text)
	if err != nil {
		return nil, err
	}
	return nodeOf(parsed)
}

// nodeOf gives each variable that Python wrote its label.
func nodeOf(parsed *syntax.Node) (*node, error) {
	n := &node{kind: parsed.Kind, text: parsed.Text, keyword: parsed.Keyword}
	for _, operand := range parsed.Operands {
		inner, err := nodeOf(operand)
		if err != nil {
			return nil, err
		}
		n.operands = append(n.operands, inner)
	}
	if !n.is(call, patsyFunction) {
		return n, nil
	}
	variable, err := patsyVariable(n)
	if err == nil {
		variable.keyword = parsed.Keyword
	}
	return variable, err
}
