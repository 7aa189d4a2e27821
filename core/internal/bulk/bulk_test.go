package bulk

import (
	"slices"
	"testing"
)

func TestMakeGivesZerosOfTheLengthAsked(t *testing.T) {
	for _, n := range []int{0, 5, hugePage/8 - 1, hugePage / 8, hugePage/8 + 1} {
		if got := Make[float64](n); got == nil || cap(got) != n || !slices.Equal(got, make([]float64, n)) {
			t.Errorf("Make(%d) has length %d and capacity %d, or is not zero", n, len(got), cap(got))
		}
	}
}

func TestArenaKeepsItsCopiesApart(t *testing.T) {
	var arena Arena[byte]
	var copies []string
	buffer := make([]byte, 0, 100)
	for i := range cap(buffer) {
		copies = append(copies, String(&arena, append(buffer, slices.Repeat([]byte{byte(i)}, i)...)))
	}
	for i, got := range copies {
		if got != string(slices.Repeat([]byte{byte(i)}, i)) {
			t.Errorf("copy %d was overwritten", i)
		}
	}
}
