package search

import (
	"math"
	"slices"
	"testing"

	"go.uber.org/zap"
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
)

func TestMassesMergeAtTheirJointMean(t *testing.T) {
	// The mirror image of −5 is the nearest to 4. The light mass at 10 is further, but cheaper to lose.
	m := masses{q: 1, at: []float64{4, -5, 10}, weights: []float64{0.75, 0.249, 0.001}, maps: [][]float64{{1}, {-1}}}
	if order := m.byCost(); order[0] != 2 {
		t.Errorf("the masses by cost are %v", order)
	}
	m.weights = []float64{0.6, 0.2, 0.2}
	m.drop(1)
	if !floats.EqualApprox(m.at, []float64{4.25, 10}, 1e-12) || !floats.EqualApprox(m.weights, []float64{0.8, 0.2}, 1e-12) {
		t.Errorf("after a merge: %+v", m)
	}
	m.resize(3)
	if !floats.EqualApprox(m.at, []float64{4.25, 10, 4.25}, 1e-12) || !floats.EqualApprox(m.weights, []float64{0.4, 0.2, 0.4}, 1e-12) {
		t.Errorf("after a split: %+v", m)
	}
}

// chainsCounted hands in chains that ended at those log-likelihoods, the last first, and
// returns how many were counted before the search was content, or 0 if it never was.
func chainsCounted(logLiks ...float64) int {
	s := &Search{Effort: 1, Log: zap.NewNop(), Progress: func(int) {}, tactics: tactics{fewestChains: fewestChains}}
	ends := &chainEnds{Search: s, waiting: map[int]*chain{}}
	for index, logLik := range slices.Backward(logLiks) {
		best := &driver.Point{Expected: core.Expected{LogLik: logLik}}
		ends.receive(index, &chain{best: best, driver: new(driver.Driver), status: core.Converged})
	}
	if !ends.done {
		return 0
	}
	return len(ends.logLiks)
}

func TestEachFurtherOptimumCallsForMoreAgreement(t *testing.T) {
	for _, c := range []struct {
		logLiks []float64
		want    int
	}{
		{[]float64{0, 0, 0}, 0},
		{[]float64{0, -0.004, 0, 0, 9}, 4},
		{[]float64{0, -0.02, 0, 0, 0, 0}, 5},
		{[]float64{-1, -1, -2, 0, 0, 0, 0, 0, 0}, 8},
	} {
		if got := chainsCounted(c.logLiks...); got != c.want {
			t.Errorf("%v: %d chains were counted, want %d", c.logLiks, got, c.want)
		}
	}
}

func TestGroupFitsAreLeastSquares(t *testing.T) {
	// Two groups with means 1 and 7, and residuals of ±0.1. x is constant within groups.
	data := &core.Data{
		Y: []float64{0.9, 1.1, 6.9, 7.1}, X: []float64{-1, -1, 1, 1}, Z: []float64{1, 1, 1, 1},
		Fixed: []string{"x"}, Random: []string{"1"}, Groups: []string{"a", "b"}, Start: []int{0, 2, 4},
	}
	response, err := responses.Normal().Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	fits := NewDataSet(data, nil, response, core.Setup{}).fits(t.Context())
	effect := make([]float64, 1)
	fits.effect(effect, 1, []float64{2})
	// The ridge shrinks an effect by a twentieth of a percent.
	if got, want := []float64{fits.beta[0], fits.within, fits.total, fits.between, effect[0]}, []float64{3, 0.02, 16.01, 1, 5}; !floats.EqualApprox(got, want, 1e-3) {
		t.Errorf("got %g, want %g", got, want)
	}
	beta := []float64{2}
	fits.shiftGroup(beta, 1, []float64{1})
	fits.effect(effect, 1, beta)
	if math.Abs(effect[0]-4) > 0.02 {
		t.Errorf("a shift of 1 took the effect from 5 to %g", effect[0])
	}
}
