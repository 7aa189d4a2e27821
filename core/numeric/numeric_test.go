package numeric_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
)

func normals(seed, n int) []float64 {
	source, values := numeric.NewRand(uint64(seed)), make([]float64, n)
	for i := range values {
		values[i] = source.NormFloat64()
	}
	return values
}

func check(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-8) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestAlgebraAgreesWithGonum(t *testing.T) {
	for n := 1; n <= 6; n++ {
		a, p := mat.NewDense(n, n, normals(n, n*n)), mat.NewDense(n, n, normals(-n, n*n))
		var want mat.Dense
		want.Product(a.T(), p, a)
		got := make([]float64, n*n)
		numeric.AddCongruent(got, 1, a.RawMatrix().Data, p.RawMatrix().Data, n)
		check(t, "A′PA", got, want.RawMatrix().Data)

		if err := want.Inverse(a); err != nil {
			t.Fatal(err)
		}
		got, _ = numeric.Inverse(a.RawMatrix().Data, n)
		check(t, "the inverse", got, want.RawMatrix().Data)
	}
	if _, ok := numeric.Inverse([]float64{1, 2, 2, 4}, 2); ok {
		t.Error("a singular matrix has an inverse")
	}
}

func TestCholeskySolvesSingularSystems(t *testing.T) {
	const n = 5
	for rank := range n + 1 {
		a, want := make([]float64, n*n), make([]float64, n)
		for row := range slices.Chunk(normals(rank, rank*n), n) {
			numeric.AddOuter(a, 1, row, row)
		}
		numeric.MulVec(want, a, normals(9, n))
		factor, x, got := slices.Clone(a), slices.Clone(want), make([]float64, n)
		if found := numeric.CholeskyAbove(factor, n, 1e-10, 0); found != rank {
			t.Errorf("the rank is %d, want %d", found, rank)
		}
		numeric.Solve(factor, x)
		numeric.MulVec(got, a, x)
		check(t, "Ax", got, want)
	}
}

func TestWeightCoordinates(t *testing.T) {
	weights, counts := []float64{0.1, 0.2, 0.3, 0.4}, []float64{5, 1, 0, 2}
	free, back, gradient := make([]float64, 3), make([]float64, 4), make([]float64, 3)
	numeric.FreeWeights(weights, free)
	numeric.UnfreeWeights(free, back)
	check(t, "the round trip", back, weights)

	numeric.ScoreWeights(weights, counts, gradient)
	objective := func(i int, change float64) (sum float64) {
		moved := slices.Clone(free)
		moved[i] += change
		numeric.UnfreeWeights(moved, back)
		for k, count := range counts {
			sum += count * math.Log(back[k])
		}
		return sum
	}
	for i := range free {
		check(t, "a slope", gradient[i:i+1], []float64{(objective(i, 1e-5) - objective(i, -1e-5)) / 2e-5})
	}
}

func TestTeamDoesEachTaskOnce(t *testing.T) {
	done := make([]int, 100)
	team := numeric.NewTeam(3, func(_, task int) { done[task]++ })
	team.Run(100)
	team.Run(50)
	if slices.Min(done[:50]) != 2 || slices.Max(done[:50]) != 2 || slices.Min(done[50:]) != 1 || slices.Max(done[50:]) != 1 {
		t.Errorf("tasks were done %v times", done)
	}
}
