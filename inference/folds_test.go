package inference

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers"
)

func TestCrossValidationRefusesAFoldThatHoldsAWholeLevel(t *testing.T) {
	// x is the indicator of a level that the first few of 10 groups have. A fold has two groups.
	score := func(groupsWithLevel int) error {
		data := intercepts(10, 4, func(_ int, random *rand.Rand) float64 { return random.NormFloat64() })
		for i := range data.Y {
			data.X[2*i+1] = 0
			if i < data.Start[groupsWithLevel] {
				data.X[2*i+1] = 1
			}
		}
		_, err := criteria.Score(t.Context(), criterion("cv"), nil, solve(t, data, model("normal", 0, "normal")), optimizers.Settings{})
		return err
	}
	if err := score(1); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), `the term "x"`) {
		t.Errorf("a level in one group: got %v", err)
	}
	if err := score(3); err != nil {
		t.Errorf("a level in more groups than a fold has: %v", err)
	}
}
