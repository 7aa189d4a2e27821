package crossed

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// projection is the problem of finding positive semidefinite covariances, with the packed
// entries d, that minimise ½|target − metric·(d − from)|². It is solved by the barrier
// method (Boyd and Vandenberghe, 2004, §11.3), which adds −μ Σ log|D| for a falling μ.
type projection struct {
	// metric is square and invertible.
	metric, from, target []float64
}

const (
	// leastBarrier is the last μ. Each variance at the boundary leaves that much log-likelihood.
	leastBarrier = 1e-10
	// barrierFall is the factor between one μ and the next.
	barrierFall = 0.02
	// centred is the squared Newton decrement below which the minimum for one μ is reached.
	centred = 1e-4
	// mostCentringSteps is far more than the few that a μ takes.
	mostCentringSteps = 60
	// mostHalvings takes a step down to rounding error.
	mostHalvings = 50
)

func (p *projection) residual(roots [][]float64) []float64 {
	change := covariances(roots)
	numeric.AddScaled(change, -1, p.from)
	residual := make([]float64, len(change))
	numeric.MulVec(residual, p.metric, change)
	numeric.AddScaled(numeric.Scale(residual, -1), 1, p.target)
	return residual
}

// solve returns the roots of the best covariances, given those of from.
func (p *projection) solve(from [][]float64) [][]float64 {
	roots := p.inside(from)
	residual := p.residual(roots)
	barrier := 1 + numeric.Dot(residual, residual)
	for {
		for range mostCentringSteps {
			if !(p.newtonStep(roots, barrier, barrier) > centred) {
				break
			}
		}
		if !(barrier > leastBarrier) || math.IsInf(barrier, 1) {
			return roots
		}
		// A step with the old μ's Hessian follows the tangent of the path of minima.
		next := max(barrier*barrierFall, leastBarrier)
		p.newtonStep(roots, next, barrier)
		barrier = next
	}
}

// inside moves each variance a standard error away from the boundary.
func (p *projection) inside(from [][]float64) [][]float64 {
	columns, k := numeric.Transposed(p.metric), len(p.from)
	var roots [][]float64
	entry := -1
	for _, root := range from {
		q := numeric.Side(root)
		margin := make([]float64, q*q)
		for r := range q {
			entry += r + 1
			margin[r*q+r] = 1 / math.Sqrt(numeric.Norm(columns[entry*k:][:k]))
		}
		roots = append(roots, sumRoot(root, margin))
	}
	return roots
}

// newtonStep improves the roots for a barrier μ, with the Hessian of another, and returns
// the squared Newton decrement. It writes each new covariance as Λ(I + Δ)Λ′: in Δ the
// barrier's Hessian is a multiple of the identity, however near the boundary Λ is.
func (p *projection) newtonStep(roots [][]float64, barrier, hessianBarrier float64) float64 {
	k := len(p.from)
	residual, images := p.residual(roots), p.images(roots)
	gradient, hessian := make([]float64, k), numeric.Covariance(images)
	numeric.MulVec(gradient, images, residual)
	entry := 0
	for _, root := range roots {
		for r := range numeric.Side(root) {
			for c := range r + 1 {
				if c == r {
					gradient[entry] += barrier
					hessian[entry*k+entry] += hessianBarrier
				} else {
					hessian[entry*k+entry] += 2 * hessianBarrier
				}
				entry++
			}
		}
	}
	step, moved := slices.Clone(gradient), make([]float64, k)
	numeric.CholeskyAbove(hessian, k, 0, 0)
	numeric.Solve(hessian, step)
	decrement := numeric.Dot(step, gradient) / barrier
	numeric.AddMulTVec(moved, 1, images, step)
	for range mostHalvings {
		factors, logDeterminant := relativeRoots(roots, step)
		gain := numeric.Dot(residual, moved) - numeric.Dot(moved, moved)/2 + barrier*logDeterminant
		if gain >= 0 {
			for t, factor := range factors {
				roots[t] = numeric.Product(roots[t], factor)
			}
			return decrement
		}
		numeric.Scale(step, 0.5)
		numeric.Scale(moved, 0.5)
	}
	return 0
}

// images returns, in a row for each entry of the Δs, the metric times its effect on d.
func (p *projection) images(roots [][]float64) []float64 {
	k := len(p.from)
	images, change := make([]float64, k*k), make([]float64, k)
	entry := 0
	for _, root := range roots {
		q, first := numeric.Side(root), entry
		columns, square := numeric.Transposed(root), make([]float64, len(root))
		clear(change)
		for r := range q {
			for c := range r + 1 {
				clear(square)
				numeric.AddOuter(square, 1, columns[r*q:][:q], columns[c*q:][:q])
				if c != r {
					numeric.AddOuter(square, 1, columns[c*q:][:q], columns[r*q:][:q])
				}
				copy(change[first:], numeric.AppendLower(nil, square, q))
				numeric.MulVec(images[entry*k:][:k], p.metric, change)
				entry++
			}
		}
	}
	return images
}

// relativeRoots returns the root of I + Δ for each term, and Σ log|I + Δ|, which is −∞
// unless all are positive definite.
func relativeRoots(roots [][]float64, packed []float64) (factors [][]float64, logDeterminant float64) {
	for _, root := range roots {
		q := numeric.Side(root)
		factor := unpackSymmetric(packed, q)
		numeric.AddScaled(factor, 1, numeric.Identity(q))
		numeric.Cholesky(factor, q)
		for r := range q {
			logDeterminant += 2 * math.Log(factor[r*q+r])
		}
		factors = append(factors, factor)
		packed = packed[q*(q+1)/2:]
	}
	return factors, logDeterminant
}
