package quadrature

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// Curver gives β the curvature that is left of a group's rows once its effects b = Au are integrated
// out. So β takes the step of generalised least squares, where EM's would crawl.
type Curver struct{ scaled, precision, explained []float64 }

// NewCurver returns one for p fixed effects and q random ones.
func NewCurver(p, q int) *Curver {
	return &Curver{scaled: make([]float64, q), precision: make([]float64, q*q), explained: make([]float64, q*p)}
}

// Add is [Curver.AddGiven] for a standard normal u, whose precision is I + A′Z′WZA.
func (c *Curver) Add(out *core.Expected, multiple float64, x, z, weights, factor []float64) {
	q := len(c.scaled)
	clear(c.precision)
	for i, weight := range weights {
		c.scale(factor, numeric.Row(z, i, q))
		numeric.AddOuter(c.precision, weight, c.scaled, c.scaled)
	}
	for u := range q {
		c.precision[u*q+u]++
	}
	numeric.CholeskyAbove(c.precision, q, 0, 0)
	c.AddGiven(out, multiple, x, z, weights, factor, c.precision)
}

// AddGiven adds a multiple of X′WX − U′U to the lower triangle, where U = R⁻¹A′Z′WX and RR′ is the
// precision of u. factor is A, and root is R.
func (c *Curver) AddGiven(out *core.Expected, multiple float64, x, z, weights, factor, root []float64) {
	p, q := len(out.FixedScore), len(c.scaled)
	clear(c.explained)
	for i, weight := range weights {
		row := numeric.Row(x, i, p)
		rowblock.AddFixed(out, row, 0, multiple*weight)
		c.scale(factor, numeric.Row(z, i, q))
		numeric.SolveLower(root, c.scaled)
		numeric.AddOuter(c.explained, weight, c.scaled, row)
	}
	for u := range q {
		rowblock.AddFixed(out, numeric.Row(c.explained, u, p), 0, -multiple)
	}
}

// scale leaves A′z in scaled.
func (c *Curver) scale(factor, z []float64) {
	clear(c.scaled)
	numeric.AddMulTVec(c.scaled, 1, factor, z)
}
