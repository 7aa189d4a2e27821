package separation

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// design searches the fixed effects for a separating direction: a d ≠ 0 with
// s_i·x_i′d ≥ 0 for rows with a side s_i, and x_i′d = 0 for those with neither.
//
// These directions form a cone, and the projection of c = Σ s_i·x_i on it is zero
// only if the cone is. With orthonormal columns, a projection d has
// ‖d‖² = c′d = Σ |x_i′d| ≥ ‖d‖. So its length is 0, or at least 1, and no fine
// tolerance is needed to tell which.
type design struct {
	// ctx ends the search early, with no direction.
	ctx   context.Context
	data  *core.Data
	sides []side
	p     int
	// gram is the lower triangle of X′X, and total is c.
	gram, total []float64
	// next is the row at which the search for a broken constraint goes on.
	next int
}

func newDesign(ctx context.Context, data *core.Data, sides []side) *design {
	p := len(data.Fixed)
	d := &design{ctx: ctx, data: data, sides: sides, p: p, gram: make([]float64, p*p), total: make([]float64, p)}
	for i, side := range sides {
		if ctx.Err() != nil {
			break
		}
		if side == either {
			continue
		}
		x := d.row(i)
		for u, value := range x {
			if value != 0 {
				d.total[u] += float64(side) * value
				numeric.AddScaled(d.gram[u*p:][:u+1], value, x)
			}
		}
	}
	return d
}

func (d *design) row(i int) []float64 { return d.data.X[i*d.p:][:d.p] }

// direction returns a separating direction in the used terms, or nil if there is none.
func (d *design) direction(used []bool) []float64 {
	// An unused term gets a zero column in the factor, and so a zero in every solution.
	root := slices.Clone(d.gram)
	for u := range d.p {
		if !used[u] {
			clear(root[u*d.p:][:d.p])
		}
	}
	numeric.Cholesky(root, d.p)
	whiten := func(x []float64, sign float64) []float64 {
		white := make([]float64, d.p)
		numeric.AddScaled(white, sign, x)
		numeric.SolveLower(root, white)
		return white
	}
	cone := newProjection(whiten(d.total, 1))
	for range 100 + 50*d.p {
		length := numeric.Norm(cone.point)
		if !(length > 0.5) || d.ctx.Err() != nil {
			break
		}
		direction := slices.Clone(cone.point)
		numeric.SolveUpper(root, direction)
		row, sign := d.broken(direction, 1e-7*length/math.Sqrt(float64(len(d.sides))))
		if row < 0 {
			return d.withoutRounding(direction, length)
		}
		if !cone.add(whiten(d.row(row), sign)) {
			break
		}
	}
	return nil
}

// broken returns a row whose constraint the direction breaks by more than tolerance,
// and the sign that x′d should have; or −1. It takes the worst in a stretch of rows,
// so that large data without separation are cleared after a look at few of them.
func (d *design) broken(direction []float64, tolerance float64) (row int, sign float64) {
	const stretch = 1024
	row, worst := -1, tolerance
	for seen := 0; seen < len(d.sides) && (row < 0 || seen < stretch); seen++ {
		i := d.next
		d.next++
		if d.next == len(d.sides) {
			d.next = 0
		}
		margin, side := numeric.Dot(direction, d.row(i)), d.sides[i]
		if math.Abs(margin) > worst && side != either && float64(side)*margin <= 0 {
			row, sign, worst = i, -math.Copysign(1, margin), math.Abs(margin)
		}
	}
	return row, sign
}

// withoutRounding clears the entries that move the linear predictor by mere rounding.
func (d *design) withoutRounding(direction []float64, length float64) []float64 {
	for u, value := range direction {
		if math.Abs(value)*math.Sqrt(d.gram[u*d.p+u]) < 1e-10*length {
			direction[u] = 0
		}
	}
	return direction
}
