package inference

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers"
)

func TestPenalisedCriteria(t *testing.T) {
	s := solve(t, girls().Data, model("msnpml", 2, "normal"))
	fit, entropy := describe(t, s, Options{}), 0.0
	for name, want := range map[string]float64{"aic": 143.787, "bic": 154.492, "bic_groups": 146.174} {
		near(t, name, fit.Criteria[name], want, 1e-5)
	}
	for _, effect := range fit.GroupEffects {
		entropy += stat.Entropy(effect.Probabilities)
	}
	near(t, "icl", must(criteria.Score(t.Context(), criterion("icl"), nil, s, optimizers.Settings{})), fit.Criteria["bic_groups"]+2*entropy, 1e-9)
}

// One free mass is ordinary regression, whose leave-one-group-out fit is easily made by hand.
func TestCrossValidationHoldsOutGroups(t *testing.T) {
	data, want := girls().Data, 0.0
	for j := range data.Groups {
		var x, y, squares []float64
		for i := range data.Y {
			if i < data.Start[j] || i >= data.Start[j+1] {
				x, y = append(x, data.X[2*i+1]), append(y, data.Y[i])
			}
		}
		intercept, slope := stat.LinearRegression(x, y, nil, false)
		for i := range x {
			residual := y[i] - intercept - slope*x[i]
			squares = append(squares, residual*residual)
		}
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			want -= 2 * distuv.Normal{Mu: intercept + slope*data.X[2*i+1], Sigma: math.Sqrt(stat.Mean(squares, nil))}.LogProb(data.Y[i])
		}
	}
	s := solve(t, data, model("npml", 1, "normal"))
	near(t, "cv", must(criteria.Score(t.Context(), criterion("cv"), core.Options{"folds": 99}, s, optimizers.Settings{})), want, 1e-9)
	if _, err := criteria.Score(t.Context(), criterion("cv"), core.Options{"folds": 1}, s, optimizers.Settings{}); !errors.Is(err, core.ErrRefused) {
		t.Errorf("one fold gave %v", err)
	}
}

func TestCrossValidationHasNoValueWhereAFoldHasNoFit(t *testing.T) {
	s := solve(t, intercepts(4, 5, func(j int, _ *rand.Rand) float64 { return float64(9 * j) }), model("npml", 4, "normal"))
	if got := must(criteria.Score(t.Context(), criterion("cv"), nil, s, optimizers.Settings{})); !math.IsNaN(got) {
		t.Errorf("four masses on three groups gave %g", got)
	}
}
