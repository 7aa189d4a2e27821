package inference

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// BetweenGroups counts the independent combinations of the fixed columns that are known
// mostly from differences between groups: the intercept, a group's treatment, a covariate
// with a random slope. A saved fit keeps it as [core.Document.BetweenGroups].
//
// Let W be X′X after each group's own regression on Z. A covariate drawn afresh for each row
// keeps a share of its sum of squares there, that of the rows' degrees of freedom which are
// left. A combination counts if it keeps less than half as much: the count is that of the
// small eigenvalues of W against X′X, and so depends on no coding.
func BetweenGroups(data *core.Data) int {
	p, q := len(data.Fixed), len(data.Random)
	if p == 0 || slices.Equal(data.Fixed, data.Random) {
		return p
	}
	total, between := make([]float64, p*p), make([]float64, p*p)
	zz, xz := make([]float64, q*q), make([]float64, p*q)
	free := len(data.Y)
	for j := range data.Groups {
		clear(zz)
		clear(xz)
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			x, z := data.X[i*p:(i+1)*p], data.Z[i*q:(i+1)*q]
			numeric.AddOuter(zz, 1, z, z)
			numeric.AddOuter(xz, 1, x, z)
			for k, value := range x {
				if value != 0 {
					numeric.AddScaled(total[k*p:(k+1)*p], value, x)
				}
			}
		}
		free -= numeric.Cholesky(zz, q)
		for k := range p {
			numeric.SolveLower(zz, xz[k*q:(k+1)*q])
		}
		for k := range p {
			if numeric.Norm(xz[k*q:(k+1)*q]) == 0 {
				continue // Most levels of a wide factor are not in this group.
			}
			for l := range p {
				between[k*p+l] += numeric.Dot(xz[k*q:(k+1)*q], xz[l*q:])
			}
		}
	}
	if free == 0 {
		return p
	}
	// With X′X = LL′, the shares between groups are the eigenvalues of L⁻¹BL′⁻¹.
	numeric.Cholesky(total, p)
	for range 2 {
		for k := range p {
			numeric.SolveLower(total, between[k*p:(k+1)*p])
		}
		between = numeric.Transpose(between, p, p)
	}
	var shares mat.EigenSym
	if !numeric.Finite(between...) || !shares.Factorize(mat.NewSymDense(p, between), false) {
		return p
	}
	count := 0
	for _, share := range shares.Values(nil) {
		if 1-share < float64(free)/float64(len(data.Y))/2 {
			count++
		}
	}
	return count
}
