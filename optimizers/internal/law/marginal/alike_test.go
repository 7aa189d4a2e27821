package marginal

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

func TestSetsOfAlikeGroupsChangeNoSum(t *testing.T) {
	const p, groups, sizes = dense.Wide + 1, 60, 3
	source := numeric.NewRand(5)
	draw := func(n int) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = source.NormFloat64()
		}
		return values
	}
	data := &core.Data{Fixed: make([]string, p), Random: []string{"z"}, Start: []int{0}}
	for j := range groups {
		data.Start = append(data.Start, data.Start[j]+2+j%sizes)
	}
	rows := data.Start[groups]
	data.X, data.Y, data.Z = draw(rows*p), draw(rows), slices.Repeat([]float64{1}, rows)
	law, err := core.Model{Family: normal.New()}.Law(data.Random, nil)
	if err != nil {
		t.Fatal(err)
	}
	state := &core.State{Beta: draw(p), Phi: []float64{-0.4}, Theta: []float64{0.8}}
	sums := func(bySets bool) []float64 {
		prepared, err := Prepare(data, core.Setup{Continuous: true, REML: true, Threads: 1})
		if err != nil {
			t.Fatal(err)
		}
		s := prepared.(*Summaries)
		if len(s.alike()) != sizes {
			t.Fatalf("there are %d sets", len(s.alike()))
		}
		if !bySets {
			s.alike = func() []alike { return nil }
		}
		vector := func(n int) []float64 { return make([]float64, n) }
		e, information := newGaussian(s, []core.Law{law}), vector(p*p)
		out := &core.Expected{
			FixedScore: vector(p), FixedCurvature: vector(p * p), Score: vector(1), Curvature: vector(1), Cross: vector(p), Second: vector(1), ResponseSums: vector(2),
		}
		e.Expect(state, out)
		e.fixedInformation(state, information)
		return slices.Concat([]float64{out.LogLik}, out.FixedScore, out.Score, out.Curvature, out.Cross, out.Second, out.ResponseSums, information)
	}
	if got, want := sums(true), sums(false); !floats.EqualApprox(got, want, 1e-11) {
		t.Errorf("the sums are up to %g apart", floats.Distance(got, want, 1))
	}
}
