package specs_test

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/inference/outcome"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// drawClasses simulates people of two classes, each of whom meets every item, in visits of two rows.
func drawClasses(people, items int) *table.Table {
	source := numeric.NewRand(3)
	var id, item, visit, risk, y, count []float64
	for j := range people {
		class, effect, own := float64(j%2), 0.6*source.NormFloat64(), 0.0
		predictor := class + 2*source.NormFloat64()
		for i := range items {
			if i%2 == 0 {
				own = 0.7 * source.NormFloat64()
			}
			mean := 4*class + 1.5*math.Sin(float64(2*i))
			id, item, visit, risk = append(id, float64(j)), append(item, float64(i)), append(visit, float64(i/2)), append(risk, predictor)
			y = append(y, mean+effect+own+0.5*(1+class)*source.NormFloat64())
			count = append(count, math.Round(math.Exp(y[len(y)-1]/3)))
		}
	}
	return must(table.New(table.Numbers("id", id), table.Numbers("item", item), table.Numbers("visit", visit),
		table.Numbers("risk", risk), table.Numbers("y", y), table.Numbers("count", count)))
}

// overAssignments sums a fit's normal likelihood over every assignment of its groups to two classes.
// It also returns each group's probability of the second class, and each row's mean given all the rows.
func overAssignments(result *specs.Result) (logLik float64, second, means []float64) {
	data := result.Solutions[0].Data()
	rows, group, level := len(data.Y), data.Terms()[0].Level, data.Further[0].Level
	further := result.Solutions[0].Parameters.Further[0][0]
	own := func(term string, class int) float64 { return classEstimate(result, core.ClassEffect, term, class+1) }
	logs, fitted := make([]float64, 1<<len(data.Groups)), []float64{}
	for assignment := range logs {
		for j := range data.Groups {
			logOdds := classEstimate(result, core.MembershipEffect, "class[2].(Intercept)") + data.Classes.Predictors(j)[1]*classEstimate(result, core.MembershipEffect, "class[2].risk")
			logs[assignment] += float64(assignment>>j&1)*logOdds - math.Log1p(math.Exp(logOdds))
		}
		covariance, residuals, errors := mat.NewSymDense(rows, nil), mat.NewVecDense(rows, nil), make([]float64, rows)
		intercepts := [2]float64{own("class[%d].(Intercept)", 0), own("class[%d].(Intercept)", 1)}
		variances := [2]float64{own("sigma2[%d]", 0), own("sigma2[%d]", 1)}
		within := [2]float64{own("covariance[%d].(Intercept),(Intercept)", 0), own("covariance[%d].(Intercept),(Intercept)", 1)}
		for i, y := range data.Y {
			class := assignment >> group[i] & 1
			residuals.SetVec(i, y-intercepts[class])
			errors[i] = variances[class]
			covariance.SetSym(i, i, errors[i])
			for k := range i + 1 {
				if group[i] == group[k] {
					covariance.SetSym(i, k, covariance.At(i, k)+within[class])
				}
				if level[i] == level[k] {
					covariance.SetSym(i, k, covariance.At(i, k)+further)
				}
			}
		}
		var root mat.Cholesky
		var solved mat.VecDense
		if !root.Factorize(covariance) || root.SolveVecTo(&solved, residuals) != nil {
			return math.NaN(), nil, nil
		}
		logs[assignment] -= (float64(rows)*math.Log(2*math.Pi) + root.LogDet() + mat.Dot(residuals, &solved)) / 2
		for i, y := range data.Y {
			fitted = append(fitted, y-errors[i]*solved.AtVec(i))
		}
	}
	logLik, second, means = numeric.Softmax(logs), make([]float64, len(data.Groups)), make([]float64, rows)
	numeric.AddMulTVec(means, 1, fitted, logs)
	for assignment, probability := range logs {
		for j := range second {
			second[j] += probability * float64(assignment>>j&1)
		}
	}
	return logLik, second, means
}

func TestClassesWithAFurtherTermHaveTheSumOverAssignments(t *testing.T) {
	rows := drawClasses(8, 6)
	for _, c := range []struct {
		terms, keys string
		tolerance   float64
	}{
		{"(1 | item) + (1 | id)", ", covariance: own", 0.01},
		{"(1 | item)", "", 0.01},
		{"(1 | id:visit)", "", 1e-4},
		{"(1 | id/visit)", ", covariance: own", 1e-3},
	} {
		result := must(tryClasses(t, rows, "y ~ "+c.terms, "count: 2, membership: risk, residual: own"+c.keys, "se", "none", "effort", "0.02"))
		logLik, second, means := overAssignments(result)
		wantNear(t, c.terms+": the log-likelihood", result.Best().LogLik, logLik, c.tolerance)
		for j, effect := range result.Best().GroupEffects {
			wantNear(t, c.terms+": a probability", effect.Probabilities[1], second[j], c.tolerance)
		}
		saved := reopen(result)
		predicted := must(saved.Predict(t.Context(), must(saved.Data(rows)), inference.PredictOptions{})).Mean
		wantNear(t, c.terms+": the predictions' largest error", floats.Distance(predicted, means, math.Inf(1)), 0, c.tolerance)
	}
}

func TestPlainClassesWithAFurtherTermAreMasses(t *testing.T) {
	rows := drawClasses(12, 4)
	for _, c := range [][]string{{"y", "item", "normal"}, {"y", "id:visit", "normal"}, {"count", "item", "poisson"}} {
		keys := []string{"response", c[2], "se", "none", "effort", "0.02"}
		classes := must(tryClasses(t, rows, c[0]+" ~ (1 | "+c[1]+")", "count: 2", keys...))
		masses := fitResponse(t, rows, c[0]+" ~ (1 | id) + (1 | "+c[1]+")", append(keys, "family", "npml", "masses", "2")...)
		wantNear(t, c[0]+" with "+c[1], classes.Best().LogLik, masses.Best().LogLik, 1e-5)
	}
}

func TestASavedFitWithClassesAndItemsCanBeUsed(t *testing.T) {
	const people, items = 16, 6
	ctx, rows := t.Context(), drawClasses(people, items)
	result := must(tryClasses(t, rows, "y ~ (1 | item)", "count: 2, residual: own", "effort", "0.02"))
	saved := reopen(result)
	data := must(saved.Data(rows))

	// A new person is classified with what the fit knows of the items: here, from the easiest and the hardest.
	for _, item := range []string{"1", "2"} {
		var own []int
		for i := range data.Y {
			if data.Further[0].Levels[data.Further[0].Level[i]] == item {
				own = append(own, i)
			}
		}
		one, _ := data.SelectRows(own[:1])
		one.Groups, one.Y = []string{"new"}, must(saved.Predict(ctx, one, inference.PredictOptions{Class: 2})).Mean
		described := must(groups.Of(ctx, saved, groups.Options{Data: one})).Groups
		if g := described[slices.IndexFunc(described, func(g groups.Group) bool { return g.New })]; g.Probabilities[1] < 0.95 {
			t.Errorf("a row at the mean of class 2 for item %s gives the probabilities %v", item, g.Probabilities)
		}
	}

	// New items with the old ones' responses are learnt from people of both classes.
	renamed := *data
	renamed.Further = slices.Clone(data.Further)
	renamed.Further[0].Levels = nil
	for item := range items {
		renamed.Further[0].Levels = append(renamed.Further[0].Levels, "new "+strconv.Itoa(item))
	}
	old, fresh := must(saved.Predict(ctx, data, inference.PredictOptions{})), must(saved.Predict(ctx, &renamed, inference.PredictOptions{Interval: true}))
	wantNear(t, "the new items' largest distance from the old", floats.Distance(old.Mean, fresh.Mean, math.Inf(1)), 0, 0.3)

	// The two classes share each draw of the items' effects.
	var byClass [2][]float64
	for seed := range uint64(20) {
		drawn, classes, err := saved.Simulate(data, 0, seed)
		if err != nil {
			t.Fatal(err)
		}
		for k := range byClass {
			byClass[k] = append(byClass[k], drawn.Y[data.Start[slices.Index(classes, k+1)]])
		}
	}
	if correlation := stat.Correlation(byClass[0], byClass[1], nil); correlation < 0.2 {
		t.Errorf("draws of one item in the two classes have the correlation %.2f", correlation)
	}

	means := must(must(effects.Open(ctx, saved, rows, optimizers.Settings{})).Means(ctx, effects.MeansOptions{Factors: []string{"class"}})).Means
	wantNear(t, "a class's mean", *means[0].Estimate, classEstimate(result, core.ClassEffect, "class[1].(Intercept)"), 1e-6)
	wantNear(t, "its degrees of freedom", *means[0].DF, items-1, 0)
	must(outcome.Compare(ctx, result.Solutions[0], must(outcome.Read(saved, rows, "risk", data.Groups)), 0))
	must(report.FromSaved(ctx, saved, rows, optimizers.Settings{}))
}
