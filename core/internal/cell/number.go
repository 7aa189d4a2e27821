// Package cell reads the text of one cell as a number, a date or a time, and puts
// labels in order. It imports nothing else of this module.
package cell

import (
	"math"
	"math/bits"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Plain reads a finite number as programs write it: a sign, digits, the given
// decimal mark and an exponent. The result is correctly rounded.
func Plain(s string, decimal byte) (float64, bool) {
	start := 0
	if s != "" && (s[0] == '-' || s[0] == '+') {
		start = 1
	}
	mantissa, end := appendDigits(0, s, start)
	digits, places := end-start, 0
	if end < len(s) && s[end] == decimal {
		point := end
		mantissa, end = appendDigits(mantissa, s, point+1)
		places = end - point - 1
	}
	if digits+places == 0 || end < len(s) && s[end] != 'e' && s[end] != 'E' {
		return 0, false
	}
	if end < len(s) || digits+places >= len(powersOfTen) {
		x, err := strconv.ParseFloat(strings.Replace(s, string(rune(decimal)), ".", 1), 64)
		return x, err == nil && !strings.Contains(s, "_")
	}
	x := quotient(mantissa, powersOfTen[places])
	if s[0] == '-' {
		x = -x
	}
	return x, true
}

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9,
	1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19}

// appendDigits appends the digits at s[i:] to n, and returns where they end. It
// takes eight at a time while it can, by combining neighbours within one word.
func appendDigits(n uint64, s string, i int) (uint64, int) {
	const ones = 0x0101010101010101
	for ; i+8 <= len(s); i += 8 {
		b := s[i : i+8]
		word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		word -= '0' * ones
		if (word|(word+(0x80-10)*ones))&(0x80*ones) != 0 {
			break
		}
		word = (word*10 + word>>8) & 0x00ff00ff00ff00ff
		word = (word*100 + word>>16) & 0x0000ffff0000ffff
		n = n*1e8 + (word*10000+word>>32)&0xffffffff
	}
	for ; i < len(s) && s[i]-'0' <= 9; i++ {
		n = n*10 + uint64(s[i]-'0')
	}
	return n, i
}

// quotient rounds n/d to the nearest float, for a power of ten d.
func quotient(n, d uint64) float64 {
	if n < 1<<53 {
		return float64(n) / float64(d) // both are exact
	}
	// Take at least 62 bits of the quotient. The lowest says whether more
	// follow, so that the conversion rounds as the exact value would.
	nShift, dShift := bits.LeadingZeros64(n), bits.LeadingZeros64(d)
	n, d = n<<nShift, d<<dShift
	q, remainder := bits.Div64(n>>2, n<<62, d)
	if remainder != 0 {
		q |= 1
	}
	return float64(int64(q)) * math.Float64frombits(uint64(1023-62+dShift-nShift)<<52)
}

// Number reads a finite number as programs or people write it: also with
// thousands separators, a currency or per cent sign, full-width digits, and a
// minus that is typographic, trailing or a pair of brackets.
func Number(s string, decimal byte) (float64, bool) {
	if x, ok := Plain(s, decimal); ok || strings.ContainsFunc(s, inNoNumber) {
		return x, ok
	}
	s, negative := cutMinus(trimCurrency(typography.Replace(norm.NFKC.String(s))))
	s, percent := strings.CutSuffix(s, "%")
	s, ok := ungroup(trimCurrency(s), decimal)
	if !ok || negative && strings.IndexAny(s, "+-") == 0 {
		return 0, false
	}
	if percent {
		s += "e-2"
	}
	x, ok := Plain(s, decimal)
	if negative {
		x = -x
	}
	return x, ok
}

// IsNumber reports whether s is a number under either decimal mark.
func IsNumber(s string) bool {
	_, ok := Number(s, '.')
	if !ok {
		_, ok = Number(s, ',')
	}
	return ok
}

// IsPercent reports whether a number has a per cent sign, of any width.
func IsPercent(s string) bool { return strings.ContainsAny(s, "%％﹪") }

// Currency returns the currency sign of a number, in its usual width, or 0.
func Currency(s string) rune {
	for _, r := range s {
		if unicode.Is(unicode.Sc, r) {
			return []rune(norm.NFKC.String(string(r)))[0]
		}
	}
	return 0
}

// inNoNumber knows the characters of words and times, and raised digits: 10² is not 102.
func inNoNumber(r rune) bool {
	return r == ':' || r == '/' || unicode.IsLetter(r) && r != 'e' && r != 'E' || r > unicode.MaxASCII && unicode.Is(unicode.No, r)
}

var typography = strings.NewReplacer("−", "-", "–", "-", "’", "'")

func trimCurrency(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return r == ' ' || unicode.Is(unicode.Sc, r) })
}

func cutMinus(s string) (rest string, found bool) {
	if len(s) > 2 && s[0] == '(' && s[len(s)-1] == ')' {
		return s[1 : len(s)-1], true
	}
	rest, found = strings.CutPrefix(s, "-")
	if found {
		return rest, true
	}
	return strings.CutSuffix(s, "-")
}

// ungroup removes thousands separators, which must stand every three digits, or
// every two before the last three as in India.
func ungroup(s string, decimal byte) (string, bool) {
	separators := ", '"
	if decimal == ',' {
		separators = ". '"
	}
	whole, _, _ := strings.Cut(s, string(rune(decimal)))
	at := strings.IndexAny(whole, separators)
	if at < 0 {
		return s, true
	}
	groups := strings.Split(whole, whole[at:at+1])
	if at == 0 || at > 3 || whole[0] == '0' || len(groups[len(groups)-1]) != 3 {
		return "", false
	}
	for _, group := range groups[1:] {
		if len(group) != 3 && (len(group) != 2 || whole[at] != ',') || strings.ContainsAny(group, "eE") {
			return "", false
		}
	}
	return strings.Join(groups, "") + s[len(whole):], true
}
