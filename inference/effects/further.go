package effects

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/significance"
)

func (a *Analysis) parts() compound.Parts {
	parts, _ := a.saved.Model.Wrapper.(compound.Parts)
	return parts
}

// zeros names the predictor of the fit's zeros, if it has one.
func (a *Analysis) zeros() core.Effect { return a.parts().Zeros }

// usualTrials returns the median of the rows' trials.
func usualTrials(data *core.Data) float64 {
	if data.Trials == nil {
		return 1
	}
	return slices.Sorted(slices.Values(data.Trials))[len(data.Trials)/2]
}

// describeParts says what the means of a response with zeros or limits are of.
func (a *Analysis) describeParts(table *Means) {
	if a.parts().Censored {
		table.note("The figures are of the response before it is censored.")
	}
	if a.zeros() == "" {
		return
	}
	table.note("The linear predictor and its contrasts are of the response before the %s. The means on the response's scale take in the zeros.", a.zeros())
	if a.zeros() == core.HurdleEffect && a.response.Traits().Binomial {
		table.note("Those are for %g trials, the rows' median.", a.trials)
	}
}

// addFurther gives the last row of some data, whose X is in place, its further predictors, and no limits.
func (a *Analysis) addFurther(data *core.Data, r row) {
	if a.parts().Censored {
		data.Limits = append(data.Limits, [2]float64{-core.NoLimit, core.NoLimit})
	}
	predictors := a.saved.Document.Design.Predictors
	if len(predictors) == 0 {
		return
	}
	if data.Predictors == nil {
		data.Predictors = slices.Clone(predictors)
	}
	columns := len(r.further) - len(predictors)
	copy(data.X[len(data.X)-columns:], r.further)
	for k, offset := range r.further[columns:] {
		data.Predictors[k].Offset = append(data.Predictors[k].Offset, offset)
	}
	data.Trials = append(data.Trials, a.trials)
}

// addTypical gives the means of a group whose effects are all zero, where those rest on the zeros' predictor too.
func (a *Analysis) addTypical(ctx context.Context, table *Means, means []*Mean, rows []row) error {
	data := a.asData(rows)
	linked := func(model core.Model, p core.Parameters) ([]float64, error) {
		phi, further, values := make([]float64, a.response.Traits().Parameters), make([]float64, len(data.Predictors)), make([]float64, len(rows))
		if err := a.response.Restore(p.Response, phi); err != nil {
			return nil, err
		}
		for i := range values {
			fixed, err := a.fixedOf(rows[i], model, p)
			if err != nil {
				return nil, err
			}
			data.FurtherPredictors(further, i, fixed)
			values[i] = a.linked(compound.At(a.response, phi, a.trials, further, nil).Mean(data.FixedPart(i, fixed)))
		}
		return values, nil
	}
	values, ses, err := a.fixed.Derive(ctx, linked)
	if errors.Is(err, core.ErrRefused) {
		table.warn("the typical group's means are left out: %v", err)
		values = slices.Repeat([]float64{math.NaN()}, len(rows))
		ses = values
	} else if err != nil {
		return err
	}
	for i, mean := range means {
		e := estimate{value: values[i], se: ses[i], df: a.estimate(rows[i]).df}
		mean.Typical = e.figures(significance.Critical(table.Level, e.df)).through(a.response.Mean)
	}
	return nil
}
