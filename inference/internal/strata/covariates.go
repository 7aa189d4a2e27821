package strata

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
)

// GroupCovariates returns the fixed columns that describe groups and not rows, with each group's
// value. Within every group such a column is a multiple of one random column or is constant, as a
// treatment and its interaction with a random slope are, and the multiple differs among groups.
func GroupCovariates(data *core.Data) (terms []string, values [][]float64) {
	p, q := len(data.Fixed), len(data.Random)
	bases := []func(row int) float64{func(int) float64 { return 1 }}
	for r := range q {
		bases = append(bases, func(row int) float64 { return data.Z[row*q+r] })
	}
	for c := range p {
		for _, base := range bases {
			multiples := multiplesOf(data, func(row int) float64 { return data.X[row*p+c] }, base)
			if multiples == nil {
				continue
			}
			if low, high := floats.Min(multiples), floats.Max(multiples); high-low > rounding*math.Abs(high) {
				terms, values = append(terms, data.Fixed[c]), append(values, multiples)
			}
			break
		}
	}
	return terms, values
}

// rounding is the relative difference that a file's digits can make to a product.
const rounding = 1e-6

// multiplesOf returns the multiple of a base that a column is in each group, or nil if it is none in some group.
func multiplesOf(data *core.Data, column, base func(row int) float64) []float64 {
	multiples := make([]float64, len(data.Groups))
	for j := range multiples {
		var xx, xz, zz float64
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			x, z := column(i), base(i)
			xx, xz, zz = xx+x*x, xz+x*z, zz+z*z
		}
		if zz > 0 {
			multiples[j] = xz / zz
		}
		if xx-multiples[j]*xz > rounding*rounding*xx {
			return nil
		}
	}
	return multiples
}
