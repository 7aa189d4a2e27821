package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// quadratic models the profiled log-likelihood near a point. Its coordinates are the
// parameters that are not profiled out, and then the entries of the terms' covariances.
// In these, unlike the roots, a zero variance is no stationary point.
type quadratic struct {
	// free holds β and φ at the point. The coordinates start with the first moving of them.
	free   []float64
	moving int
	roots  [][]float64

	at, gradient, curvature []float64
	// average is the curvature before any secant has corrected it.
	average []float64
}

// newQuadratic returns the model at the climb's point.
func (c *climb) newQuadratic(ctx context.Context) *quadratic {
	x, s := c.X, c.slope
	free, average := c.likelihood.curvature(ctx, s)
	m := &quadratic{free: x[:c.free()], moving: numeric.Side(free), roots: c.Roots(x)}
	m.at = slices.Concat(x[:m.moving], covariances(m.roots))
	m.gradient = slices.Clone(s.free[:m.moving])
	for t, root := range m.roots {
		q := numeric.Side(root)
		gradient := slices.Clone(s.reward[t])
		numeric.AddScaled(gradient, -1, divided(s.charge[t], root))
		for r := range q {
			gradient[r*q+r] /= 2
		}
		m.gradient = numeric.AppendLower(m.gradient, gradient, q)
	}
	c.steady(average, m.roots, s)
	makePositive(free)
	makePositive(average)
	n, k := len(m.at), numeric.Side(average)
	m.curvature = make([]float64, n*n)
	for i := range m.moving {
		copy(m.curvature[i*n:], free[i*m.moving:][:m.moving])
	}
	for i := range k {
		copy(m.curvature[(m.moving+i)*n+m.moving:], average[i*k:][:k])
	}
	m.average = slices.Clone(m.curvature)
	return m
}

// steady mends two faults of the average information. It is too large by the ratio of Q to
// T, so that far below the optimum a variance would only double in a step; dividing that
// out gives nearly Fisher's scoring. And it is singular where levels are few, so it gets a
// small share of the information that independent levels with equal blocks of T would have.
func (w *workspace) steady(average []float64, roots [][]float64, s *slope) {
	const (
		floorShare = 1e-3
		// mostInflation bounds the ratio where Q is about zero.
		mostInflation = 1e4
	)
	type entry struct{ term, row, column int }
	var entries []entry
	var ratios []float64
	var volumes [][]float64
	for t, root := range roots {
		ratio := numeric.Dot(root, s.charge[t]) / numeric.Dot(root, numeric.Product(s.spread[t], root))
		if !(ratio > 0) {
			ratio = 1
		}
		ratios = append(ratios, min(ratio, mostInflation))
		volumes = append(volumes, divided(s.volume[t], root))
		for r := range numeric.Side(root) {
			for c := range r + 1 {
				entries = append(entries, entry{t, r, c})
			}
		}
	}
	// appearances counts the places of an entry in a symmetric matrix.
	appearances := func(a entry) float64 { return float64(min(a.row-a.column, 1) + 1) }
	for i, a := range entries {
		for j, b := range entries {
			at := i*len(entries) + j
			average[at] *= math.Sqrt(ratios[a.term] * ratios[b.term])
			if a.term != b.term {
				continue
			}
			term, volume := w.Layout.Terms[a.term], volumes[a.term]
			q := term.Width
			pairs := volume[a.row*q+b.row]*volume[a.column*q+b.column] + volume[a.row*q+b.column]*volume[a.column*q+b.row]
			average[at] += floorShare * pairs * appearances(a) * appearances(b) / (4 * float64(term.Levels))
		}
	}
}

// maximise returns the best point of the model whose covariances are positive definite,
// and the gain that it promises. Damping multiplies the curvature.
func (m *quadratic) maximise(damping float64) (x []float64, gain float64) {
	n, moving := len(m.at), m.moving
	factor := numeric.Scale(slices.Clone(m.curvature), damping)
	numeric.CholeskyAbove(factor, n, 0, 0)
	// With H = LL′ and y = L⁻¹g, a step δ gains ½|y|² − ½|y − L′δ|².
	whitened := slices.Clone(m.gradient)
	numeric.SolveLower(factor, whitened)
	step := slices.Clone(whitened)
	numeric.SolveUpper(factor, step)
	gain = numeric.Dot(whitened, whitened) / 2

	target := slices.Clone(m.at[moving:])
	numeric.AddScaled(target, 1, step[moving:])
	roots, inside := m.rootsOf(target)
	if !inside {
		// The other parameters can follow any covariances, which leaves L's last block.
		k := n - moving
		metric := make([]float64, k*k)
		for i := range k {
			copy(metric[i*k:], factor[(moving+i)*n+moving:][:k])
		}
		cone := projection{metric: numeric.Transposed(metric), from: m.at[moving:], target: whitened[moving:]}
		roots = cone.solve(m.roots)
		missed := cone.residual(roots)
		gain -= numeric.Dot(missed, missed) / 2
		roots = m.approach(roots, gain)
		copy(step, whitened)
		numeric.AddScaled(step[moving:], -1, cone.residual(roots))
		numeric.SolveUpper(factor, step)
	}
	free := slices.Clone(m.free)
	numeric.AddScaled(free[:moving], 1, step)
	return Point(free, roots), gain
}

// rootsOf returns the roots of packed covariances, and whether all are positive definite.
func (m *quadratic) rootsOf(packed []float64) (roots [][]float64, definite bool) {
	for _, old := range m.roots {
		q := numeric.Side(old)
		root := unpackSymmetric(packed, q)
		if numeric.Cholesky(root, q) < q {
			return nil, false
		}
		roots = append(roots, root)
		packed = packed[q*(q+1)/2:]
	}
	return roots, true
}

// approach stops a long step short of the boundary. The model is poor so far away, and the
// boundary may hold a lower local maximum.
func (m *quadratic) approach(roots [][]float64, gain float64) [][]float64 {
	const (
		// A step that gains more than this is over about one standard error.
		longGain = 0.5
		// remainder is the share of the way that is left.
		remainder = 0.1
	)
	if gain < longGain {
		return roots
	}
	short := make([][]float64, len(roots))
	for t, root := range roots {
		short[t] = sumRoot(numeric.Scale(root, math.Sqrt(1-remainder)), numeric.Scale(slices.Clone(m.roots[t]), math.Sqrt(remainder)))
	}
	return short
}

// secants remembers how the gradient changed over the latest short steps. The average
// information alone converges only linearly, and slowly where levels are few.
//
// A newton.Climber cannot serve: it carries one inverse Hessian from step to step, in free
// coordinates. Here the secants mend a fresh average information at each step, and the step
// is projected on the positive semidefinite covariances, which needs the curvature itself.
type secants struct {
	// previous is the model that the last step left, or nil if that step was long.
	previous *quadratic
	// misses holds the part of each step's change that the average information along it left unexplained. That
	// part is small and steady, where the whole curvature changes with the variances.
	steps, misses [][]float64
}

// leave notes that a step with a promised gain has left a model's point.
func (s *secants) leave(m *quadratic, promised float64) {
	// Over steps of two standard errors or more, the curvature itself changes too much.
	const longGain = 2
	s.previous = m
	if promised > longGain {
		*s = secants{}
	}
}

// correct makes a model's curvature agree with the remembered steps, by BFGS updates with
// Powell's damping (Nocedal and Wright, 2006, procedure 18.2).
func (s *secants) correct(m *quadratic) {
	const (
		memory = 6
		// An update keeps at least this share of the curvature along its step.
		leastShare = 0.2
	)
	if s.previous != nil {
		step, miss := slices.Clone(m.at), slices.Clone(s.previous.gradient)
		numeric.AddScaled(step, -1, s.previous.at)
		numeric.AddScaled(miss, -1, m.gradient)
		numeric.AddMulTVec(miss, -0.5, s.previous.average, step)
		numeric.AddMulTVec(miss, -0.5, m.average, step)
		oldest := max(0, len(s.steps)+1-memory)
		s.steps, s.misses = append(s.steps[oldest:], step), append(s.misses[oldest:], miss)
	}
	expected := make([]float64, len(m.at))
	for i, step := range s.steps {
		numeric.MulVec(expected, m.curvature, step)
		change := slices.Clone(s.misses[i])
		numeric.AddMulTVec(change, 1, m.average, step)
		modelled, seen := numeric.Dot(step, expected), numeric.Dot(step, change)
		if !(modelled > 0) {
			continue
		}
		if seen < leastShare*modelled {
			share := (1 - leastShare) * modelled / (modelled - seen)
			numeric.AddScaled(numeric.Scale(change, share), 1-share, expected)
			seen = leastShare * modelled
		}
		numeric.AddOuter(m.curvature, -1/modelled, expected, expected)
		numeric.AddOuter(m.curvature, 1/seen, change, change)
	}
	makePositive(m.curvature)
}
