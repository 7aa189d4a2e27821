package main

import (
	"context"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs"
)

// crossedBinary tries the design in which Laplace's approximation errs most: rare binary outcomes,
// few rows a subject, and subjects that differ widely.
func crossedBinary() experiment {
	const intercept, variance = -4.5, 9
	judge := func(ctx context.Context, seed uint64) (covered []bool, err error) {
		rows, err := drawCrossed(seed, intercept, variance)
		if err != nil {
			return nil, err
		}
		for _, nodes := range []int{0, 1} {
			result, err := fitChosen(ctx, specs.Spec{
				Data: specs.Source{Table: rows}, Formula: "y ~ x + (1 | subject) + (1 | item)", Family: specs.Named("normal"), Response: specs.Named("binomial"),
				Nodes: nodes, Threads: 1,
			}, false)
			if err != nil {
				return nil, err
			}
			covered = append(covered, holds(estimateOf(result, "(Intercept)"), intercept), holds(estimateOf(result, "x"), 1), holds(subjectsVariance(result), variance))
		}
		return covered, nil
	}
	return experiment{
		name: "crossed", title: "Binary rows, 200 subjects × 8 of 20 items: an intercept of −4.5, and a variance of 9 between subjects", samples: 200,
		rows: []string{"`normal`", "`normal` with `nodes: 1`"}, columns: []string{"Intercept", "x", "Variance"}, trial: judge,
	}
}

// drawCrossed has a slope of 1 in a standard normal x, and items with a standard deviation of a half.
func drawCrossed(seed uint64, intercept, variance float64) (*table.Table, error) {
	const subjects, each, items = 200, 8, 20
	random := numeric.NewRand(seed)
	difficulties := make([]float64, items)
	for k := range difficulties {
		difficulties[k] = random.NormFloat64() / 2
	}
	var subject, item []string
	var x, y []float64
	for j := range subjects {
		ability := math.Sqrt(variance) * random.NormFloat64()
		for _, k := range random.Perm(items)[:each] {
			covariate, outcome := random.NormFloat64(), 0.0
			if random.Float64() < 1/(1+math.Exp(-intercept-covariate-ability-difficulties[k])) {
				outcome = 1
			}
			subject, item = append(subject, fmt.Sprint("s", j)), append(item, fmt.Sprint("i", k))
			x, y = append(x, covariate), append(y, outcome)
		}
	}
	return table.New(table.Text("subject", subject), table.Text("item", item), table.Numbers("x", x), table.Numbers("y", y))
}

func subjectsVariance(result *specs.Result) core.Estimate {
	for _, e := range result.Best().Estimates {
		if e.Effect == core.CovarianceEffect && e.Group == "subject" {
			return e
		}
	}
	return core.Estimate{}
}
