package predictive

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// NeedsRows says whether a group's posterior has no closed form, so that it must be
// worked out from the group's rows.
func NeedsRows(law core.Traits, response core.ResponseTraits, data *core.Data) bool {
	return (law.Density || law.Gaussian) && !law.IsEmpty() && !response.Gaussian && data.Features()&^core.PairedRows == 0
}

// groupRows returns what the posterior of group j depends on.
func groupRows(data *core.Data, beta []float64, j int) posterior.GroupRows {
	if data.Nominal || data.Predictors != nil || data.Limits != nil {
		data, j = data.Select([]int{j}).Pairs(), 0
	}
	first, end, q := data.Start[j], data.Start[j+1], len(data.Random)
	rows := posterior.GroupRows{Y: data.Y[first:end], Z: data.Z[first*q : end*q], Fixed: make([]float64, end-first)}
	for i := range rows.Fixed {
		rows.Fixed[i] = data.FixedPart(first+i, beta)
	}
	if data.Trials != nil {
		rows.Trials = data.Trials[first:end]
	}
	return rows
}

// AddTotals gives each group the totals that stand for its rows, where its posterior needs the
// rows and two totals say all that they do: for Poisson counts with a random intercept. Those of
// one or two rows would give the rows away.
func AddTotals(effects []core.GroupEffect, s *optimizers.Solution) error {
	const fewestRows = 3
	data, traits := s.Data(), s.ResponseTraits()
	isIntercept := len(data.Random) == 1 && !slices.ContainsFunc(data.Z, func(z float64) bool { return z != 1 })
	if !traits.LogLinear || !isIntercept || !NeedsRows(s.Traits(), traits, data) {
		return nil
	}
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	for j := range effects {
		rows := groupRows(data, s.Parameters.Fixed, j)
		if len(rows.Y) >= fewestRows && isLogLinear(response, rows) {
			effects[j].Totals = &core.Totals{Count: floats.Sum(rows.Y), LogExpected: floats.LogSumExp(rows.Fixed)}
		}
	}
	return nil
}

// isLogLinear checks that the rows' scores are y − exp(η). A response that wraps another may
// have taken over the trait without them.
func isLogLinear(response core.Distribution, group posterior.GroupRows) bool {
	const rounding = 1e-9
	n := len(group.Y)
	rows := core.Rows{Y: group.Y, Eta: group.Fixed, LogDensity: make([]float64, n), Score: make([]float64, n), Weight: make([]float64, n)}
	if response.Traits().Parameters > 0 {
		return false
	}
	response.Evaluate(nil, &rows)
	for i, y := range rows.Y {
		if mean := math.Exp(rows.Eta[i]); !(math.Abs(rows.Score[i]-(y-mean)) <= rounding*(y+mean)) {
			return false
		}
	}
	return true
}

// pooledRow returns the one row that has the likelihood of a group with these totals.
func pooledRow(totals *core.Totals) posterior.GroupRows {
	return posterior.GroupRows{Y: []float64{totals.Count}, Fixed: []float64{totals.LogExpected}, Z: []float64{1}}
}

var errGiven = errors.New("each row must have a fixed part, a response, the random terms and any trials, as finite numbers")

// parseGiven reads a [core.GroupEffect.Given].
func parseGiven(m *bound.Model, text string) (rows posterior.GroupRows, err error) {
	var values []float64
	for line := range strings.SplitSeq(text, ",") {
		values = values[:0]
		for field := range strings.FieldsSeq(line) {
			value, err := strconv.ParseFloat(field, 64)
			if err != nil || !numeric.Finite(value) {
				return rows, errGiven
			}
			values = append(values, value)
		}
		if len(values) != 2+m.Q && len(values) != 3+m.Q {
			return rows, errGiven
		}
		trials := 1.0
		if len(values) == 3+m.Q {
			trials = values[2+m.Q]
		}
		if err := m.Response.Check(values[1], trials); err != nil && !m.ResponseTraits.Nominal {
			return rows, err
		}
		rows.Fixed, rows.Y = append(rows.Fixed, values[0]), append(rows.Y, values[1])
		rows.Z, rows.Trials = append(rows.Z, values[2:2+m.Q]...), append(rows.Trials, trials)
	}
	if k := m.ResponseTraits.Categories; m.ResponseTraits.Nominal && len(rows.Y)%(k*(k-1)/2) != 0 {
		return rows, errGiven
	}
	return rows, nil
}
