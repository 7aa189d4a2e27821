package core

import (
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/numeric"
)

// The further predictors that a row may have beside its mean. Each is also the [Effect] of its coefficients.
const (
	// InflationEffect is the logit of the chance of an extra zero.
	InflationEffect Effect = "inflation"
	// HurdleEffect is the logit of the chance of any zero.
	HurdleEffect Effect = "hurdle"
	// DispersionEffect is the log of the response's first parameter, such as sigma2 or size.
	DispersionEffect Effect = "dispersion"
)

// IsCoefficient says whether the estimates of an effect are those of columns of X.
func (e Effect) IsCoefficient() bool {
	return e == FixedEffect || e == InflationEffect || e == HurdleEffect || e == DispersionEffect
}

// Qualify returns the name that a further predictor's term has among all the columns of a model.
func (e Effect) Qualify(term string) string { return string(e) + ":" + term }

// Predictor is a linear predictor after the mean's. Those of a model are in the order of the
// constants above, and their columns follow the mean's in X.
type Predictor struct {
	Effect Effect `json:"effect"`
	// Formula is the right side of a formula. It is empty in data that no formula made.
	Formula string `json:"formula"`
	// First is the first of its columns, and End the one after its last.
	First int `json:"first"`
	End   int `json:"end"`
	// Offset is nil where there is none. A [Design] has none.
	Offset []float64 `json:"-"`
}

// MeanColumns returns how many of p fixed columns are the mean's.
func MeanColumns(p int, further []Predictor) int {
	if len(further) > 0 {
		return further[0].First
	}
	return p
}

// Coefficient returns the effect and the term of one of the fixed columns.
func Coefficient(fixed []string, further []Predictor, column int) (Effect, string) {
	for _, predictor := range further {
		if column >= predictor.First && column < predictor.End {
			return predictor.Effect, strings.TrimPrefix(fixed[column], predictor.Effect.Qualify(""))
		}
	}
	return FixedEffect, fixed[column]
}

// CheckPredictors refuses further predictors that do not share out the last of p columns, in order.
func CheckPredictors(p int, further []Predictor) error {
	var effects []Effect
	end := MeanColumns(p, further)
	for _, predictor := range further {
		if predictor.First != end || end < 0 || predictor.End < end {
			return Refuse("the columns of %s do not follow those before them", predictor.Effect)
		}
		effects, end = append(effects, predictor.Effect), predictor.End
	}
	if len(effects) > 0 && (effects[0] == InflationEffect || effects[0] == HurdleEffect) {
		effects = effects[1:]
	}
	if end != p || len(effects) > 0 && !slices.Equal(effects, []Effect{DispersionEffect}) {
		return Refuse("the further predictors must be inflation or hurdle, and then dispersion, and must end with the last fixed column")
	}
	return nil
}

// FurtherPredictors writes the value of each of [Data.Predictors] for a row. further is as
// in [Data.LinearPredictor].
func (d *Data) FurtherPredictors(etas []float64, row int, beta []float64, further ...[]float64) {
	x := numeric.Row(d.X, row, len(d.Fixed))
	for k, predictor := range d.Predictors {
		etas[k] = numeric.Dot(beta[predictor.First:predictor.End], x[predictor.First:]) + d.furtherPart(row, k+1, further)
		if predictor.Offset != nil {
			etas[k] += predictor.Offset[row]
		}
	}
}

// furtherPart returns the sum of z′b over the further terms of one predictor.
func (d *Data) furtherPart(row, predictor int, further [][]float64) (sum float64) {
	for t, all := range further {
		term := &d.Further[t]
		q, level := len(term.Random), int(term.Level[row])
		if level != NoLevel && term.Predictor == predictor {
			sum += numeric.Dot(all[level*q:(level+1)*q], term.Z[row*q:])
		}
	}
	return sum
}

// Censoring gives the limits beyond which a response is not measured.
type Censoring struct {
	Lower Limit `json:"lower,omitzero"`
	Upper Limit `json:"upper,omitzero"`
}

// Limit is a number or a column. The zero value is no limit.
type Limit struct {
	Value  *float64 `json:"value,omitempty"`
	Column string   `json:"column,omitempty"`
}

// NoLimit, with its sign, stands in [Data.Limits] for a limit that a row lacks. JSON has no infinity.
const NoLimit = math.MaxFloat64

// Censor returns a value of a row's response as it would be recorded, and the side of the limits that it
// lies on: −1 at or below the lower, 1 at or above the upper, and 0 between them.
func (d *Data) Censor(row int, y float64) (recorded float64, side int) {
	switch {
	case d.Limits == nil:
		return y, 0
	case y <= d.Limits[row][0]:
		return d.Limits[row][0], -1
	case y >= d.Limits[row][1]:
		return d.Limits[row][1], 1
	}
	return y, 0
}

// Wrapper is the part of a model that makes another response of its own, as censoring does.
// Package compound has them.
type Wrapper interface {
	// Wrap refuses a response that it does not suit.
	Wrap(Distribution) (Distribution, error)
	// String names it for a message, such as "inflation and dispersion".
	String() string
}
