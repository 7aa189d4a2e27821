package quadrature

import (
	"fmt"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// threeCategories draws rows with an intercept and a slope, both fixed and random. Some share their x.
func threeCategories() *core.Data {
	terms, source := []string{"b:(Intercept)", "b:x", "c:(Intercept)", "c:x"}, numeric.NewRand(1)
	data := &core.Data{Fixed: terms, Random: terms, Categories: []string{"a", "b", "c"}, Nominal: true, Start: []int{0}}
	for j, size := range []int{1, 4, 30, 7, 2000} {
		for range size {
			x := float64(source.IntN(3)) - 0.7
			data.X, data.Y = append(data.X, 1, x, 1, x), append(data.Y, float64(1+source.IntN(3)))
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	data.Z = data.X
	return data.Pairs()
}

func TestSoftmaxSumsMatchTheResponsesOwn(t *testing.T) {
	const q = 4
	data, response := threeCategories(), rowblocktest.Bind(t, responses.Multinomial(), nil)
	law, err := core.Model{Family: normal.New()}.Law(data.Random, nil)
	if err != nil {
		t.Fatal(err)
	}
	// The larger scales split the products of the totals, and then overflow an exponential.
	// Three nodes an axis leave some padding, whose totals must not vanish over the long group.
	for _, scale := range []float64{1, 30, 3000} {
		for _, setup := range []core.Setup{{Nodes: 3}, {Nodes: 4}, {Nodes: 3, Portable: true}, {Nodes: 4, Portable: true}} {
			setup.Continuous = true
			prepared, err := New().Prepare(data, setup)
			if err != nil {
				t.Fatal(err)
			}
			state := core.State{Beta: []float64{0.2, 0.6, -0.3, 0.1}, Theta: law.Traits().NewTheta()}
			law.Unfree(numeric.Scale([]float64{1.1, 0.2, 0.5, -0.1, 0.2, 0.3, 0.4, 0, 0.1, 0.6}, scale), state.Theta)
			expect := func(response core.Distribution) core.Expected {
				out := rowblock.NewPart(rowblock.Shape{Fixed: q, Units: 1, Size: q * q})
				out.Second = make([]float64, q*q)
				prepared.Evaluator([]core.Law{law}, response).Expect(&state, &out)
				return out
			}
			got, want := expect(response), expect(struct{ core.Distribution }{response})
			checkNear(t, "the log-likelihood", []float64{got.LogLik}, []float64{want.LogLik})
			checkNear(t, "the gradient in beta", got.FixedScore, want.FixedScore)
			checkNear(t, "the gradient in the root", got.LawScore, want.LawScore)
			checkNear(t, "the curvature", numeric.Scale(got.Curvature, 1/(scale*scale)), numeric.Scale(want.Curvature, 1/(scale*scale)))
		}
	}
}
