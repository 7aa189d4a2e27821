// Package strata finds which fixed effects rest on the levels of which factor, and gives them
// degrees of freedom by that.
package strata

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// stratum is a part of the fixed effects' covariance that rests on one number of independent
// units: the levels of a factor, or the rows. Strata stand in for REML and Satterthwaite's
// degrees of freedom where the response is not normal.
type stratum struct {
	// Covariance is p×p, and has been widened already.
	Covariance []float64
	DF         float64
}

// strata add up to the fixed effects' covariance.
type strata []stratum

// New splits a covariance V by maximum likelihood, from the factor with the fewest levels
// to the rows. If B spans the changes in β that the factors so far can mimic, their part is
// B(B′V⁻¹B)⁻¹B′, and the rest is what comparisons within their levels leave unknown.
//
// With m levels and k fixed effects between them for each random term, maximum likelihood
// underrates a level's variance by (m − k)/m in a balanced design. So a factor's part is
// divided by that, and has m − k degrees of freedom. The last stratum is that of the rows.
func New(data *core.Data, covariance []float64) (split strata) {
	p := len(data.Fixed)
	within := WithoutNaN(covariance)
	factor := numeric.Root(within)
	terms := slices.DeleteFunc(data.Terms(), func(term core.Term) bool { return len(term.Random) == 0 })
	slices.SortStableFunc(terms, func(a, b core.Term) int { return len(a.Levels) - len(b.Levels) })
	// taken is orthonormal, in the coordinates in which V is the identity.
	var taken [][]float64
	for _, term := range terms {
		basis := BetweenLevels(data, term)
		levels := float64(len(term.Levels))
		df := max(levels-math.Ceil(float64(len(basis))/float64(len(term.Random))), 1)
		part := stratum{Covariance: make([]float64, p*p), DF: df}
		for _, direction := range basis {
			numeric.SolveLower(factor, direction)
		}
		for _, direction := range beyond(basis, taken) {
			taken = append(taken, direction)
			axis := make([]float64, p)
			numeric.MulVec(axis, factor, direction)
			numeric.AddOuter(part.Covariance, levels/df, axis, axis)
			numeric.AddOuter(within, -1, axis, axis)
		}
		split = append(split, part)
	}
	return append(split, stratum{Covariance: within, DF: math.Inf(1)})
}

// WithoutNaN returns a covariance in which the estimates that have no error count as known.
func WithoutNaN(covariance []float64) []float64 {
	known := slices.Clone(covariance)
	for i, value := range known {
		if math.IsNaN(value) {
			known[i] = 0
		}
	}
	return known
}

// beyond returns an orthonormal basis of what the span of some vectors adds to that of some
// orthonormal ones.
func beyond(vectors, taken [][]float64) (added [][]float64) {
	// Two factors' spans each hold the intercept, but only as nearly as a covariate is balanced
	// over their levels. Such a near copy must not bring that covariate in, so a direction is
	// new if it keeps this much of its length.
	const leastNew = 0.3
	var span [][]float64
	for _, v := range vectors {
		// The vectors are independent, unless they lean on an estimate that has no error.
		const rounding = 1e-10
		before := floats.Norm(v, 2)
		reject(v, span)
		if after := floats.Norm(v, 2); after > rounding*before {
			floats.Scale(1/after, v)
			span = append(span, v)
		}
	}
	if len(span) == 0 || len(taken) == 0 {
		return span
	}
	for _, v := range span {
		reject(v, taken)
	}
	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(len(span), len(span[0]), slices.Concat(span...)), mat.SVDThinV) {
		return nil
	}
	var directions mat.Dense
	svd.VTo(&directions)
	for k, length := range svd.Values(nil) {
		if length > leastNew {
			added = append(added, mat.Col(nil, k, &directions))
		}
	}
	return added
}

// reject takes from v its part along some orthonormal vectors.
func reject(v []float64, along [][]float64) {
	for _, unit := range along {
		numeric.AddScaled(v, -numeric.Dot(v, unit), unit)
	}
}

// Rows returns the stratum of the rows.
func (s strata) Rows() *stratum { return &s[len(s)-1] }

// Total returns the whole covariance.
func (s strata) Total() []float64 {
	sum := make([]float64, len(s[0].Covariance))
	for _, part := range s {
		floats.Add(sum, part.Covariance)
	}
	return sum
}

// DF pools the strata's degrees of freedom by their shares of a contrast's variance (Satterthwaite, 1946).
func (s strata) DF(contrast []float64) float64 {
	// From here on the t law's limits are the normal law's to five digits.
	const many = 1e5
	variances := make([]float64, len(s))
	for k, part := range s {
		variances[k] = max(numeric.QuadraticForm(contrast, part.Covariance), 0)
	}
	total, inverse := floats.Sum(variances), 0.0
	for k, part := range s {
		share := variances[k] / total
		inverse += share * share / part.DF
	}
	if !(inverse > 1/many) {
		return math.Inf(1)
	}
	return 1 / inverse
}
