package summary

import (
	"fmt"
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/npml"
)

// visits has 150 groups with up to six visits each, a random slope in time, and an effect
// for each later visit. A group's times stray from the schedule by about jitter.
func visits(jitter float64) *core.Data {
	source := numeric.NewRand(3)
	data := &core.Data{Start: []int{0}, Random: []string{"(Intercept)", "time"}, Fixed: []string{"v1", "v2", "v3", "v4", "v5", "v6"}}
	for j := range 150 {
		for visit := range 3 + source.IntN(4) {
			x := make([]float64, len(data.Fixed))
			x[visit] = 1 + jitter*source.NormFloat64()
			data.X = append(data.X, x...)
			data.Z = append(data.Z, 1, float64(visit)/3+jitter*source.NormFloat64())
			data.Y = append(data.Y, float64(j%2)+source.NormFloat64())
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	return data
}

func prepare(t *testing.T, data *core.Data) *featureBlocks {
	prepared, err := New().Prepare(data, core.Setup{Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	return prepared.(*featureBlocks)
}

func TestABasisGivesTheSumsOfAllFeatures(t *testing.T) {
	const points, p, q = 3, 6, 2
	data := visits(0)
	law, err := core.Model{Family: npml.New(), Masses: points}.Law(data.Random, nil)
	if err != nil {
		t.Fatal(err)
	}
	state := &core.State{Beta: []float64{0.1, 0.4, -0.2, 0.3, 0.9, 0.5}, Phi: []float64{0.2}, Theta: make([]float64, len(law.Traits().Names))}
	law.Place(state.Theta, []float64{-1, 0.2, 0, -0.3, 1, 0.1}, []float64{0.2, 0.5, 0.3}, state.Theta)
	expect := func(blocks *featureBlocks) (all []float64) {
		room := func(n int) []float64 { return make([]float64, n) }
		out := &core.Expected{
			At: room(points * q), Counts: room(points), Score: room(points * q), Curvature: room(points * q * q), Cross: room(points * q * p),
			FixedScore: room(p), FixedCurvature: room(p * p), ResponseSums: room(2),
		}
		blocks.Evaluator([]core.Law{law}, nil).Expect(state, out)
		for _, part := range [][]float64{{out.LogLik}, out.Counts, out.Score, out.Curvature, out.Cross, out.FixedScore, out.ResponseSums} {
			all = append(all, part...)
		}
		return all
	}
	blocks := prepare(t, data)
	if blocks.basis == nil || blocks.basis.size >= blocks.m {
		t.Fatalf("a shared schedule leaves all %d features", blocks.m)
	}
	got := expect(blocks)
	blocks.basis = nil
	for i, want := range expect(blocks) {
		if !(math.Abs(got[i]-want) <= 1e-10*(1+math.Abs(want))) {
			t.Errorf("value %d is %.15g by the basis, and %.15g by all the features", i, got[i], want)
		}
	}
}

func TestFeaturesThatOnlyNearlyAgreeHaveNoBasis(t *testing.T) {
	if b := prepare(t, visits(1e-9)).basis; b != nil {
		t.Errorf("%d features stand for all", b.size)
	}
}
