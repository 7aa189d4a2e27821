package cell

import (
	"cmp"
	"slices"
	"strings"
)

// Order returns the indices of distinct labels in canonical order: numeric if
// all are numbers, else alphabetical with case ignored. Ties go by the bytes.
func Order(labels []string) []int32 {
	for _, decimal := range []byte{'.', ','} {
		if values, ok := Numbers(labels, decimal); ok {
			return OrderBy(labels, values)
		}
	}
	folded := make([]string, len(labels))
	for i, label := range labels {
		folded[i] = strings.ToLower(label)
	}
	return OrderBy(labels, folded)
}

// OrderBy returns the indices of distinct labels in the order of their keys.
func OrderBy[K cmp.Ordered](labels []string, keys []K) []int32 {
	order := make([]int32, len(labels))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		if c := cmp.Compare(keys[a], keys[b]); c != 0 {
			return c
		}
		return strings.Compare(labels[a], labels[b])
	})
	return order
}

// Numbers reads the labels as numbers, if all of them are.
func Numbers(labels []string, decimal byte) (values []float64, ok bool) {
	values = make([]float64, len(labels))
	for i, label := range labels {
		if values[i], ok = Number(label, decimal); !ok {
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
