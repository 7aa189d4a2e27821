package inference

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/optimizers"
)

// PredictOptions says what [Saved.Predict] computes. [predictive.Options] describes its fields.
type PredictOptions predictive.Options

// Predictions follows the rows of the data. [predictive.Predictions] describes its fields.
type Predictions predictive.Predictions

// Predict predicts rows from [Saved.Data]. A group of the fit has its saved posterior.
// Any other has the posterior that its own responses give, or the population's law.
// Where a posterior has no exact summary, it reads the fit's own data again: see [Saved.Own].
func (s *Saved) Predict(ctx context.Context, data *core.Data, options PredictOptions) (*Predictions, error) {
	m, rows, err := s.bindFor(data)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(m.CheckRows(rows), s.Parameters.CheckFurther(data.Further)); err != nil {
		return nil, err
	}
	saved := &predictive.Evidence{Model: s.Model, Parameters: s.Parameters, Fit: s.Fit, MomentsOnly: s.Document.Version == 1}
	asked, known := predictive.Options(options), saved
	if s.Document.Version >= rowlessVersion && saved.NeedsFittedRows(data, asked) {
		known, err = s.withOwnRows(ctx, saved, options.Settings)
		if err != nil {
			return nil, err
		}
	}
	out, err := known.Predict(ctx, data, asked)
	if err == nil && (options.Interval || options.Linear) {
		err = saved.Widen(ctx, m, out, data, known.Rows, asked)
	}
	if err != nil {
		return nil, err
	}
	if !options.Linear {
		out.Linear, out.LinearSD = nil, nil
	}
	if m.ResponseTraits.Ordered {
		// Users see the intercept in the thresholds.
		floats.AddConst(-s.foldedIntercept(), out.Linear)
	}
	return (*Predictions)(out), nil
}

// Diagnostics follows the rows of a solution's data. A binomial response is a proportion here.
type Diagnostics struct {
	// Fitted is the mean given the row's group, and Marginal that over all groups.
	Fitted, Marginal []float64
	// Residuals and Quantile are as in [Predictions].
	Residuals, Quantile []float64
	// Probabilities is as in [Predictions], given the row's group.
	Probabilities []float64
}

// Diagnose returns a solution's fitted values and residuals.
func Diagnose(s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	return DiagnoseContext(context.Background(), s, seed)
}

// DiagnoseContext is [Diagnose], which stops when ctx ends.
func DiagnoseContext(ctx context.Context, s *optimizers.Solution, seed uint64) (*Diagnostics, error) {
	e, err := predictive.EvidenceOf(ctx, s)
	if err != nil {
		return nil, err
	}
	given, err := e.Predict(ctx, s.Data(), predictive.Options{Residuals: true, Settings: optimizers.Settings{Seed: seed}})
	if err != nil {
		return nil, err
	}
	marginal, err := e.Predict(ctx, s.Data(), predictive.Options{Marginal: true})
	if err != nil {
		return nil, err
	}
	return &Diagnostics{Fitted: given.Mean, Marginal: marginal.Mean, Residuals: given.Residuals, Quantile: given.Quantile, Probabilities: given.Probabilities}, nil
}

// Simulate returns a copy of data with responses drawn from a model, which has the
// masses in effect. Every level of every term gets new random effects. A row whose number of
// trials is not known gets NaN.
func Simulate(model core.Model, parameters core.Parameters, data *core.Data, seed uint64) (*core.Data, error) {
	return predictive.Simulate(model, parameters, data, seed)
}
