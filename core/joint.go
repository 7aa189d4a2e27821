package core

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Joint holds what the rows of a fit say of all its normal effects together. With their
// covariance D, the effects given the rows have the precision D⁻¹ + Z′WZ. The effects of
// two terms are far from independent there, so a prediction's spread needs it.
// Neighbouring rows with the same levels and covariates are merged.
type Joint struct {
	// Weights is the diagonal of W. Under a normal response it is in units of 1/σ².
	Weights []float64 `json:"weights"`
	// Terms has an entry for each random term.
	Terms []JointTerm `json:"terms"`
}

// JointTerm is one term's part of a [Joint].
type JointTerm struct {
	// Level gives each row's index among the term's saved effects.
	Level []int32 `json:"level"`
	// Z holds the rows' covariates. It is nil for an intercept alone.
	Z []float64 `json:"z,omitempty"`
	// Shift takes the saved modes to the means, level by level. It is nil where they are equal.
	Shift []float64 `json:"shift,omitempty"`
}

// NewJoint merges the rows of some terms, which have the given weights, or else unit ones.
func NewJoint(terms []Term, weights []float64) *Joint {
	j := &Joint{Terms: make([]JointTerm, len(terms))}
	var kept []int
	for row := range terms[0].Level {
		if row == 0 || !repeatsRow(terms, row) {
			kept = append(kept, row)
			j.Weights = append(j.Weights, 0)
		}
		weight := 1.0
		if weights != nil {
			weight = weights[row]
		}
		j.Weights[len(kept)-1] += weight
	}
	for t, term := range terms {
		j.Terms[t].Level = gather(term.Level, 1, kept)
		if len(term.Random) > 1 || slices.ContainsFunc(term.Z, func(z float64) bool { return z != 1 }) {
			j.Terms[t].Z = gather(term.Z, len(term.Random), kept)
		}
	}
	return j
}

// repeatsRow says whether a row has the levels and covariates of the one before it.
func repeatsRow(terms []Term, row int) bool {
	for t := range terms {
		term, q := &terms[t], len(terms[t].Random)
		if term.Level[row] != term.Level[row-1] || !slices.Equal(term.Z[row*q:][:q], term.Z[(row-1)*q:][:q]) {
			return false
		}
	}
	return true
}

// Suits says whether the joint can belong to terms with these effects.
func (j *Joint) Suits(effects []TermEffects) bool {
	return numeric.Finite(j.Weights...) && slices.EqualFunc(j.Terms, effects, func(term JointTerm, own TermEffects) bool {
		rows, q, levels := len(j.Weights), len(own.Random), len(own.Levels)
		outside := slices.ContainsFunc(term.Level, func(level int32) bool { return level < 0 || int(level) >= levels })
		return rows > 0 && len(term.Level) == rows && !outside &&
			(term.Z == nil && q == 1 || len(term.Z) == rows*q) && (term.Shift == nil || len(term.Shift) == levels*q)
	})
}
