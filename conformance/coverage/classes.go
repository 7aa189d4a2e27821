package main

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	threestep "github.com/ranef-project/ranef/inference/outcome"
	"github.com/ranef-project/ranef/specs"
)

// trueClass is one class of the simulated cohorts.
type trueClass struct {
	intercept, slope, sigma float64
	// logOdds and perRisk give its membership, and later is its mean of the later outcome, risk aside.
	logOdds, perRisk, later float64
}

var trueClasses = []trueClass{
	{intercept: 10, slope: 0, sigma: 1, later: 0},
	{intercept: 11, slope: 0.6, sigma: 1.2, logOdds: -0.4, perRisk: 1, later: 1},
	{intercept: 8.5, slope: -0.5, sigma: 1.4, logOdds: -0.7, perRisk: -0.7, later: -0.5},
}

// riskOnLater is the direct effect of the predictor of membership on the later outcome.
const riskOnLater = 0.3

// classExperiment measures the intervals of three real classes, whose members have random intercepts of some standard deviation.
func classExperiment(groups int, spread float64, samples int) experiment {
	formula := "y ~ time + arm"
	if spread > 0 {
		formula += " + (1 | id)"
	}
	shares, later := populationOfClasses()
	return experiment{
		name: fmt.Sprintf("classes-%d", groups), title: fmt.Sprintf("Three latent classes in %d groups of 5 rows, %s", groups, formula), samples: samples,
		rows: []string{"class 1", "class 2", "class 3"}, columns: []string{"Intercept", "Slope", "Share", "σ²", "Odds ratio", "Later outcome"},
		targets: slices.Repeat([]target{{least: 92, most: 100}}, 6),
		trial: func(ctx context.Context, seed uint64) (covered []bool, err error) {
			rows, values, err := cohort(groups, spread, seed)
			if err != nil {
				return nil, err
			}
			result, err := fitChosen(ctx, specs.Spec{
				Data: specs.Source{Table: rows}, Formula: formula, Seed: seed, Threads: 1, Effort: 0.2,
				Classes: specs.Classes{Of: "id", Count: specs.Masses{3}, Mixture: "time", Membership: "risk", Residual: "own"},
			}, false)
			if err != nil {
				return nil, err
			}
			means, err := threestep.Compare(ctx, result.Solutions[0], threestep.Values{Numbers: values}, 0)
			if err != nil || len(means.Means) != len(trueClasses) {
				// A fit that lost a class covers nothing.
				return make([]bool, 6*len(trueClasses)), ctx.Err()
			}
			return coversClasses(result.Best(), means, shares, later), nil
		},
	}
}

// coversClasses matches the fit's classes with the true ones by the order of their slopes.
func coversClasses(fit *core.Fit, means *threestep.Result, shares, later []float64) (covered []bool) {
	find := func(effect core.Effect, format string, class int) core.Estimate {
		return fit.Estimates[slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Effect == effect && e.Term == fmt.Sprintf(format, class) })]
	}
	holds := func(e core.Estimate, truth float64) bool {
		return e.Lower != nil && e.Upper != nil && *e.Lower <= truth && truth <= *e.Upper
	}
	bySlope := []int{1, 2, 3}
	slices.SortFunc(bySlope, func(a, b int) int {
		return int(math.Copysign(1, find(core.ClassEffect, "class[%d].time", a).Estimate-find(core.ClassEffect, "class[%d].time", b).Estimate))
	})
	fitted := []int{bySlope[1], bySlope[2], bySlope[0]}
	reference := slices.Index(fitted, 1)
	for k, truth := range trueClasses {
		// The fit's first class has no odds of its own, so it stands for the next one's.
		other := k
		if k == reference {
			other = (k + 1) % len(fitted)
		}
		mean := means.Means[fitted[k]-1]
		covered = append(covered,
			holds(find(core.ClassEffect, "class[%d].(Intercept)", fitted[k]), truth.intercept),
			holds(find(core.ClassEffect, "class[%d].time", fitted[k]), truth.slope),
			holds(find(core.ClassEffect, "share[%d]", fitted[k]), shares[k]),
			holds(find(core.ClassEffect, "sigma2[%d]", fitted[k]), truth.sigma*truth.sigma),
			holds(find(core.MembershipEffect, "class[%d].risk", fitted[other]), trueClasses[other].perRisk-trueClasses[reference].perRisk),
			mean.Lower <= later[k] && later[k] <= mean.Upper)
	}
	return covered
}

func classPriors(risk float64) (priors []float64) {
	for _, class := range trueClasses {
		priors = append(priors, class.logOdds+class.perRisk*risk)
	}
	numeric.Softmax(priors)
	return priors
}

// populationOfClasses integrates a standard normal risk out, by the trapezoid rule.
func populationOfClasses() (shares, later []float64) {
	shares, later = make([]float64, len(trueClasses)), make([]float64, len(trueClasses))
	for risk := -8.0; risk <= 8; risk += 0.125 {
		density := math.Exp(-risk * risk / 2)
		numeric.AddScaled(shares, density, classPriors(risk))
		numeric.AddScaled(later, density*riskOnLater*risk, classPriors(risk))
	}
	for k, class := range trueClasses {
		later[k] = class.later + later[k]/shares[k]
	}
	numeric.Normalise(shares)
	return shares, later
}

// cohort returns the rows of some groups, and each group's later outcome.
func cohort(groups int, spread float64, seed uint64) (rows *table.Table, later []float64, err error) {
	const visits = 5
	random := numeric.NewRand(seed)
	var ids, risks, arms, times, y []float64
	for j := range groups {
		risk, arm := random.NormFloat64(), float64(j%2)
		class, effect := trueClasses[numeric.Pick(random, classPriors(risk))], spread*random.NormFloat64()
		later = append(later, class.later+riskOnLater*risk+random.NormFloat64())
		for visit := range visits {
			time := float64(visit)
			ids, risks, arms, times = append(ids, float64(j)), append(risks, risk), append(arms, arm), append(times, time)
			y = append(y, class.intercept+class.slope*time+0.5*arm+effect+class.sigma*random.NormFloat64())
		}
	}
	rows, err = table.New(table.Numbers("id", ids), table.Numbers("risk", risks), table.Numbers("arm", arms), table.Numbers("time", times), table.Numbers("y", y))
	return rows, later, err
}
