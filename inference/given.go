package inference

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// needsRows says whether a group's posterior has no closed form, so that it must be
// worked out from the group's rows.
func needsRows(law core.Traits, response core.ResponseTraits, data *core.Data) bool {
	return (law.Density || law.Gaussian) && !response.Gaussian && data.Features()&^core.PairedRows == 0
}

// groupRows returns what the posterior of group j depends on.
func groupRows(data *core.Data, beta []float64, j int) optimizers.GroupRows {
	if data.Nominal {
		data, j = data.Select([]int{j}).Pairs(), 0
	}
	first, end, q := data.Start[j], data.Start[j+1], len(data.Random)
	rows := optimizers.GroupRows{Y: data.Y[first:end], Z: data.Z[first*q : end*q], Fixed: make([]float64, end-first)}
	for i := range rows.Fixed {
		rows.Fixed[i] = data.FixedPart(first+i, beta)
	}
	if data.Trials != nil {
		rows.Trials = data.Trials[first:end]
	}
	return rows
}

// addGiven gives each group effect the rows that its posterior is conditional on, if it needs them.
func addGiven(effects []core.GroupEffect, s *optimizers.Solution, posteriors *core.Posteriors) {
	data, response := s.Data(), s.ResponseTraits()
	if !needsRows(s.Traits(), response, data) {
		return
	}
	var text []byte
	for j := range effects {
		rows := groupRows(data, s.Parameters.Fixed, j)
		if !asGoodAsNormal(rows, row(posteriors.Covariance, j, len(data.Random)*len(data.Random)), response) {
			text = appendGiven(text[:0], rows, response.Location)
			effects[j].Given = string(text)
		}
	}
}

// asGoodAsNormal says whether a group is so long, and its posterior so narrow, that two
// moments serve. That keeps a saved fit from growing with the length of its groups. A
// linear predictor with a posterior sd of s has a third cumulant of at most about s⁴,
// which moves a mean by a sixth of that. Without a link the mean is exact in any case.
func asGoodAsNormal(rows optimizers.GroupRows, covariance []float64, response core.ResponseTraits) bool {
	const long, narrow = 100, 0.1
	if response.Nominal {
		return false
	}
	if len(rows.Y) <= long || response.Location {
		return len(rows.Y) > long
	}
	for z := range slices.Chunk(rows.Z, len(rows.Z)/len(rows.Y)) {
		if !(quadraticForm(z, covariance) <= narrow*narrow) {
			return false
		}
	}
	return true
}

// quadraticForm returns z′Az.
func quadraticForm(z, a []float64) (sum float64) {
	for r, value := range z {
		sum += value * numeric.Dot(z, row(a, r, len(z)))
	}
	return sum
}

// appendGiven writes rows in the form of [core.GroupEffect.Given]. Under a location
// response only the residual matters, which keeps its digits however large y is.
func appendGiven(text []byte, rows optimizers.GroupRows, location bool) []byte {
	const digits = 9
	q := len(rows.Z) / len(rows.Y)
	for i, y := range rows.Y {
		if location {
			text = append(text, "0 "...)
			text = strconv.AppendFloat(text, y-rows.Fixed[i], 'g', digits, 64)
		} else {
			text = strconv.AppendFloat(text, rows.Fixed[i], 'g', digits, 64)
			text = appendExact(text, y)
		}
		for _, z := range row(rows.Z, i, q) {
			text = appendExact(text, z)
		}
		if rows.Trials != nil {
			text = appendExact(text, rows.Trials[i])
		}
		text = append(text, ',')
	}
	return text[:len(text)-1]
}

// appendExact writes a space and a number. Most are small and whole, and those are quick.
func appendExact(text []byte, value float64) []byte {
	text = append(text, ' ')
	if whole := int64(value); float64(whole) == value {
		return strconv.AppendInt(text, whole, 10)
	}
	return strconv.AppendFloat(text, value, 'g', -1, 64)
}

var errGiven = errors.New("each row must have a fixed part, a response, the random terms and any trials, as finite numbers")

// parseGiven is the inverse of appendGiven.
func (m *bound) parseGiven(text string) (rows optimizers.GroupRows, err error) {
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
		if len(values) != 2+m.q && len(values) != 3+m.q {
			return rows, errGiven
		}
		trials := 1.0
		if len(values) == 3+m.q {
			trials = values[2+m.q]
		}
		if err := m.response.Check(values[1], trials); err != nil && !m.responseTraits.Nominal {
			return rows, err
		}
		rows.Fixed, rows.Y = append(rows.Fixed, values[0]), append(rows.Y, values[1])
		rows.Z, rows.Trials = append(rows.Z, values[2:2+m.q]...), append(rows.Trials, trials)
	}
	if k := m.responseTraits.Categories; m.responseTraits.Nominal && len(rows.Y)%(k*(k-1)/2) != 0 {
		return rows, errGiven
	}
	return rows, nil
}
