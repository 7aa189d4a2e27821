package syntax

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// token is a word or a sign of an expression. Its kind is that of the leaf it makes,
// or Operator for any sign.
type token struct {
	kind Kind
	text string
	at   int // the offset in the text
}

// SplinesPrefix may stand before ns and bs, which R keeps in a package.
const SplinesPrefix = "splines::"

// signs lists the operators and punctuation, longer ones first.
var signs = []string{"%in%", "%/%", "%%", "||", "**", "==", "!=", "<=", ">=", "~", "+", "-", "*", "/", ":", "^", "|", "&", "<", ">", "=", "!", "(", ")", ","}

// typography undoes what a word processor does to an expression, outside names in backticks.
var typography = map[rune]string{'−': "-", '–': "-", '∼': "~", '˜': "~", '～': "~", '×': "*", '∣': "|"}

// tokenize splits an expression. The last token is an empty operator.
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
			return nil, ErrorAt(text, at, problem)
		}
		next.at = at
		tokens = append(tokens, next)
		at += size
	}
	return append(tokens, token{kind: Operator, at: len(text)}), nil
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
			return token{kind: Name, text: inside}, len(inside) + 2, ""
		}
		return token{kind: Quoted, text: inside}, len(inside) + 2, ""
	case isDigit(text, 0) || r == '.' && isDigit(text, 1):
		return numberToken(text)
	case strings.HasPrefix(text, SplinesPrefix+"ns(") || strings.HasPrefix(text, SplinesPrefix+"bs("):
		size = strings.IndexByte(text, '(')
		return token{kind: Name, text: text[:size]}, size, ""
	case startsName(r):
		size = nameLength(text)
		if IsTruth(text[:size]) {
			return token{kind: Number, text: text[:size]}, size, ""
		}
		return token{kind: Name, text: text[:size]}, size, ""
	case typography[r] != "":
		return token{kind: Operator, text: typography[r]}, size, ""
	}
	for _, sign := range signs {
		if strings.HasPrefix(text, sign) {
			return token{kind: Operator, text: strings.Replace(sign, "**", "^", 1)}, len(sign), ""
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
		return t, 0, "this is not a number; a product needs *, and put a name that starts with a digit in backticks"
	}
	return token{kind: Number, text: FormatNumber(value)}, size, ""
}

// FormatNumber writes x as R does, in the shorter of the two notations.
func FormatNumber(x float64) string {
	fixed, scientific := strconv.FormatFloat(x, 'f', -1, 64), strconv.FormatFloat(x, 'e', -1, 64)
	if len(fixed) <= len(scientific) {
		return fixed
	}
	return scientific
}

func isDigit(text string, i int) bool { return i < len(text) && text[i] >= '0' && text[i] <= '9' }

// IsTruth says whether a word is TRUE or FALSE.
func IsTruth(word string) bool { return word == "TRUE" || word == "FALSE" }

func startsName(r rune) bool { return unicode.IsLetter(r) || r == '.' || r == '_' }

func nameLength(text string) int {
	n := strings.IndexFunc(text, func(r rune) bool { return !startsName(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) })
	if n < 0 {
		return len(text)
	}
	return n
}

// ErrorAt refuses a text for a problem at an offset in it. It starts with the text,
// so that the caller can put before it what that is.
func ErrorAt(text string, at int, problem string) error {
	if at == len(text) {
		return core.Refuse("%q, at its end: %s", cell.Clip(text), problem)
	}
	return core.Refuse("%q, at character %d (%q): %s",
		cell.Clip(text), utf8.RuneCountInString(text[:at])+1, cell.Clip(text[at:]), problem)
}

// QuoteName puts a name in backticks, if it needs them.
func QuoteName(text string) string {
	first, _ := utf8.DecodeRuneInString(text)
	if startsName(first) && !IsTruth(text) && nameLength(text) == len(text) && (first != '.' || !isDigit(text, 1)) {
		return text
	}
	return "`" + text + "`"
}
