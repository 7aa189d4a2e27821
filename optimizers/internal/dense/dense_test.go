package dense

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// positiveDefinite returns a random symmetric matrix whose diagonal dominates.
func positiveDefinite(n int) []float64 {
	source := rand.New(rand.NewPCG(uint64(n), 1))
	a := make([]float64, n*n)
	for i := range n {
		for j := range i {
			a[i*n+j] = source.Float64() - 0.3
			a[j*n+i] = a[i*n+j]
		}
		a[i*n+i] = float64(n)
	}
	return a
}

func factorAndInvert(t testing.TB, g *Algebra, a []float64, n int) (factor, inverse []float64) {
	factor, inverse = slices.Clone(a), make([]float64, n*n)
	if !g.Cholesky(t.Context(), View(factor, n, n)) {
		t.Fatal("the matrix was taken for indefinite")
	}
	g.Invert(t.Context(), View(inverse, n, n), View(factor, n, n))
	return factor, inverse
}

func TestAgainstGonum(t *testing.T) {
	for _, n := range []int{1, 2, 12, 13, 25, 47, 101, 530} {
		a := positiveDefinite(n)
		var reference mat.Cholesky
		var want mat.SymDense
		reference.Factorize(mat.NewSymDense(n, a))
		if err := reference.InverseTo(&want); err != nil {
			t.Fatal(err)
		}
		for _, portable := range []bool{false, true} {
			factor, inverse := factorAndInvert(t, New(1, portable), a, n)
			lastColumn := make([]float64, n)
			lastColumn[n-1] = 1
			SolveVector(View(factor, n, n), lastColumn)
			worst := 0.0
			for i := range n {
				worst = max(worst, math.Abs(lastColumn[i]-want.At(i, n-1)))
				for j := range n {
					worst = max(worst, math.Abs(inverse[i*n+j]-want.At(i, j)))
				}
				for j := i; j < n; j++ {
					worst = max(worst, math.Abs(factor[i*n+j]-reference.RawU().At(i, j)))
				}
			}
			if !(worst < 1e-12) {
				t.Errorf("size %d, portable %v: off by %g", n, portable, worst)
			}
		}
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	const n = 450
	a := positiveDefinite(n)
	_, one := factorAndInvert(t, New(1, false), a, n)
	_, three := factorAndInvert(t, New(3, false), a, n)
	if !slices.Equal(one, three) {
		t.Error("the inverse depends on the number of threads")
	}
}

func TestIndefiniteAndCancelled(t *testing.T) {
	const n = 40
	a := positiveDefinite(n)
	a[n*n-1] = -1
	if New(1, false).Cholesky(t.Context(), View(a, n, n)) {
		t.Error("an indefinite matrix was factorised")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if New(1, false).Cholesky(ctx, View(positiveDefinite(n), n, n)) {
		t.Error("a cancelled factorisation claimed success")
	}
}

func BenchmarkFactorAndInvert(b *testing.B) {
	const n = 1142
	a := positiveDefinite(n)
	for _, portable := range []bool{false, true} {
		b.Run(fmt.Sprint("portable=", portable), func(b *testing.B) {
			g := New(1, portable)
			for b.Loop() {
				factorAndInvert(b, g, a, n)
			}
			b.ReportMetric(n*n*n*float64(b.N)/float64(b.Elapsed()), "GFLOPS")
		})
	}
}
