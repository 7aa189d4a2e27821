package dense

import (
	"slices"
	"testing"
)

// A result names both as "avx2", and promises the same bits for the same kernel.
func TestTheVectorKernelsAgreeToTheBit(t *testing.T) {
	if vectorKernel() == nil {
		t.Skip("this processor has no AVX2")
	}
	const n = 301
	a, narrow := positiveDefinite(n), New(1, false)
	narrow.tile = subtractTileAVX2
	_, got := factorAndInvert(t, narrow, a, n)
	_, want := factorAndInvert(t, New(1, false), a, n)
	if !slices.Equal(got, want) {
		t.Error("the inverses differ")
	}
}
