package predictive

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/work"
)

// members returns the evidence of each of the model's weighted members, and their weights.
func (e *Evidence) members() (members []*Evidence, weights []float64) {
	fits, models := e.Fit.Weighted(), e.Model.Members(e.Parameters)
	for k, member := range models {
		// Where nothing is asked of the fitted groups, any one fit serves all the members.
		fit := e.Fit
		if len(fits) == len(models) {
			fit = fits[k]
		}
		members = append(members, &Evidence{Model: member.Model, Parameters: member.Parameters, Fit: fit, Rows: e.Rows, MomentsOnly: e.MomentsOnly})
		weights = append(weights, member.Weight)
	}
	return members, weights
}

// Predict predicts some rows, which must have the model's columns, by each member of the fit.
// Means and spreads are those of the members' mixture.
func (e *Evidence) Predict(ctx context.Context, data *core.Data, options Options) (*Predictions, error) {
	if err := CheckClass(e.Model, options.Class); err != nil {
		return nil, err
	}
	if e.Model.Classes != nil {
		return e.predictByClass(ctx, data, options)
	}
	members, weights := e.members()
	all := make([]*Predictions, len(members))
	for k, member := range members {
		var err error
		all[k], err = member.predict(ctx, data, options)
		if err != nil {
			return nil, err
		}
	}
	if len(all) == 1 {
		return all[0], nil
	}
	response, err := e.Model.Distribution()
	if err != nil {
		return nil, err
	}
	return mix(all, weights, response.Traits().Discrete, options.Settings.Seed), nil
}

// mix pools the members' predictions. A limit is the weighted mean of theirs or, where that would
// be no value of the response, their median. The quantile residuals are those of one member, drawn
// by weight, as they are those of one draw of the effects.
func mix(all []*Predictions, weights []float64, discrete bool, seed uint64) *Predictions {
	out := *all[numeric.Pick(numeric.NewRand(seed, work.ResidualStream, -1), weights)]
	columns := func(part func(*Predictions) []float64) (columns [][]float64) {
		for _, own := range all {
			columns = append(columns, part(own))
		}
		return columns
	}
	limit := weightedMean
	if discrete {
		limit = weightedMedian
	}
	out.Mean = weightedMean(columns(func(p *Predictions) []float64 { return p.Mean }), weights)
	out.Probabilities = weightedMean(columns(func(p *Predictions) []float64 { return p.Probabilities }), weights)
	out.Residuals = weightedMean(columns(func(p *Predictions) []float64 { return p.Residuals }), weights)
	out.Linear = weightedMean(columns(func(p *Predictions) []float64 { return p.Linear }), weights)
	out.Lower = limit(columns(func(p *Predictions) []float64 { return p.Lower }), weights)
	out.Upper = limit(columns(func(p *Predictions) []float64 { return p.Upper }), weights)
	out.LinearSD = slices.Clone(out.LinearSD)
	clear(out.LinearSD)
	out.IsMedian, out.Warnings = make([]bool, len(out.IsMedian)), nil
	for k, own := range all {
		for i, sd := range own.LinearSD {
			out.LinearSD[i] = math.Hypot(out.LinearSD[i], math.Sqrt(weights[k])*math.Hypot(sd, own.Linear[i]-out.Linear[i]))
		}
		for i, isMedian := range own.IsMedian {
			out.IsMedian[i] = out.IsMedian[i] || isMedian
		}
		for _, warning := range own.Warnings {
			if !slices.Contains(out.Warnings, warning) {
				out.Warnings = append(out.Warnings, warning)
			}
		}
	}
	return &out
}

// weightedMean is nil where the columns are.
func weightedMean(columns [][]float64, weights []float64) []float64 {
	mean := slices.Clone(columns[0])
	clear(mean)
	for k, column := range columns {
		numeric.AddScaled(mean, weights[k], column)
	}
	return mean
}

func weightedMedian(columns [][]float64, weights []float64) []float64 {
	medians, order := slices.Clone(columns[0]), make([]int, len(columns))
	for k := range order {
		order[k] = k
	}
	for i := range medians {
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(columns[a][i], columns[b][i]) })
		below := 0.0
		for _, k := range order {
			medians[i], below = columns[k][i], below+weights[k]
			if below >= 0.5 {
				break
			}
		}
	}
	return medians
}

// drawMember returns one of a model's members, by weight. One law holds in all the groups of a data set.
func drawMember(model core.Model, parameters core.Parameters, seed uint64) core.Member {
	members := model.Members(parameters)
	weights := make([]float64, len(members))
	for k, member := range members {
		weights[k] = member.Weight
	}
	return members[numeric.Pick(numeric.NewRand(seed), weights)]
}
