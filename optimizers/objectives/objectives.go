// Package objectives holds the built-in robust objectives, and the short way to state another.
// Of ranef it imports only core.
package objectives

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// All returns the built-in objectives.
func All() []core.Objective { return []core.Objective{Trimmed(), Bounded()} }

// Stated is a [core.Objective] without options. Its fields are as in [core.Info] and [core.Weighing].
type Stated struct {
	Name, Summary string
	Centre, Refit float64
	Value         func(logLiks, weights []float64) float64
}

// Info implements [core.Objective].
func (s Stated) Info() core.Info { return core.Info{Name: s.Name, Summary: s.Summary} }

// Bind implements [core.Objective].
func (s Stated) Bind(core.Options) (core.Weighing, error) {
	weighing := core.Weighing{Centre: s.Centre, Refit: s.Refit}
	if s.Value != nil {
		weighing.Value = func(logLiks, weights []float64) (float64, error) { return s.Value(logLiks, weights), nil }
	}
	return weighing, nil
}

// Trimmed returns the objective "trimmed": the sum of the h largest of n log-likelihoods,
// where h = n − ⌊share·n⌋ (Neykov and Müller, 2003).
func Trimmed() core.Objective { return trimmed{} }

type trimmed struct{}

func (trimmed) Info() core.Info {
	return core.Info{Name: "trimmed", Summary: "leaves out the groups that fit worst, then takes back those that are not outlying", Options: []core.Option{
		{Name: "share", Type: "number", Summary: "share of the groups to leave out, above 0 and below 0.5 (default 0.1)", Example: 0.2},
		{Name: "refit", Type: "boolean", Summary: "false takes no group back, which shrinks the variances (default true)", Example: false},
	}}
}

func (trimmed) Bind(options core.Options) (core.Weighing, error) {
	// This loses one sound group in 1,000.
	const refit = 0.999
	chosen := struct {
		Share float64
		Refit bool
	}{Share: 0.1, Refit: true}
	if err := options.Decode(&chosen); err != nil {
		return core.Weighing{}, err
	}
	if !(chosen.Share > 0 && chosen.Share < 0.5) {
		return core.Weighing{}, core.Refuse("the share of trimmed must lie above 0 and below 0.5, not %g: a tenth of the groups is 0.1", chosen.Share)
	}
	// With the centre at the cut, a sound group has the same chance to be trimmed whatever its size.
	weighing := core.Weighing{Centre: min(1-chosen.Share, refit)}
	weighing.Value = func(logLiks, weights []float64) (float64, error) { return trim(chosen.Share, logLiks, weights), nil }
	if chosen.Refit {
		weighing.Refit = refit
	}
	return weighing, nil
}

func trim(share float64, logLiks, weights []float64) (sum float64) {
	// 0.29 × 100 falls short of 29 by rounding.
	const rounding = 1e-9
	order := make([]int, len(logLiks))
	for j := range order {
		order[j] = j
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(logLiks[a], logLiks[b]), a-b) })
	clear(weights)
	for _, j := range order[int(share*float64(len(order))+rounding):] {
		weights[j] = 1
		sum += logLiks[j]
	}
	return sum
}

// Bounded returns the objective "bounded", Σ log(1 + exp ℓ_j), in which no group can lose
// more than a bounded amount (Eguchi and Kano, 2001). A group's weight is the logistic of ℓ_j.
func Bounded() core.Objective { return bounded{} }

type bounded struct{}

func (bounded) Info() core.Info {
	return core.Info{Name: "bounded", Summary: "weighs each group smoothly, from 1 down to 0 as it fits worse", Options: []core.Option{
		{Name: "centre", Type: "number", Summary: "share of sound groups with a weight above one half, from 0.5 to below 1 (default 0.998)", Example: 0.99},
	}}
}

func (bounded) Bind(options core.Options) (core.Weighing, error) {
	// At 0.99, sound groups of one or two rows would lose over a tenth of their variance.
	chosen := struct{ Centre float64 }{0.998}
	if err := options.Decode(&chosen); err != nil {
		return core.Weighing{}, err
	}
	if !(chosen.Centre >= 0.5 && chosen.Centre < 1) {
		return core.Weighing{}, core.Refuse("the centre of bounded must be at least 0.5 and below 1, not %g", chosen.Centre)
	}
	return core.Weighing{Centre: chosen.Centre, Value: softPlus}, nil
}

func softPlus(logLiks, weights []float64) (sum float64, err error) {
	for j, logLik := range logLiks {
		weights[j] = 1 / (1 + math.Exp(-logLik))
		sum += max(logLik, 0) + math.Log1p(math.Exp(-math.Abs(logLik)))
	}
	return sum, nil
}
