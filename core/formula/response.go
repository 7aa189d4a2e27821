package formula

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// fillResponse sets Y and Trials. Among new rows they may be missing.
func (f *frame) fillResponse() (err error) {
	if f.readsCategories() {
		return f.fillCategories()
	}
	response := f.formula.response[0]
	if len(f.formula.response) == 2 {
		return f.fillCounts()
	}
	values, isFactor, err := f.labels(response, asEither)
	switch {
	case err != nil:
	case isFactor:
		f.data.Y, err = f.binary(response, values)
	default:
		f.data.Y, err = f.outcome(response, asEither)
	}
	return err
}

func (f *frame) outcome(n *node, r reading) ([]float64, error) {
	if f.learning {
		return f.finite(n, r)
	}
	y, err := f.numbers(n, r)
	return each(y, func(v float64) float64 {
		if math.IsInf(v, 0) {
			return math.NaN()
		}
		return v
	}), err
}

// binary codes a response of two labels as 0 and 1.
func (f *frame) binary(n *node, values table.Values) (y []float64, err error) {
	if f.learning {
		if row := slices.Index(values.Codes, -1); row >= 0 {
			return nil, core.Refuse("%s: the response %s has no value; correct or remove the row", f.data.Where(row), n)
		}
		if err := f.checkTwoLabels(n, values); err != nil {
			return nil, err
		}
		f.design.ResponseLevels, err = f.learnLevels(n, values)
		if err != nil {
			return nil, err
		}
	}
	if len(f.design.ResponseLevels) != 2 {
		return nil, damaged("the response needs two levels")
	}
	codes, err := f.recode(n, values, f.design.ResponseLevels)
	y = bulk.Fill(len(codes), math.NaN())
	for row, code := range codes {
		if code >= 0 {
			y[row] = float64(code)
		}
	}
	return y, err
}

// checkTwoLabels points at the rarest label of a response that has not exactly two.
func (f *frame) checkTwoLabels(n *node, values table.Values) error {
	counts := make([]int, len(values.Levels))
	for _, code := range values.Codes {
		counts[code]++
	}
	rarest, distinct := int(values.Codes[0]), 0
	for level, count := range counts {
		if count > 0 {
			distinct++
			if count < counts[rarest] {
				rarest = level
			}
		}
	}
	if distinct == 2 {
		return nil
	}
	place := f.data.Where(f.earliest(func(row int) bool { return int(values.Codes[row]) == rarest }))
	if distinct == 1 {
		return core.Refuse("%s: the response %s is the constant text %q; it must be numbers, or two labels for a binomial response", place, n, cell.Clip(values.Levels[rarest]))
	}
	return core.Refuse("%s: the response %s holds the text %q, one of %d labels; it must be numbers, or two labels for a binomial response. For categories, use the response ordinal or multinomial",
		place, n, cell.Clip(values.Levels[rarest]), distinct)
}

func (f *frame) fillCounts() (err error) {
	f.data.Y, f.data.Trials, err = f.counts()
	if err != nil || !slices.ContainsFunc(f.data.Trials, math.IsNaN) {
		return err
	}
	// In cbind(dead, total - dead) the trials are known without the deaths. Such
	// rows show themselves by giving one sum whatever stands in for the gaps.
	first, err := f.trialsWith(1)
	if err != nil {
		return err
	}
	second, err := f.trialsWith(2)
	if err != nil {
		return err
	}
	for row, trials := range first {
		if math.Abs(trials-second[row]) <= 1e-12*math.Abs(trials) {
			f.data.Trials[row] = trials
		}
	}
	return nil
}

func (f *frame) counts() (successes, trials []float64, err error) {
	successes, err = f.outcome(f.formula.response[0], asNumber)
	if err != nil {
		return nil, nil, err
	}
	failures, err := f.outcome(f.formula.response[1], asNumber)
	if err != nil {
		return nil, nil, err
	}
	return successes, combine("+", successes, failures), nil
}

// trialsWith computes the trials with a multiple of probe, a different one for
// each column, in place of the missing counts.
func (f *frame) trialsWith(probe float64) ([]float64, error) {
	trial := *f
	trial.inputs = map[use]table.Values{}
	for i, u := range f.formula.outcomes {
		values := f.inputs[u]
		values.Numbers = each(values.Numbers, func(v float64) float64 {
			if math.IsNaN(v) {
				return probe * float64((i+1)*(i+1))
			}
			return v
		})
		trial.inputs[u] = values
	}
	_, trials, err := trial.counts()
	return trials, err
}
