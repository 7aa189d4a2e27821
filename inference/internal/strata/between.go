package strata

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// BetweenLevels returns a basis of the changes in β that a random term's effects can mimic.
//
// Let W be X′X after each level's own regression on Z. A covariate drawn afresh for each row
// keeps a share of its sum of squares there, that of the rows' degrees of freedom which are
// left. A combination counts if it keeps less than half as much: the basis is that of the
// small eigenvalues of W against X′X, and so depends on no coding.
func BetweenLevels(data *core.Data, term core.Term) [][]float64 {
	return keepingLess(data, term, 0.5)
}

// ColumnsBetween marks the fixed effects that have a fair share of their least-squares variance along
// [BetweenLevels], and counts those combinations.
func ColumnsBetween(data *core.Data, term core.Term) (isBetween []bool, combinations int) {
	p, basis := len(data.Fixed), BetweenLevels(data, term)
	root := make([]float64, p*p)
	for row := range slices.Chunk(data.X, p) {
		numeric.AddOuter(root, 1, row, row)
	}
	numeric.Cholesky(root, p)
	for c, unit := range slices.Collect(slices.Chunk(numeric.Identity(p), p)) {
		numeric.SolveLower(root, unit)
		along := 0.0
		for _, direction := range basis {
			along += direction[c] * direction[c]
		}
		isBetween = append(isBetween, len(basis) == p || along > betweenShare*numeric.Dot(unit, unit))
	}
	return isBetween, len(basis)
}

// betweenShare is low, since a term's effects make the variance along those combinations many times larger.
const betweenShare = 0.1

// keepingLess returns a basis of the changes in β that keep less than a part of a fresh
// covariate's share within a term's levels. Unless it is of all β, each has |Xβ| = 1.
func keepingLess(data *core.Data, term core.Term, part float64) (basis [][]float64) {
	p := len(data.Fixed)
	if p == 0 {
		return nil
	}
	every := slices.Collect(slices.Chunk(numeric.Identity(p), p))
	if slices.Equal(data.Fixed, term.Random) {
		return every
	}
	total, between, free := splitSquares(data, term)
	if free == 0 {
		return every
	}
	// With X′X = LL′, the shares between levels are the eigenvalues of L⁻¹BL′⁻¹.
	numeric.Cholesky(total, p)
	shares, directions := numeric.Eigen(WhitenBy(total, between, p))
	if directions == nil {
		return every
	}
	for k, direction := range directions {
		if 1-shares[k] < part*float64(free)/float64(len(data.Y)) {
			numeric.SolveUpper(total, direction)
			basis = append(basis, direction)
		}
	}
	return basis
}

// splitSquares returns X′X, the part of it that each level's own regression on Z explains, and
// the degrees of freedom that those regressions leave.
func splitSquares(data *core.Data, term core.Term) (total, between []float64, free int) {
	p, q := len(data.Fixed), len(term.Random)
	total, between = make([]float64, p*p), make([]float64, p*p)
	zz, xz := make([]float64, q*q), make([]float64, p*q)
	free = len(data.Y)
	for _, rows := range rowsOfLevels(term) {
		clear(zz)
		clear(xz)
		for _, i := range rows {
			x, z := numeric.Row(data.X, int(i), p), numeric.Row(term.Z, int(i), q)
			numeric.AddOuter(zz, 1, z, z)
			numeric.AddOuter(xz, 1, x, z)
			for k, value := range x {
				if value != 0 {
					numeric.AddScaled(numeric.Row(total, k, p), value, x)
				}
			}
		}
		free -= numeric.Cholesky(zz, q)
		for k := range p {
			numeric.SolveLower(zz, numeric.Row(xz, k, q))
		}
		for k := range p {
			if numeric.Norm(numeric.Row(xz, k, q)) == 0 {
				continue // Most levels of a wide factor are not in this group.
			}
			for l := range p {
				between[k*p+l] += numeric.Dot(numeric.Row(xz, k, q), xz[l*q:])
			}
		}
	}
	return total, between, free
}

// rowsOfLevels lists the rows of each level.
func rowsOfLevels(term core.Term) [][]int32 {
	rows, room := make([][]int32, len(term.Levels)), make([]int32, len(term.Level))
	for level, size := range term.Sizes() {
		rows[level], room = room[:0:size], room[size:]
	}
	for i, level := range term.Level {
		rows[level] = append(rows[level], int32(i))
	}
	return rows
}

// WhitenBy returns L⁻¹AL′⁻¹, for a symmetric p×p matrix A and a factor from [numeric.Cholesky].
func WhitenBy(factor, a []float64, p int) []float64 {
	a = slices.Clone(a)
	for range 2 {
		for k := range p {
			numeric.SolveLower(factor, numeric.Row(a, k, p))
		}
		a = numeric.Transpose(a, p, p)
	}
	return a
}
