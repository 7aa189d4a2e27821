package blocked

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// sparseCrossing has pupils in classes, who mostly meet items and raters near their own place.
// The classes fall in two halves that share nothing.
func sparseCrossing(seed uint64, itemWidth int) []Term {
	const pupils, rowsEach, itemsInHalf, ratersInHalf = 1200, 25, 160, 20
	source := numeric.NewRand(seed)
	terms := []Term{{Width: 2, Levels: pupils}, {Width: 1, Levels: pupils / 2}, {Width: itemWidth, Levels: 2 * itemsInHalf}, {Width: 2, Levels: 2 * ratersInHalf}}
	for row := range pupils * rowsEach {
		pupil := row / rowsEach
		half, place := 2*pupil/pupils, pupil%(pupils/2)*itemsInHalf/(pupils/2)
		item := (place + source.IntN(25)) % itemsInHalf
		if source.IntN(1000) == 0 {
			item = source.IntN(itemsInHalf)
		}
		rater := (place*ratersInHalf/itemsInHalf + source.IntN(3)) % ratersInHalf
		for t, level := range []int{pupil, pupil / 2, half*itemsInHalf + item, half*ratersInHalf + rater} {
			terms[t].Level = append(terms[t].Level, int32(level))
			for range terms[t].Width {
				terms[t].Z = append(terms[t].Z, source.NormFloat64())
			}
		}
	}
	return terms
}

// results lists all that a system gives, in an order that does not depend on its layout.
func results(t *testing.T, l *Layout, threads int) []float64 {
	s, rows := l.NewSystem(dense.New(threads, false)), len(l.Terms[0].Level)
	s.Weigh(slices.Repeat([]float64{0.7}, rows))
	// The first round leaves numbers behind, which the second must not read.
	for _, sd := range []float64{2, 0.4} {
		var roots [][]float64
		for _, term := range l.Terms {
			roots = append(roots, [][]float64{{sd}, {sd, 0, 0.2, 0.5}}[term.Width-1])
		}
		if !s.Factorise(t.Context(), roots) {
			t.Fatal("the matrix was taken for indefinite")
		}
		s.Invert(t.Context())
	}
	effects, fitted, variances := make([]float64, l.Size), make([]float64, rows), make([]float64, rows)
	l.MulZT(effects, l.Terms[0].Z[:rows])
	s.Effects(effects, effects)
	l.AddZ(fitted, effects)
	s.RowVariances(variances)
	return slices.Concat([]float64{s.LogRoot()}, fitted, variances, s.Covariances(0), s.Covariances(2), slices.Concat(s.LogRootGradient()...))
}

func TestFrontsAgreeWithFullBlocks(t *testing.T) {
	for width := 1; width <= 2; width++ {
		terms := sparseCrossing(uint64(width), width)
		ordered, full := NewLayout(t.Context(), terms), NewFullLayout(terms)
		if len(full.fronts) != 2 || len(ordered.fronts) < 6 || ordered.stored >= full.stored {
			t.Fatalf("%d fronts store %d numbers, and %d blocks %d", len(ordered.fronts), ordered.stored, len(full.fronts), full.stored)
		}
		got := results(t, ordered, 1)
		if !floats.EqualApprox(got, results(t, full, 1), 1e-10) {
			t.Errorf("items of width %d: the fronts give other numbers", width)
		}
		if !slices.Equal(got, results(t, ordered, 3)) {
			t.Errorf("items of width %d: the numbers depend on the threads", width)
		}
	}
}
