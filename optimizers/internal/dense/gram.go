package dense

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// Wide is the number of columns from which these routines beat plain loops by enough
// to repay their copies.
const Wide = 32

// AddDesignGram is [Algebra.AddGram] for a design whose columns are often orthogonal and of
// equal length, as all the rows of a working design are. One pass shows whether the sum is
// a multiple of the identity, by its product with a vector (Freivalds, 1977).
func (g *Algebra) AddDesignGram(ctx context.Context, c, x Matrix, weight func(row int) float64) {
	// tolerance is a little above the rounding that the making of such a design leaves.
	const tolerance = 1e-11
	probe, image := make([]float64, x.columns), make([]float64, x.columns)
	source := numeric.NewRand(0)
	for i := range probe {
		probe[i] = 1 + source.Float64()
	}
	for i := range x.rows {
		vector.AddScaled(image, weight(i)*vector.Dot(x.row(i), probe), x.row(i))
	}
	multiple := vector.Dot(image, probe) / vector.Dot(probe, probe)
	vector.AddScaled(image, -multiple, probe)
	if !(floats.Norm(image, math.Inf(1)) <= tolerance*multiple) {
		g.AddGram(ctx, c, x, weight)
		return
	}
	for i := range c.rows {
		c.row(i)[i] += multiple
	}
}

// AddGram adds Σ weight(i)·x_i x_i′ to the symmetric c, over the rows x_i of x.
func (g *Algebra) AddGram(ctx context.Context, c, x Matrix, weight func(row int) float64) {
	const chunkRows = 4 * panelDepth
	size := min(chunkRows, x.rows) * x.columns
	if len(g.weighted) < size {
		g.weighted = make([]float64, size)
	}
	for first := 0; first < x.rows; first += chunkRows {
		chunk := x.part(first, 0, min(chunkRows, x.rows-first), x.columns)
		weighted := View(g.weighted, chunk.rows, chunk.columns)
		for i := range chunk.rows {
			floats.ScaleTo(weighted.row(i), -weight(first+i), chunk.row(i))
		}
		g.run(product{ctx: ctx, c: c, a: weighted.T(), b: chunk, upper: true})
	}
	c.mirror()
}
