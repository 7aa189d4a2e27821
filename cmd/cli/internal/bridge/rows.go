package bridge

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference"
)

// rows answers "predict". Each list follows Source, which gives rows of the table from 0.
// A binomial response is a proportion here.
type rows struct {
	Source []int32 `json:"source"`
	Mean   numbers `json:"mean"`
	// Probabilities has a row for each row, and a column for each category.
	Probabilities numbers `json:"probabilities,omitempty"`
	Lower         numbers `json:"lower,omitempty"`
	Upper         numbers `json:"upper,omitempty"`
	Residuals     numbers `json:"residuals,omitempty"`
	Quantile      numbers `json:"quantile_residuals,omitempty"`
	// LinearSD is the standard deviation of the whole linear predictor.
	LinearSD numbers `json:"linear_sd,omitempty"`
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
	if err := hold(data, q.Held, q.Shift); err != nil {
		return nil, err
	}
	options := inference.PredictOptions{Marginal: q.Marginal, Interval: q.Interval, Level: q.Level, Residuals: q.Residuals, Linear: q.Linear, Settings: s.Settings}
	options.Class, options.Settings.Seed = q.Class, q.Seed
	p, err := s.Saved.Predict(ctx, data, options)
	if err != nil {
		return nil, err
	}
	s.Warn(p.Warnings...)
	return &rows{
		Source: data.Source, Mean: p.Mean, Lower: p.Lower, Upper: p.Upper, Probabilities: p.Probabilities,
		Residuals: p.Residuals, Quantile: p.Quantile, LinearSD: p.LinearSD, Unseen: p.Unseen, Learnt: p.Learnt,
	}, nil
}

// draws answers "simulate". A binomial draw counts successes, and a category counts from 1.
type draws struct {
	Source []int32   `json:"source"`
	Draws  []numbers `json:"draws"`
}

// simulate gives draw k the seed that is k above the question's, so that each is that of "ranef simulate".
func (s *Session) simulate(ctx context.Context, q question) (*draws, error) {
	data, err := s.data(q.Fitted)
	if err != nil {
		return nil, err
	}
	if err := hold(data, q.Held, q.Shift); err != nil {
		return nil, err
	}
	answer := &draws{Source: data.Source}
	for k := range q.Draws {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		drawn, _, err := s.Saved.Simulate(data, q.Class, q.Seed+uint64(k))
		if err != nil {
			return nil, err
		}
		answer.Draws = append(answer.Draws, drawn.Y)
	}
	return answer, nil
}

// hold moves some random terms into the offsets, so that their effects count for nothing. shift has the
// table's rows once for each predictor.
func hold(data *core.Data, terms []int, shift []float64) error {
	if terms == nil {
		return nil
	}
	for _, t := range terms {
		switch {
		case t < 0 || t > len(data.Further):
			return core.Refuse("there is no random term %d", t)
		case t == 0:
			data.Z = make([]float64, len(data.Z))
		default:
			clear(data.Further[t-1].Z)
		}
	}
	offsets := []*[]float64{&data.Offset}
	for k := range data.Predictors {
		offsets = append(offsets, &data.Predictors[k].Offset)
	}
	rows := len(shift) / len(offsets)
	for k, own := range offsets {
		offset := make([]float64, len(data.Y))
		copy(offset, *own)
		for i, row := range data.Source {
			if int(row) >= rows {
				return core.Refuse("the shift needs a value for each row")
			}
			offset[i] += shift[k*rows+int(row)]
		}
		*own = offset
	}
	return nil
}

// scaled answers "scales" with each fitted row's standard deviation over σ.
type scaled struct {
	Source []int32 `json:"source"`
	Scales numbers `json:"scales"`
}

func (s *Session) scales() (*scaled, error) {
	data, err := s.data(true)
	if err != nil {
		return nil, err
	}
	scales, err := within.Scales(s.Saved.Model.Structure, s.Saved.Parameters.Structure, data)
	return &scaled{Source: data.Source, Scales: scales}, err
}

// modes answers "modes" with the first term's conditional modes and the inverse curvatures
// there. These are the moments that quadrature gives with one node.
func (s *Session) modes(ctx context.Context) ([]core.GroupEffect, error) {
	settings := s.Settings
	settings.Nodes = 1
	solution, err := s.Saved.Solution(ctx, s.Table, settings)
	if err != nil {
		return nil, err
	}
	posteriors, err := solution.Posteriors()
	if err != nil {
		return nil, err
	}
	data := solution.Data()
	q, modes := len(data.Random), make([]core.GroupEffect, len(data.Groups))
	for j, group := range data.Groups {
		modes[j] = core.GroupEffect{Group: group, Mean: posteriors.Mean[j*q : (j+1)*q], Covariance: posteriors.Covariance[j*q*q : (j+1)*q*q]}
	}
	return modes, nil
}
