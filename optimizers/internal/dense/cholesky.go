package dense

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// smallest is the size up to which a matrix is not split: plain loops are faster there.
const smallest = tileColumns / 2

// Cholesky overwrites the upper triangle of a with the U of a = U′U, and uses the lower
// as scratch space. It returns false if a is not positive definite.
func (g *Algebra) Cholesky(ctx context.Context, a Matrix) bool {
	if a.rows <= smallest {
		return choleskySmall(a)
	}
	a11, a12, _, a22 := a.quarters(half(a.rows))
	if ctx.Err() != nil || !g.Cholesky(ctx, a11) {
		return false
	}
	g.SolveTransposed(ctx, a11, a12)
	g.run(product{ctx: ctx, c: a22, a: a12.T(), b: a12, upper: true})
	return g.Cholesky(ctx, a22)
}

func choleskySmall(a Matrix) bool {
	for i := range a.rows {
		row := a.row(i)
		if !(row[i] > 0) {
			return false
		}
		floats.Scale(1/math.Sqrt(row[i]), row[i:])
		for j := i + 1; j < a.rows; j++ {
			numeric.AddScaled(a.row(j)[j:], -row[j], row[j:])
		}
	}
	return true
}

// SolveTransposed overwrites b with U′⁻¹b.
func (g *Algebra) SolveTransposed(ctx context.Context, u, b Matrix) {
	if u.rows <= smallest {
		for i := range u.rows {
			for k := range i {
				vector.AddScaled(b.row(i), -u.row(k)[i], b.row(k))
			}
			floats.Scale(1/u.row(i)[i], b.row(i))
		}
		return
	}
	if ctx.Err() != nil {
		return
	}
	h := half(u.rows)
	u11, u12, _, u22 := u.quarters(h)
	top, bottom := b.halves(h)
	g.SolveTransposed(ctx, u11, top)
	g.SubtractProduct(ctx, bottom, u12.T(), top)
	g.SolveTransposed(ctx, u22, bottom)
}

// solve overwrites b with U⁻¹b.
func (g *Algebra) solve(ctx context.Context, u, b Matrix) {
	if u.rows <= smallest {
		for i := u.rows - 1; i >= 0; i-- {
			for k := i + 1; k < u.rows; k++ {
				vector.AddScaled(b.row(i), -u.row(i)[k], b.row(k))
			}
			floats.Scale(1/u.row(i)[i], b.row(i))
		}
		return
	}
	if ctx.Err() != nil {
		return
	}
	h := half(u.rows)
	u11, u12, _, u22 := u.quarters(h)
	top, bottom := b.halves(h)
	g.solve(ctx, u22, bottom)
	g.SubtractProduct(ctx, top, u12, bottom)
	g.solve(ctx, u11, top)
}

// SolveVector overwrites x with (U′U)⁻¹x.
func SolveVector(u Matrix, x []float64) {
	solveLower(u, x)
	solveUpper(u, x)
}

// solveLower overwrites x with U′⁻¹x.
func solveLower(u Matrix, x []float64) {
	for i := range u.rows {
		row := u.row(i)
		x[i] /= row[i]
		vector.AddScaled(x[i+1:u.rows], -x[i], row[i+1:])
	}
}

// solveUpper overwrites x with U⁻¹x.
func solveUpper(u Matrix, x []float64) {
	for i := u.rows - 1; i >= 0; i-- {
		row := u.row(i)
		x[i] = (x[i] - vector.Dot(row[i+1:], x[i+1:u.rows])) / row[i]
	}
}

// Invert writes S = (U′U)⁻¹, both triangles of it. With M = U₁₁⁻¹U₁₂,
//
//	S₂₂ = (U₂₂′U₂₂)⁻¹,   S₂₁ = −S₂₂M′,   S₁₁ = (U₁₁′U₁₁)⁻¹ − MS₂₁.
func (g *Algebra) Invert(ctx context.Context, s, u Matrix) {
	if u.rows <= smallest {
		for i := range s.rows {
			row := s.row(i)
			clear(row)
			row[i] = 1
			SolveVector(u, row)
		}
		return
	}
	if ctx.Err() != nil {
		return
	}
	h := half(u.rows)
	u11, u12, _, u22 := u.quarters(h)
	s11, s12, s21, s22 := s.quarters(h)
	g.Invert(ctx, s11, u11)
	g.Invert(ctx, s22, u22)
	// M waits in the place of S₁₂.
	for i := range s12.rows {
		copy(s12.row(i), u12.row(i))
	}
	g.solve(ctx, u11, s12)
	for i := range s21.rows {
		clear(s21.row(i))
	}
	g.SubtractProduct(ctx, s21, s22, s12.T())
	g.SubtractSymmetric(ctx, s11, s12, s21)
	s12.setTranspose(s21)
}
