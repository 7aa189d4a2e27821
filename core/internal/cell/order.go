package cell

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

// Order returns the indices of distinct labels in canonical order: by value if all
// are numbers or all are dates, and else in Unicode's root collation, which no
// locale changes. Ties go by the bytes.
func Order(labels []string) []int32 {
	if order, ok := numericOrder(labels); ok {
		return order
	}
	if order, ok := DateOrder(labels); ok {
		return order
	}
	if !slices.ContainsFunc(labels, hasSignOrAccent) {
		return alphanumericOrder(labels)
	}
	collator := collate.New(language.Und)
	var buffer collate.Buffer
	keys := make([]string, len(labels))
	for i, label := range labels {
		keys[i] = string(collator.KeyFromString(&buffer, label))
		buffer.Reset()
	}
	return orderBy(labels, keys, strings.Compare)
}

// ByteOrder is the order that the oldest saved fits have: numeric if all labels are numbers,
// and else by their bytes with case ignored.
func ByteOrder(labels []string) []int32 {
	if order, ok := numericOrder(labels); ok {
		return order
	}
	return orderBy(labels, lowerCase(labels), strings.Compare)
}

func numericOrder(labels []string) (order []int32, ok bool) {
	for _, decimal := range []byte{'.', ','} {
		if values, ok := Numbers(labels, decimal); ok {
			return orderBy(labels, values, strings.Compare), true
		}
	}
	return nil, false
}

// DateOrder returns the indices of distinct labels in the order of time, if all are dates.
func DateOrder(labels []string) (order []int32, ok bool) {
	for _, fields := range []string{DayFirst, MonthFirst} {
		if days, bad := Dates(labels, fields); bad < 0 {
			return orderBy(labels, days, strings.Compare), true
		}
	}
	return nil, false
}

// separators are those that IDs often have, in the order of the root collation. All come before the digits.
const separators = " _-:./"

// hasSignOrAccent says that a label has more than ASCII letters, digits and separators.
func hasSignOrAccent(label string) bool {
	return strings.ContainsFunc(label, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(separators, r)
	})
}

// alphanumericOrder is the root collation of labels made of ASCII letters, digits and separators,
// as most IDs are, at a fraction of the cost. Case only breaks ties, and the lower is first.
func alphanumericOrder(labels []string) []int32 {
	primary := func(r rune) rune {
		if r >= '0' && r <= '9' {
			return r
		}
		if place := strings.IndexRune(separators, r); place >= 0 {
			return rune(place)
		}
		return unicode.ToLower(r)
	}
	keys := make([]string, len(labels))
	for i, label := range labels {
		keys[i] = strings.Map(primary, label)
	}
	return orderBy(labels, keys, func(a, b string) int { return strings.Compare(b, a) })
}

func lowerCase(labels []string) []string {
	lower := make([]string, len(labels))
	for i, label := range labels {
		lower[i] = strings.ToLower(label)
	}
	return lower
}

// orderBy returns the indices of distinct labels in the order of their keys.
func orderBy[K cmp.Ordered](labels []string, keys []K, breakTie func(a, b string) int) []int32 {
	order := make([]int32, len(labels))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		if c := cmp.Compare(keys[a], keys[b]); c != 0 {
			return c
		}
		return breakTie(labels[a], labels[b])
	})
	return order
}

// Numbers reads the labels as numbers, if all of them are.
func Numbers(labels []string, decimal byte) (values []float64, ok bool) {
	values = make([]float64, len(labels))
	for i, label := range labels {
		values[i], ok = Number(label, decimal)
		if !ok {
			return nil, false
		}
	}
	return values, true
}

// Recode replaces each code by its entry in the map, and keeps the negative
// codes that mark missing values.
func Recode(codes, to []int32) {
	for i, code := range codes {
		if code >= 0 {
			codes[i] = to[code]
		}
	}
}

// Arrange returns the labels in the given order, and changes the codes to match.
func Arrange(labels []string, codes, order []int32) []string {
	arranged, rank := make([]string, len(order)), make([]int32, len(labels))
	for i, from := range order {
		arranged[i], rank[from] = labels[from], int32(i)
	}
	Recode(codes, rank)
	return arranged
}
