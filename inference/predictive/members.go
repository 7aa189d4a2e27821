package predictive

import (
	"context"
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
	// The quantile residuals are those of one member, drawn by weight, as they are those of one draw of the effects.
	m := mixture{data, all, slices.Repeat(weights, len(data.Groups))}
	out := m.mix(all[numeric.Pick(numeric.NewRand(options.Settings.Seed, work.ResidualStream, -1), weights)])
	// A limit is the weighted mean of the members' or, where that would be no value of the response, their median.
	limit := m.mean
	if response.Traits().Discrete {
		limit = m.median
	}
	out.Lower = limit(func(p *Predictions) []float64 { return p.Lower })
	out.Upper = limit(func(p *Predictions) []float64 { return p.Upper })
	return out, nil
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
