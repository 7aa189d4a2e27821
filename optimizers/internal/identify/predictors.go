package identify

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/identify/separation"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// successes are the traits under which [separation.Check] takes a Y of 0 to run down without
// loss, and one that equals its Trials to run up.
var successes = core.ResponseTraits{Discrete: true, Binomial: true}

// checkPredictors refuses fixed effects that have no finite estimate, in each predictor.
func checkPredictors(ctx context.Context, data *core.Data, response core.ResponseTraits) error {
	mean := columnsOf(data, 0, 0, core.MeanColumns(len(data.Fixed), data.Predictors))
	if data.Limits != nil {
		return checkCensored(ctx, mean)
	}
	if len(data.Predictors) == 0 || data.Predictors[0].Effect == core.DispersionEffect {
		return separation.Check(ctx, mean, response)
	}
	zeros := data.Predictors[0]
	switch {
	case isSingleChoice(data, response):
		return core.Refuse("a single trial cannot tell the zeros of %s from its failures: leave %[1]s out, or give counts as cbind(successes, failures)", zeros.Effect)
	case !slices.Contains(data.Y, 0):
		return core.Refuse("no row has a response of 0, so %s has nothing to model: leave it out", zeros.Effect)
	case zeros.Effect == core.InflationEffect && response.Discrete:
		// A chance of extra zeros that falls to nothing is an optimum like any other.
		return separation.Check(ctx, mean, response)
	}
	isZero := withOutcomes(columnsOf(data, 1, zeros.First, zeros.End), func(row int) (y, trials float64) {
		if data.Y[row] == 0 {
			return 1, 1
		}
		return 0, 1
	})
	if err := separation.Check(ctx, isZero, successes); err != nil {
		return fmt.Errorf("%s, of whether a row is 0: %w", zeros.Effect, err)
	}
	return checkBeyondHurdle(ctx, data, mean, response)
}

// checkCensored refuses terms that can take censored rows ever further beyond their limits.
func checkCensored(ctx context.Context, mean *core.Data) error {
	sides := withOutcomes(mean, func(row int) (y, trials float64) {
		_, side := mean.Censor(row, mean.Y[row])
		return float64(1 + side), 2
	})
	if !slices.Contains(sides.Y, 1) {
		return core.Refuse("every row lies at or beyond a limit of censoring, so none is measured: check that the limits are in the units of the response")
	}
	if err := separation.Check(ctx, sides, successes); err != nil {
		return fmt.Errorf("censoring, of whether a row is beyond its limit: %w", err)
	}
	return nil
}

// checkBeyondHurdle refuses terms that the rows which are not zero leave unknown. Only those speak of the mean
// and of the dispersion, and the least count among them is 1.
func checkBeyondHurdle(ctx context.Context, data, mean *core.Data, response core.ResponseTraits) error {
	parts := []*core.Data{mean}
	for k, predictor := range data.Predictors[1:] {
		parts = append(parts, columnsOf(data, k+2, predictor.First, predictor.End))
	}
	for _, part := range parts {
		if term := unknownBeyondZero(part); term != "" {
			return core.Refuse("the rows that are not 0 say nothing of the term %q, and under %s only they count for it: drop the term, merge levels, or leave those rows out",
				term, data.Predictors[0].Effect)
		}
	}
	if !response.Discrete {
		return nil
	}
	beyond := withOutcomes(mean, func(row int) (y, trials float64) {
		switch {
		case mean.Y[row] == 0:
			return 0, 0
		case response.Binomial:
			return mean.Y[row] - 1, mean.TrialsAt(row) - 1
		}
		return mean.Y[row] - 1, 1
	})
	if err := separation.Check(ctx, beyond, response); err != nil {
		return fmt.Errorf("hurdle, of the counts above 0: %w", err)
	}
	return nil
}

// unknownBeyondZero names the first column that adds nothing to those before it, in the rows that are not zero.
func unknownBeyondZero(data *core.Data) string {
	// Rounding leaves about this share of a column's squares outside a space that holds it.
	const rounding = 1e-13
	p := len(data.Fixed)
	gram := make([]float64, p*p)
	for i, y := range data.Y {
		if x := numeric.Row(data.X, i, p); y != 0 {
			numeric.AddOuter(gram, 1, x, x)
		}
	}
	numeric.CholeskyAbove(gram, p, rounding, 0)
	for c, term := range data.Fixed {
		if !(gram[c*p+c] > 0) || !numeric.Finite(gram[c*p+c]) {
			return term
		}
	}
	return ""
}

// columnsOf returns the data with the fixed columns and the random terms of one predictor alone.
func columnsOf(data *core.Data, predictor, first, end int) *core.Data {
	if len(data.Predictors) == 0 {
		return data
	}
	own := *data
	own.Predictors, own.Fixed, own.X = nil, data.Fixed[first:end], make([]float64, 0, len(data.Y)*(end-first))
	for i := range data.Y {
		own.X = append(own.X, numeric.Row(data.X, i, len(data.Fixed))[first:end]...)
	}
	own.Further = slices.DeleteFunc(slices.Clone(data.Further), func(term core.Term) bool { return term.Predictor != predictor })
	if predictor > 0 {
		own.Z, own.Random = nil, nil
	}
	return &own
}

func withOutcomes(data *core.Data, outcome func(row int) (y, trials float64)) *core.Data {
	out := *data
	out.Y, out.Trials = make([]float64, len(data.Y)), make([]float64, len(data.Y))
	for i := range data.Y {
		out.Y[i], out.Trials[i] = outcome(i)
	}
	return &out
}

// CheckDispersion refuses fitted coefficients under which the spread of some continuous rows has vanished.
// The mean then fits those exactly, and the climb has stopped only for want of digits.
func CheckDispersion(m *working.Model, fixed []float64) error {
	// gap is between the logs of two rows' variances, with none between them. A climb to a variance
	// of zero whose likelihood is bounded converges at about 20, and one without bound stops past 30.
	const gap = 26
	data := m.Data.Data
	last := len(data.Predictors) - 1
	if last < 0 || data.Predictors[last].Effect != core.DispersionEffect || m.Distribution.Traits().Discrete {
		return nil
	}
	logs, etas := make([]float64, len(data.Y)), make([]float64, last+1)
	for row := range logs {
		data.FurtherPredictors(etas, row, fixed)
		logs[row] = etas[last]
	}
	if floats.Max(logs)-floats.Min(logs) <= gap {
		return nil
	}
	order := make([]int, len(logs))
	floats.Argsort(logs, order)
	for i := 1; i < len(logs); i++ {
		if logs[i]-logs[i-1] > gap {
			// The parameter is a variance under some responses and a precision under others, so either end may be the few.
			exact := order[i]
			if 2*i <= len(logs) {
				exact = order[i-1]
			}
			return fmt.Errorf("%s: %w: dispersion sets a few rows apart, such as %s, and the model can fit those exactly. "+
				"Merge rare levels, or use fewer terms in dispersion", m.Label(), working.ErrUnbounded, data.Where(exact))
		}
	}
	return nil
}
