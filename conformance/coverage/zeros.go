package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// coveringClosely is what the intervals of an inflated or a censored design are held to.
var coveringClosely = target{least: 92, most: 100}

// compoundCase is a treatment design of 30 × 8 whose response has further parts, with the default errors.
type compoundCase struct {
	name, title, family string
	spec                specs.Spec
	// truths holds the estimates whose intervals are judged.
	truths []core.Estimate
	// draw returns a response, given x and the mean's predictor, which is 1 + x/2 + t/2 + b.
	draw func(x, eta float64, random *rand.Rand) float64
}

// compoundCases has each design under the default family, and under the normal one.
func compoundCases() (cases []compoundCase) {
	for _, c := range compoundDesigns() {
		for _, c.family = range []string{"auto", "normal"} {
			cases = append(cases, c)
		}
	}
	return cases
}

func compoundDesigns() []compoundCase {
	fixed := []core.Estimate{
		{Effect: core.FixedEffect, Term: "(Intercept)", Estimate: 1}, {Effect: core.FixedEffect, Term: "x", Estimate: 0.5}, {Effect: core.FixedEffect, Term: "t", Estimate: 0.5},
	}
	variance := core.Estimate{Effect: core.CovarianceEffect, Term: "(Intercept),(Intercept)", Estimate: compoundDeviation * compoundDeviation}
	return []compoundCase{{
		name: "inflated", title: "30 × 8 counts of size 2, of which 28% are extra zeros",
		spec: specs.Spec{Response: specs.Named("negbinomial"), Inflation: "x"},
		truths: slices.Concat(fixed, []core.Estimate{
			{Effect: core.InflationEffect, Term: "(Intercept)", Estimate: -1}, {Effect: core.InflationEffect, Term: "x", Estimate: 0.5}, variance,
		}),
		draw: func(x, eta float64, random *rand.Rand) float64 {
			if random.Float64() < 1/(1+math.Exp(1-x/2)) {
				return 0
			}
			return distuv.Poisson{Lambda: math.Exp(eta) * drawGamma(trueSize, random) / trueSize, Src: random}.Rand()
		},
	}, {
		name: "censored", title: "30 × 8 normal rows, of which 28% lie below a limit and 9% above another",
		spec:   specs.Spec{Censoring: specs.Censoring{Lower: "0.5", Upper: "3"}},
		truths: slices.Concat(fixed, []core.Estimate{{Effect: core.ResponseEffect, Term: "sigma2", Estimate: 1}, variance}),
		draw:   func(_, eta float64, random *rand.Rand) float64 { return min(max(eta+random.NormFloat64(), 0.5), 3) },
	}}
}

const compoundDeviation = 0.7

func (c compoundCase) experiment() experiment {
	e := experiment{name: "compound-" + c.name + "-" + c.family, title: c.title, samples: hardSamples, rows: []string{c.family}}
	for _, truth := range c.truths {
		e.columns, e.targets = append(e.columns, string(truth.Effect)+" "+truth.Term), append(e.targets, coveringClosely)
	}
	e.columns, e.targets = append(e.columns, "The check of counts warns"), append(e.targets, target{most: 3})
	e.trial = func(ctx context.Context, seed uint64) (events []bool, err error) {
		spec := c.spec
		spec.Family = specs.Named(c.family)
		spec.Formula, spec.Effort, spec.Seed, spec.Threads = "y ~ x + t + (1 | g)", effort, seed, 1
		spec.Data.Table, err = tableOf(c.data(seed))
		if err != nil {
			return nil, err
		}
		result, err := fitChosen(ctx, spec, false)
		if err != nil {
			return nil, err
		}
		for _, truth := range c.truths {
			events = append(events, slices.ContainsFunc(result.Best().Estimates, func(e core.Estimate) bool {
				return e.Effect == truth.Effect && e.Term == truth.Term && holds(e, truth.Estimate)
			}))
		}
		warnings := strings.Join(result.Best().Warnings, " ")
		return append(events, strings.Contains(warnings, "overdispersed") || strings.Contains(warnings, "zeros, where")), nil
	}
	return e
}

func (c compoundCase) data(seed uint64) *core.Data {
	data, random := treatmentDesign{groups: 30, rows: 8}.draw(normalLaw, seed), numeric.NewRand(seed, 1)
	for j := range data.Groups {
		effect := compoundDeviation * random.NormFloat64()
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			data.Y[i] = c.draw(data.X[i*len(data.Fixed)+1], data.FixedPart(i, []float64{1, 0.5, 0.5})+effect, random)
		}
	}
	return data
}
