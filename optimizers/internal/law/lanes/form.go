package lanes

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// responseForm says which shortcuts a response allows.
type responseForm int

const (
	// general lets only equal rows be merged.
	general responseForm = iota
	// The others are the traits of those names. The last two are poolable too.
	poolable
	logLinear
	logistic
	forms
)

// IsLogLinear says whether each row's log density is yη − exp(η), but for its constant.
func IsLogLinear(data *core.Data, response core.Distribution) bool {
	traits := response.Traits()
	return traits.Discrete && traits.LogLinear && traits.Width() == 1 && tabulate(data).form(response) == logLinear
}

// outcomes lists the distinct outcomes of a discrete response, and how many rows have each.
type outcomes struct{ y, trials, counts []float64 }

func tabulate(data *core.Data) *outcomes {
	o, places := &outcomes{}, map[[2]float64]int{}
	for i, y := range data.Y {
		outcome := [2]float64{y, data.TrialsAt(i)}
		place, ok := places[outcome]
		if !ok {
			place = len(o.y)
			places[outcome] = place
			o.y, o.trials, o.counts = append(o.y, y), append(o.trials, outcome[1]), append(o.counts, 0)
		}
		o.counts[place]++
	}
	return o
}

// constant returns the total of the response's constants.
func (o *outcomes) constant(response core.Distribution) (total float64) {
	for i, y := range o.y {
		total += o.counts[i] * response.Constant(y, o.trials[i])
	}
	return total
}

// form returns the form that a response declares, as far as these outcomes bear it out.
// A response that wraps another, to truncate or censor it, inherits traits that it has not earned.
func (o *outcomes) form(response core.Distribution) responseForm {
	// Any η serves that is neither zero nor far out.
	const eta, tolerance = 0.7, 1e-10
	traits, n := response.Traits(), len(o.y)
	if !traits.Poolable || traits.Parameters > 0 || traits.Sums > 0 {
		return general
	}
	// After the outcomes comes their mean.
	rows := rowblock.NewRows(n + 1)
	rows.Y = append(slices.Clip(o.y), numeric.Sum(o.y)/float64(n))
	rows.Trials = append(slices.Clip(o.trials), numeric.Sum(o.trials)/float64(n))
	rows.Eta, rows.Portable = slices.Repeat([]float64{eta}, n+1), true
	response.Evaluate(nil, &rows)
	near := func(a, b float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) }
	switch {
	case !near(numeric.Sum(rows.LogDensity[:n])/float64(n), rows.LogDensity[n]):
		return general
	case traits.LogLinear && near(rows.LogDensity[n], rows.Y[n]*eta-math.Exp(eta)):
		return logLinear
	case traits.Logistic && near(rows.LogDensity[n], rows.Y[n]*eta-rows.Trials[n]*math.Log1p(math.Exp(eta))):
		return logistic
	}
	return poolable
}
