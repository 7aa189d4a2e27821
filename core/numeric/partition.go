package numeric

import "slices"

// Refines says whether rows that share a level of inner, which has that many levels, also
// share one of outer. A row with a negative level of inner is passed over.
//
// Users should not need it.
func Refines(inner []int32, levels int, outer []int32) bool {
	const unseen = -2
	home := slices.Repeat([]int32{unseen}, levels)
	for row, level := range inner {
		if level < 0 {
			continue
		}
		if home[level] == unseen {
			home[level] = outer[row]
		}
		if home[level] != outer[row] {
			return false
		}
	}
	return true
}
