package kenward

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers"
)

// mostEffects bounds those that depend on each other. Their matrices are dense, and at this size
// take about a minute and a gigabyte.
const mostEffects = 3000

// covariance is V = R + ZGZ′, which is never formed. R is that of the errors, and Z has a column
// for each effect of each level. With G = LL′ and A = Z′R⁻¹Z, Woodbury's identity gives
//
//	V⁻¹ = R⁻¹ − R⁻¹ZCZ′R⁻¹,   C = L(I + L′AL)⁻¹L′.
//
// The matrices that it is applied to have a row for each of the data's.
type covariance struct {
	solution *optimizers.Solution
	errors   *within.Errors
	rows     int
	terms    []term
	// effects counts the columns of Z. Those of a cluster are adjacent.
	effects  int
	clusters []cluster
}

// term is a random term with the place of each level's effects.
type term struct {
	core.Term
	places []int
	// weighted is its Z times R⁻¹, which is as sparse, since a series lies within one level.
	weighted []float64
}

// cluster is some effects that are independent of all others, given the rows.
type cluster struct {
	first, size int
	// blocks gives the term of each of its levels, in order.
	blocks []int
	// information is A, and posterior C.
	information, posterior *mat.Dense
}

func newCovariance(ctx context.Context, s *optimizers.Solution) (*covariance, error) {
	data := s.Data()
	errors, err := within.New(s.Model.Structure, s.Parameters.Structure, data)
	if err != nil {
		return nil, err
	}
	v := &covariance{solution: s, errors: errors, rows: len(data.Y)}
	if len(data.Random) == 0 {
		return v, nil
	}
	for _, own := range data.Terms() {
		v.terms = append(v.terms, term{Term: own, places: slices.Repeat([]int{-1}, len(own.Levels)), weighted: v.solveErrors(own.Z)})
	}
	for _, rows := range clusterRows(data) {
		c := v.place(rows)
		if c.size > mostEffects {
			return nil, core.Refuse("Kenward and Roger's method takes at most %d random effects that are crossed or nested together, and these data have %d: "+
				"use df: satterthwaite, which differs little with so many", mostEffects, c.size)
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		v.factorise(&c, rows)
		v.clusters = append(v.clusters, c)
	}
	return v, nil
}

// clusterRows lists the rows of each independent part of the data.
func clusterRows(data *core.Data) [][]int {
	terms := data.Terms()
	outermost := core.Outermost(terms)
	levels, count := make([]int32, len(data.Y)), 1
	if outermost >= 0 {
		levels, count = terms[outermost].Level, len(terms[outermost].Levels)
	}
	rows := make([][]int, count)
	for row, level := range levels {
		rows[level] = append(rows[level], row)
	}
	return slices.DeleteFunc(rows, func(own []int) bool { return own == nil })
}

// place gives the levels of a cluster's rows their columns.
func (v *covariance) place(rows []int) cluster {
	c := cluster{first: v.effects}
	for t, own := range v.terms {
		for _, row := range rows {
			if level := own.Level[row]; own.places[level] < 0 {
				own.places[level], c.blocks = v.effects, append(c.blocks, t)
				v.effects += len(own.Random)
			}
		}
	}
	c.size = v.effects - c.first
	return c
}

// factorise finds a cluster's A and C.
func (v *covariance) factorise(c *cluster, rows []int) {
	c.information = mat.NewDense(c.size, c.size, nil)
	for _, row := range rows {
		for _, left := range v.terms {
			for r, z := range numeric.Row(left.Z, row, len(left.Random)) {
				sums := c.information.RawRowView(left.places[left.Level[row]] - c.first + r)
				for _, right := range v.terms {
					q := len(right.Random)
					numeric.AddScaled(sums[right.places[right.Level[row]]-c.first:][:q], z, right.weighted[row*q:])
				}
			}
		}
	}
	var roots, transposed [][]float64
	for _, covariance := range v.solution.Parameters.Covariances() {
		root := numeric.Root(covariance)
		roots, transposed = append(roots, root), append(transposed, numeric.Transposed(root))
	}
	inner := c.congruent(transposed, c.information)
	for i := range c.size {
		inner.Set(i, i, inner.At(i, i)+1)
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(mat.NewSymDense(c.size, inner.RawMatrix().Data)) {
		c.posterior = mat.NewDense(c.size, c.size, slices.Repeat([]float64{math.NaN()}, c.size*c.size))
		return
	}
	_ = factor.InverseTo(&inverse) // A large condition number comes of precise rows, and does no harm.
	c.posterior = c.congruent(roots, mat.DenseCopyOf(&inverse))
}

// times returns BM, where the block diagonal B has a term's matrix for each of its levels.
func (c *cluster) times(matrices [][]float64, m []float64) []float64 {
	width, product, first := len(m)/c.size, make([]float64, len(m)), 0
	for _, t := range c.blocks {
		q := numeric.Side(matrices[t])
		numeric.Mul(product[first*width:], matrices[t], m[first*width:], q, q, width)
		first += q
	}
	return product
}

// congruent returns BMB′ for a symmetric M.
func (c *cluster) congruent(matrices [][]float64, m *mat.Dense) *mat.Dense {
	half := numeric.Transposed(c.times(matrices, m.RawMatrix().Data))
	return mat.NewDense(c.size, c.size, c.times(matrices, half))
}

// solveErrors returns R⁻¹M.
func (v *covariance) solveErrors(m []float64) []float64 {
	solved := numeric.Scale(slices.Clone(m), 1/v.solution.Parameters.Response[0])
	v.errors.Solve(solved)
	return solved
}

// through adds D·f(Z′M) to dst, where f acts on each cluster's rows, and D has Z's pattern.
func (v *covariance) through(dst, m []float64, design func(term) []float64, f func(c *cluster, totals []float64) []float64) {
	width := len(m) / v.rows
	totals := make([]float64, v.effects*width)
	for _, own := range v.terms {
		for row, level := range own.Level {
			numeric.AddOuter(totals[own.places[level]*width:], 1, numeric.Row(own.Z, row, len(own.Random)), numeric.Row(m, row, width))
		}
	}
	for i := range v.clusters {
		c := &v.clusters[i]
		own := totals[c.first*width:][:c.size*width]
		copy(own, f(c, own))
	}
	for _, own := range v.terms {
		z := design(own)
		for row, level := range own.Level {
			numeric.AddMulTVec(numeric.Row(dst, row, width), 1, totals[own.places[level]*width:], numeric.Row(z, row, len(own.Random)))
		}
	}
}

// solve returns V⁻¹M.
func (v *covariance) solve(m []float64) []float64 {
	solved := v.solveErrors(m)
	v.through(solved, solved, func(own term) []float64 { return own.weighted }, func(c *cluster, totals []float64) []float64 {
		product := make([]float64, len(totals))
		numeric.Mul(product, c.posterior.RawMatrix().Data, totals, c.size, c.size, len(totals)/c.size)
		return numeric.Scale(product, -1)
	})
	return solved
}

// move returns V_w·M, for the change V_w in V along a direction.
func (v *covariance) move(d direction, m []float64) ([]float64, error) {
	// A direction is about a standard error long, so this difference errs by a part in 1e8.
	const step = 1e-4
	s, moved := v.solution, make([]float64, len(m))
	if d.structure == nil {
		numeric.AddScaled(moved, d.variance, v.errors.Multiply(m))
	}
	for _, length := range []float64{step, -step} {
		if d.structure == nil {
			break
		}
		values := floats.AddScaledTo(make([]float64, len(d.structure)), s.Parameters.Structure, length, d.structure)
		errors, err := within.New(s.Model.Structure, values, s.Data())
		if err != nil {
			return moved, err
		}
		numeric.AddScaled(moved, (s.Parameters.Response[0]+length*d.variance)/(2*length), errors.Multiply(m))
	}
	v.through(moved, m, func(own term) []float64 { return own.Z }, func(c *cluster, totals []float64) []float64 {
		return c.times(d.covariances, totals)
	})
	return moved, nil
}
