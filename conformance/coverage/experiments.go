package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/specs"
)

// With 79 replicates the 2.5th percentile is the second least. With 39 flips, a p-value
// of 0.05 means that at most one of them is as extreme as the data.
const (
	bootstrapReplicates = 79
	flips               = 39
)

func experiments() []experiment {
	terms := []string{"Intercept", "Slope", "Variance"}
	all := []experiment{{
		name: "known", title: "Coverage of 95% intervals with g known: masses at ±1 and ±3, 200 groups of 10 rows", samples: 1000,
		rows: []string{"`msnpml`, observed", "`msnpml`, sandwich"}, columns: terms, trial: knownMasses,
	},
		symmetry("S2", 300, design{50, 10, 2, (*rand.Rand).NormFloat64}),
		symmetry("S6", 200, design{50, 10, 2, unevenLaplace}),
		symmetry("S6", 200, design{100, 50, 2, unevenLaplace}),
		termTest(1),
		termTest(0.3),
		crossedBinary(),
	}
	for _, h := range hardCases() {
		all = append(all, h.experiment())
	}
	for _, c := range compoundCases() {
		all = append(all, c.experiment())
	}
	return append(all, repeatedMeasures(24), repeatedMeasures(100), classExperiment(300, 0, 500), classExperiment(1000, 0, 300), classExperiment(500, 0.7, 300))
}

// design is y = b₁ + b₂x + e, with β = 0, x uniform on (−1, 1) and e standard normal.
// The q effects are independent. With q = 1 there is no b₂.
type design struct {
	groups, rows, q int
	effect          func(*rand.Rand) float64
}

func fourPoints(random *rand.Rand) float64 { return float64(2*random.IntN(4) - 3) }

// unevenLaplace is the skewed law of scenario S6 in Nguyen and McLachlan (2016).
func unevenLaplace(random *rand.Rand) float64 {
	return []float64{1. / 2, -1. / 3}[random.IntN(2)]*random.ExpFloat64() - 1./12
}

func (d design) draw(seed uint64) *core.Data {
	random, terms := numeric.NewRand(seed), []string{"(Intercept)", "x"}
	data, effects := &core.Data{Fixed: terms, Random: terms[:d.q], Start: []int{0}}, make([]float64, d.q)
	for j := range d.groups {
		for r := range effects {
			effects[r] = d.effect(random)
		}
		for range d.rows {
			x := []float64{1, 2*random.Float64() - 1}
			data.X, data.Z = append(data.X, x...), append(data.Z, x[:d.q]...)
			data.Y = append(data.Y, numeric.Dot(effects, x)+random.NormFloat64())
		}
		data.Groups, data.Start = append(data.Groups, fmt.Sprint(j)), append(data.Start, len(data.Y))
	}
	return data
}

// fit fits one family on one thread. Without masses, AIC chooses them.
func fit(ctx context.Context, data *core.Data, seed uint64, family string, masses ...int) (*specs.Plan, *specs.Result, error) {
	plan, err := specs.Spec{Family: specs.Named(family), Masses: masses, Seed: seed, Threads: 1, SE: "none"}.Plan(specs.Env{})
	if err != nil {
		return nil, nil, err
	}
	plan.SkipGroupEffects = true
	result, err := plan.FitData(ctx, data)
	return plan, result, err
}

// covers says whether intervals hold the intercept, the slope and the variance.
// An interval that is missing does not.
func covers(fit *core.Fit, variance float64, limits func(core.Estimate) (lower, upper *float64)) (covered []bool) {
	covariance := slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Effect == core.CovarianceEffect })
	for k, i := range []int{0, 1, covariance} {
		lower, upper := limits(fit.Estimates[i])
		truth := []float64{0, 0, variance}[k]
		covered = append(covered, lower != nil && *lower <= truth && truth <= *upper)
	}
	return covered
}

func waldCovers(ctx context.Context, result *specs.Result, variance float64, kinds ...uncertainty.Kind) (covered []bool, err error) {
	for _, kind := range kinds {
		described, err := inference.Describe(ctx, result.Solutions[result.Selected], inference.Options{Errors: kind, NoGroupEffects: true})
		if err != nil {
			return nil, err
		}
		covered = append(covered, covers(&described, variance, func(e core.Estimate) (_, _ *float64) { return e.Lower, e.Upper })...)
	}
	return covered, nil
}

func knownMasses(ctx context.Context, seed uint64) ([]bool, error) {
	_, result, err := fit(ctx, design{200, 10, 1, fourPoints}.draw(seed), seed, "msnpml", 2)
	if err != nil {
		return nil, err
	}
	return waldCovers(ctx, result, 5, uncertainty.Observed, uncertainty.Sandwich)
}

func symmetry(scenario string, samples int, d design) experiment {
	return experiment{
		name: "symmetry-" + scenario, title: fmt.Sprintf("The test of symmetry with g = 2, by %d flips", flips), samples: samples,
		rows: []string{fmt.Sprintf("%s, %d groups of %d rows", scenario, d.groups, d.rows)}, columns: []string{"Rejected at 5%"},
		trial: func(ctx context.Context, seed uint64) ([]bool, error) {
			plan, result, err := fit(ctx, d.draw(seed), seed, "msnpml", 2)
			if err != nil {
				return nil, err
			}
			verdict, err := inference.RatioTest{Replicates: flips, Settings: plan.Settings}.Symmetry(ctx, result.Solutions[0], npml.New())
			if err != nil {
				return nil, err
			}
			return []bool{verdict.P <= 0.05}, nil
		},
	}
}
