package bound

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// WithKnownLevels returns rows in which each level that a fit has takes its saved posterior for a prior.
// With that posterior's mean m and root R, and the root L of the term's covariance, z′b becomes
// z′m + z′RL⁻¹u, where u has the term's own law. That takes the fit's levels as independent of each other.
// fitted and covariances follow the terms, and moves, unless it is nil, is added to each term's m.
func WithKnownLevels(rows *core.Data, fitted []core.TermEffects, covariances, moves [][]float64) *core.Data {
	terms := rows.Terms()
	means, anyKnown := make([][]float64, len(terms)), false
	for t := range terms {
		term, q := &terms[t], len(terms[t].Random)
		known := map[string]core.GroupEffect{}
		for _, effect := range fitted[t].Levels {
			known[effect.Group] = effect.Conditional()
		}
		term.Z, means[t] = slices.Clone(term.Z), make([]float64, len(term.Levels)*q)
		root, spread := numeric.Root(covariances[t]), make([]float64, q)
		for i, level := range term.Level {
			effect, isKnown := known[term.Levels[level]]
			if !isKnown {
				continue
			}
			anyKnown = true
			mean, z := numeric.Row(means[t], int(level), q), numeric.Row(term.Z, i, q)
			copy(mean, effect.Mean)
			if moves != nil {
				numeric.AddScaled(mean, 1, moves[t])
			}
			clear(spread)
			numeric.AddMulTVec(spread, 1, rootOf(effect), z)
			numeric.SolveUpper(root, spread)
			copy(z, spread)
		}
	}
	if !anyKnown {
		return rows
	}
	all := *rows
	all.Further = rows.Terms()
	out := all.Given(means)
	out.Z, out.Further = terms[0].Z, terms[1:]
	return out
}

// rootOf returns a root of an effect's covariance, which is diagonal where only its deviations are saved.
func rootOf(effect core.GroupEffect) []float64 {
	if effect.Covariance != nil {
		return numeric.Root(effect.Covariance)
	}
	q := len(effect.Mean)
	root := make([]float64, q*q)
	for r, sd := range effect.SD {
		root[r*q+r] = sd
	}
	return root
}

// IsComplete says whether a new row can tell of its levels' effects: it has a response, and all that the law of its error needs.
func IsComplete(data *core.Data, row int) bool {
	if data.Weights != nil && math.IsNaN(data.Weights[row]) {
		return false
	}
	isGap := func(column core.Column) bool { return math.IsNaN(column.Values[row]) }
	return numeric.Finite(data.Y[row], data.TrialsAt(row)) && !slices.ContainsFunc(data.Columns, isGap)
}
