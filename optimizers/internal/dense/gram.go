package dense

import (
	"context"

	"gonum.org/v1/gonum/floats"
)

// Wide is the number of columns from which these routines beat plain loops by enough
// to repay their copies.
const Wide = 32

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
