package bridge

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
)

// rows answers "predict". Each list follows Source, which gives rows of the table from 0.
// A binomial response is a proportion here.
type rows struct {
	Source []int32 `json:"source"`
	Y      numbers `json:"y"`
	Trials numbers `json:"trials,omitempty"`
	Mean   numbers `json:"mean"`
	// Probabilities has a row for each row, and a column for each category.
	Probabilities numbers `json:"probabilities,omitempty"`
	Lower         numbers `json:"lower,omitempty"`
	Upper         numbers `json:"upper,omitempty"`
	Residuals     numbers `json:"residuals,omitempty"`
	Quantile      numbers `json:"quantile_residuals,omitempty"`
	// Pearson is the residual over the response's standard deviation at the row's linear
	// predictor. It is left out for errors that are added to that predictor.
	Pearson numbers `json:"pearson_residuals,omitempty"`
	// Fixed is the linear predictor's fixed part, with the offset. Random holds each random
	// term's part, at the posterior means; it is 0 for a level that the fit has not seen.
	Fixed  numbers   `json:"fixed,omitempty"`
	Random []numbers `json:"random,omitempty"`
	// Unseen counts the levels that are not in the fit, and Learnt those whose responses were used.
	Unseen int `json:"unseen"`
	Learnt int `json:"learnt"`
}

func (s *Session) data(fitted bool) (*core.Data, error) {
	if !fitted {
		return s.Saved.Data(s.Table)
	}
	return formula.ApplyWith(s.Saved.Document.Design, s.Table, formula.ApplyOptions{Subset: true, Complete: true})
}

func (s *Session) predict(ctx context.Context, q question) (*rows, error) {
	data, err := s.data(q.Fitted)
	if err != nil {
		return nil, err
	}
	if !q.Fitted && !q.Learn {
		data.Y = slices.Repeat([]float64{math.NaN()}, len(data.Y))
	}
	options := inference.PredictOptions{Marginal: q.Marginal, Interval: q.Interval, Level: q.Level, Residuals: q.Residuals, Settings: s.Settings}
	options.Settings.Seed = q.Seed
	p, err := s.Saved.Predict(ctx, data, options)
	if err != nil {
		return nil, err
	}
	s.Warn(p.Warnings...)
	answer := &rows{
		Source: data.Source, Y: slices.Clone(data.Y), Trials: data.Trials, Mean: p.Mean, Lower: p.Lower, Upper: p.Upper,
		Probabilities: p.Probabilities, Residuals: p.Residuals, Quantile: p.Quantile, Unseen: p.Unseen, Learnt: p.Learnt,
	}
	for i, trials := range data.Trials {
		answer.Y[i] /= trials
	}
	if data.Categories != nil {
		return answer, nil
	}
	s.addLinearParts(answer, data)
	if q.Residuals {
		err = s.addPearson(answer, data)
	}
	return answer, err
}

func (s *Session) addLinearParts(answer *rows, data *core.Data) {
	for i := range data.Y {
		answer.Fixed = append(answer.Fixed, data.FixedPart(i, s.Saved.Parameters.Fixed))
	}
	for t, term := range data.Terms() {
		effects := s.Saved.Fit.GroupEffects
		if t > 0 {
			effects = s.Saved.Fit.FurtherEffects[t-1].Levels
		}
		means := make(map[string][]float64, len(effects))
		for _, effect := range effects {
			means[effect.Group] = effect.Mean
		}
		part := make(numbers, len(data.Y))
		for i, level := range term.Level {
			if level != core.NoLevel {
				part[i] = numeric.Dot(means[term.Levels[level]], term.Z[i*len(term.Random):])
			}
		}
		answer.Random = append(answer.Random, part)
	}
}

func (s *Session) addPearson(answer *rows, data *core.Data) error {
	response, err := s.Saved.Model.Distribution()
	if err != nil || response.Traits().Location {
		return err
	}
	phi := make([]float64, response.Traits().Parameters)
	if err := response.Restore(s.Saved.Parameters.Response[:len(response.Traits().Names)], phi); err != nil {
		return err
	}
	for i, eta := range answer.Fixed {
		for _, part := range answer.Random {
			eta += part[i]
		}
		trials := data.TrialsAt(i)
		answer.Pearson = append(answer.Pearson, (data.Y[i]-trials*response.Mean(eta))/math.Sqrt(response.Variance(phi, eta, trials)))
	}
	return nil
}

// draws answers "simulate". A binomial draw counts successes, and a category counts from 1.
type draws struct {
	Source []int32   `json:"source"`
	Trials numbers   `json:"trials,omitempty"`
	Draws  []numbers `json:"draws"`
}

// simulate gives draw k the seed that is k above the question's, so that each is that of "ranef simulate".
func (s *Session) simulate(ctx context.Context, q question) (*draws, error) {
	data, err := s.data(q.Fitted)
	if err != nil {
		return nil, err
	}
	answer := &draws{Source: data.Source, Trials: data.Trials}
	for k := range q.Draws {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		drawn, err := inference.Simulate(s.Saved.Model, s.Saved.Parameters, data, q.Seed+uint64(k))
		if err != nil {
			return nil, err
		}
		answer.Draws = append(answer.Draws, drawn.Y)
	}
	return answer, nil
}
