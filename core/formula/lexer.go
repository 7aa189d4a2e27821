package formula

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// token is a word or a sign of a formula. Its kind is that of the leaf it makes,
// or operator for any sign.
type token struct {
	kind kind
	text string
	at   int // the offset in the formula
}

// signs lists the operators and punctuation, longer ones first.
var signs = []string{"%in%", "%/%", "%%", "||", "**", "==", "!=", "<=", ">=", "~", "+", "-", "*", "/", ":", "^", "|", "&", "<", ">", "=", "!", "(", ")", ","}

// typography undoes what a word processor does to a formula, outside names in backticks.
var typography = map[rune]string{'−': "-", '–': "-", '∼': "~", '˜': "~", '～': "~", '×': "*", '∣': "|"}

// tokenize splits a formula. The last token is an empty operator.
func tokenize(text string) ([]token, error) {
	var tokens []token
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRuneInString(text[at:])
		if unicode.IsSpace(r) {
			at += size
			continue
		}
		next, size, problem := firstToken(text[at:])
		if problem != "" {
			return nil, syntaxError(text, at, problem)
		}
		next.at = at
		tokens = append(tokens, next)
		at += size
	}
	return append(tokens, token{kind: operator, at: len(text)}), nil
}

func firstToken(text string) (t token, size int, problem string) {
	r, size := utf8.DecodeRuneInString(text)
	switch {
	case r == '`' || r == '"' || r == '\'':
		inside, _, closed := strings.Cut(text[1:], text[:1])
		if !closed || r == '`' && inside == "" {
			return t, 0, "this " + text[:1] + " needs a name and another " + text[:1] + " after it"
		}
		if r == '`' {
			return token{kind: name, text: inside}, len(inside) + 2, ""
		}
		return token{kind: quoted, text: inside}, len(inside) + 2, ""
	case isDigit(text, 0) || r == '.' && isDigit(text, 1):
		return numberToken(text)
	case strings.HasPrefix(text, splinesPrefix+"ns(") || strings.HasPrefix(text, splinesPrefix+"bs("):
		size = strings.IndexByte(text, '(')
		return token{kind: name, text: text[:size]}, size, ""
	case startsName(r):
		size = nameLength(text)
		if isTruth(text[:size]) {
			return token{kind: number, text: text[:size]}, size, ""
		}
		return token{kind: name, text: text[:size]}, size, ""
	case typography[r] != "":
		return token{kind: operator, text: typography[r]}, size, ""
	}
	for _, sign := range signs {
		if strings.HasPrefix(text, sign) {
			return token{kind: operator, text: strings.Replace(sign, "**", "^", 1)}, len(sign), ""
		}
	}
	if r == '%' {
		return t, 0, "write %% for a remainder, and put a name that holds % in backticks"
	}
	return t, 0, strconv.QuoteRune(r) + " has no meaning here; put a name that holds it in backticks"
}

func numberToken(text string) (t token, size int, problem string) {
	size = nameLength(text)
	if last := text[size-1]; (last == 'e' || last == 'E') && isDigit(text, size+1) && (text[size] == '+' || text[size] == '-') {
		size += 1 + nameLength(text[size+1:])
	}
	value, ok := cell.Plain(strings.TrimSuffix(text[:size], "L"), '.')
	if !ok {
		return t, 0, "this is not a number; put a name that starts with a digit in backticks"
	}
	return token{kind: number, text: formatNumber(value)}, size, ""
}

// formatNumber writes x as R does, in the shorter of the two notations.
func formatNumber(x float64) string {
	fixed, scientific := strconv.FormatFloat(x, 'f', -1, 64), strconv.FormatFloat(x, 'e', -1, 64)
	if len(fixed) <= len(scientific) {
		return fixed
	}
	return scientific
}

func isDigit(text string, i int) bool { return i < len(text) && text[i] >= '0' && text[i] <= '9' }

func isTruth(word string) bool { return word == "TRUE" || word == "FALSE" }

func startsName(r rune) bool { return unicode.IsLetter(r) || r == '.' || r == '_' }

func nameLength(text string) int {
	n := strings.IndexFunc(text, func(r rune) bool { return !startsName(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) })
	if n < 0 {
		return len(text)
	}
	return n
}

// syntaxError starts with the text, so that the caller can put before it what that is.
func syntaxError(text string, at int, problem string) error {
	if at == len(text) {
		return core.Refuse("%q, at its end: %s", cell.Clip(text), problem)
	}
	return core.Refuse("%q, at character %d (%q): %s",
		cell.Clip(text), utf8.RuneCountInString(text[:at])+1, cell.Clip(text[at:]), problem)
}
