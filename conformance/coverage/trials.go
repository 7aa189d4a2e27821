package main

import (
	"context"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// trialVisits is the number planned. The drug adds 1 at each, so that is also its last effect.
const trialVisits = 4

// repeatedMeasures measures the interval of the arms' difference at the last visit, under an unstructured covariance.
func repeatedMeasures(patients int) experiment {
	methods := []string{"satterthwaite", "kenward-roger"}
	return experiment{
		name: fmt.Sprint("trial-", patients), samples: 1000,
		title: fmt.Sprintf("A trial of %d patients and %d visits, with dropout that depends on the last response", patients, trialVisits),
		rows:  methods, columns: []string{"The last visit's contrast is covered"}, targets: []target{{least: 92, most: 98}},
		trial: func(ctx context.Context, seed uint64) (covered []bool, err error) {
			rows, err := drawTrial(patients, seed)
			for i := 0; i < len(methods) && err == nil; i++ {
				spec := specs.Spec{Data: specs.Source{Table: rows}, Formula: "y ~ base + arm * visit", DF: methods[i], Threads: 1}
				if err := spec.Set("correlation", "{name: unstructured, time: visit, of: patient}"); err != nil {
					return nil, err
				}
				covered, err = append(covered, coversLastContrast(ctx, spec)), ctx.Err()
			}
			return covered, err
		},
	}
}

// drawTrial gives the errors a patient's own level, an autoregression, and a spread that grows. After
// each visit a patient leaves with a chance of about 10%, and more after a low response.
func drawTrial(patients int, seed uint64) (*table.Table, error) {
	const carried = 0.6
	random := numeric.NewRand(seed)
	var ids, arms, visits []string
	var bases, y []float64
	for patient := range patients {
		base, level, serial := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
		for visit := 1; visit <= trialVisits; visit++ {
			serial = carried*serial + math.Sqrt(1-carried*carried)*random.NormFloat64()
			deviation := (level + serial) / math.Sqrt2
			ids, arms, visits = append(ids, fmt.Sprint(patient)), append(arms, []string{"control", "drug"}[patient%2]), append(visits, fmt.Sprint("v", visit))
			bases, y = append(bases, base), append(y, base/2+float64(patient%2*visit)+(1+float64(visit)/2)*deviation)
			if random.Float64() < 1/(1+math.Exp(2.5+deviation)) {
				break
			}
		}
	}
	return table.New(table.Text("patient", ids), table.Text("arm", arms), table.Text("visit", visits), table.Numbers("base", bases), table.Numbers("y", y))
}

// coversLastContrast says whether the interval of "ranef means" does. A fit that fails counts as a miss.
func coversLastContrast(ctx context.Context, spec specs.Spec) bool {
	saved, err := fitAndOpen(ctx, spec, false)
	if err != nil {
		return false
	}
	analysis, err := effects.Open(ctx, saved, spec.Data.Table, optimizers.Settings{Threads: 1})
	if err != nil {
		return false
	}
	means, err := analysis.Means(ctx, effects.MeansOptions{Factors: []string{"arm"}, By: []string{"visit"}, Control: "control"})
	if err != nil {
		return false
	}
	last := means.Contrasts[len(means.Contrasts)-1]
	return last.Lower != nil && last.Upper != nil && *last.Lower <= trialVisits && trialVisits <= *last.Upper
}
