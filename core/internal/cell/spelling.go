package cell

import (
	"strconv"
	"strings"
)

// WholeNumber rewrites a label as plain digits if it is a whole number that a
// program has printed as a float: 308.0 from Python, or 1e+05 from R. Any other
// label stays as it is, since 007, 1.10 and 1E5 may be codes of their own.
//
// Three zeros, as in 1.000, may be thousands. They count as decimals only after
// the given decimal mark, which is 0 where it is not known.
func WholeNumber(label string, decimal byte) string {
	digits := strings.TrimPrefix(label, "-")
	rest := strings.TrimLeft(digits, "0123456789")
	whole := digits[:len(digits)-len(rest)]
	if whole == "" || len(rest) < 2 || len(whole) > 1 && whole[0] == '0' {
		return label
	}
	if (rest[0] == '.' || rest[0] == ',') && strings.Trim(rest[1:], "0") == "" {
		mayBeThousands := len(rest) == len(".000") && len(whole) <= 3 && whole != "0"
		if mayBeThousands && rest[0] != decimal {
			return label
		}
		return strings.TrimSuffix(label, rest)
	}
	if len(whole) > 1 || !strings.Contains(rest, "e+") && !strings.Contains(rest, "E+") {
		return label
	}
	value, ok := Plain(strings.Replace(label, ",", ".", 1), '.')
	full := strconv.FormatFloat(value, 'f', -1, 64)
	if !ok || strings.Contains(full, ".") {
		return label
	}
	return full
}
