package predictive

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/responses"
)

// The spacing of the nodes follows the ratio of the noise to the belief's spread.
func TestCoarseLimitsAreExactOnFewNodes(t *testing.T) {
	const z = 1.959963984540054
	model := core.Model{Family: normal.New(), Response: responses.Normal()}
	for sd, spacing := range map[float64]float64{0.1: 1, 1: 0.5, 6: 0.1} {
		data := &core.Data{Groups: []string{"a"}, Start: []int{0, 1}, Y: []float64{0}}
		p, err := newNormalPredictor(model, core.Parameters{Response: []float64{1}}, data, []float64{3}, []float64{sd}, Options{Interval: true, Level: 0.95})
		if err != nil {
			t.Fatal(err)
		}
		p.coarse = true
		got, err := p.run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if want := 3 + z*math.Hypot(1, sd); math.Abs(got.Upper[0]-want) > 1e-6 {
			t.Errorf("with a spread of %g the upper limit is %g, want %g", sd, got.Upper[0], want)
		}
		row := distribution{predictor: p, scale: 1, z: []float64{sd}}
		if got := row.limitSpacing(); math.Abs(got-spacing) > 1e-12 {
			t.Errorf("with a spread of %g the nodes are %g apart, want %g", sd, got, spacing)
		}
	}
}
