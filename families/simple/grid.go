package simple

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// gridSteps is the step of the grid's rule for one, two and three terms. The constant of a
// normal, Laplace or t law is then good to 1e-8, 1e-8 and 1e-6.
var gridSteps = [...]float64{1.0 / 128, 1.0 / 12, 1.0 / 6}

// grid is the law of u on a product of double-exponential rules (Takahasi and Mori, 1974),
// one for each half of each axis:
//
//	u = ±exp sinh t,   at equal steps of t.
//
// So a corner on an axis, a cusp at zero and a heavy tail cost no digits. The nodes do not
// depend on the parameters, so the constant is smooth in them.
type grid struct {
	axes []axis
	// rules holds the nodes of each axis: +u and −u in turn, from zero outwards.
	rules [][]node
	// points is m×q, and weights add up to one.
	points, weights []float64
	// logMass is the log of the integral over u. It is NaN where err says why.
	logMass float64
	// mean is zero where there is none. tail is the α of the heaviest tail P(|u| > x) ~ x^−α.
	mean []float64
	tail float64
	err  error
}

type node struct{ u, logWeight float64 }

func newRule(step, reach float64) (rule []node) {
	const (
		// These give u from 2e-9 to 1e15.
		first, last = -3.7, 4.25
		// Correlated effects reach further than they do along an axis.
		margin = 3
	)
	for t := first; t < last && math.Sinh(t) < reach+margin; t += step {
		x := math.Sinh(t)
		logWeight := x + math.Log(step*math.Cosh(t))
		rule = append(rule, node{math.Exp(x), logWeight}, node{-math.Exp(x), logWeight})
	}
	return rule
}

func (l *densityLaw) newGrid(theta []float64, step float64) *grid {
	q := l.q
	g := &grid{logMass: math.NaN(), mean: make([]float64, q)}
	g.axes, g.err = l.survey(theta)
	if g.err != nil {
		g.axes = make([]axis, q)
		return g
	}
	shape, size := slices.Clone(theta), 1
	for _, axis := range g.axes {
		rule := newRule(step, axis.reach)
		shape, g.rules, size = append(shape, axis.logSize), append(g.rules, rule), size*len(rule)
	}
	g.points, g.weights = make([]float64, size*q), make([]float64, size)
	for term, rule := range g.rules {
		g.each(term, func(point, k int) { g.points[point*q+term] = rule[k].u })
	}
	l.LogDensity(shape, g.points, g.weights)
	for term, rule := range g.rules {
		g.each(term, func(point, k int) { g.weights[point] += rule[k].logWeight })
	}
	logMass := numeric.Softmax(g.weights)
	g.tail = g.heaviestTail()
	if !numeric.Finite(logMass) || !g.hasMoment(0) {
		g.err = core.Refuse("the density has no integral, since it does not fall fast enough")
		return g
	}
	g.logMass = logMass
	if g.hasMoment(1) {
		numeric.AddMulTVec(g.mean, 1, g.points, g.weights)
	}
	return g
}

// each visits every point, with the place of its node in one term's rule.
func (g *grid) each(term int, visit func(point, k int)) {
	run := 1
	for _, later := range g.rules[term+1:] {
		run *= len(later)
	}
	for point := 0; point < len(g.weights); {
		for k := range g.rules[term] {
			for range run {
				visit(point, k)
				point++
			}
		}
	}
}

// heaviestTail compares each margin's density at two distances, far out but well inside the grid.
func (g *grid) heaviestTail() float64 {
	const near, far = 400, 1e5
	tail := math.Inf(1)
	for term, rule := range g.rules {
		from := slices.IndexFunc(rule, func(n node) bool { return n.u > near })
		to := slices.IndexFunc(rule, func(n node) bool { return n.u > far })
		if to < 0 {
			continue
		}
		margin := make([]float64, len(rule))
		g.each(term, func(point, k int) { margin[k] += g.weights[point] })
		height := func(k int) float64 { return math.Log((margin[k]+margin[k+1])*rule[k].u) - rule[k].logWeight }
		if power := (height(from) - height(to)) / math.Log(rule[to].u/rule[from].u); power < tail {
			tail = power
		}
	}
	return tail
}

// hasMoment allows for the error of the tail's estimate, so that a Cauchy law has no mean.
func (g *grid) hasMoment(order float64) bool {
	const margin = 0.1
	return g.tail > order+margin
}

// covariance is that of u, +Inf where it does not exist.
func (g *grid) covariance() []float64 {
	q := len(g.axes)
	if !g.hasMoment(2) {
		return slices.Repeat([]float64{math.Inf(1)}, q*q)
	}
	covariance := make([]float64, q*q)
	for k, weight := range g.weights {
		numeric.AddOuter(covariance, weight, g.points[k*q:][:q], g.points[k*q:][:q])
	}
	numeric.AddOuter(covariance, -1, g.mean, g.mean)
	return covariance
}

// Draw picks nodes of the grid, which have the law's moments. Steps of Metropolis, which leave
// the law as it is, then spread them between the nodes.
func (l *densityLaw) Draw(theta []float64, seed uint64, effects, scales []float64) {
	// Each step is of about the grid's own spacing, and nine in ten are taken.
	const steps = 8
	g, q := l.gridAt(theta), l.q
	if g.err != nil {
		l.BaseLaw.Draw(theta, seed, effects, scales)
		return
	}
	var latent core.Latent
	latent.Reset(q)
	l.Latent(theta, &latent)
	source, below := numeric.NewRand(seed), floats.CumSum(make([]float64, len(g.weights)), g.weights)
	for u := range slices.Chunk(effects, q) {
		k := min(sort.SearchFloat64s(below, source.Float64()), len(below)-1)
		copy(u, g.points[k*q:])
	}

	m := len(scales)
	logs, proposed, proposedLogs, logJacobians := make([]float64, m), make([]float64, m*q), make([]float64, m), make([]float64, m)
	l.LogDensity(latent.Shape, effects, logs)
	for range steps {
		clear(logJacobians)
		for i, u := range effects {
			change := gridSteps[q-1] * source.NormFloat64()
			proposed[i] = u * math.Exp(change)
			logJacobians[i/q] += change
		}
		l.LogDensity(latent.Shape, proposed, proposedLogs)
		for j := range m {
			if proposedLogs[j]+logJacobians[j]-logs[j] > -source.ExpFloat64() {
				copy(effects[j*q:][:q], proposed[j*q:])
				logs[j] = proposedLogs[j]
			}
		}
	}
	for i := range effects {
		effects[i] = latent.Centres[i%q] + latent.Factor[i%q*(q+1)]*effects[i]
	}
}
