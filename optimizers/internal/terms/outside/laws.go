package outside

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// nodes stands for the first term's law in one group.
type nodes struct {
	// effects holds b at each node, and logPriors the log of its weight before the rows are seen.
	effects, logPriors []float64
	// placed is the posterior for which a continuous law's nodes were placed. It has no Weights until then.
	placed integrator.Posterior
}

// clear takes away all the nodes.
func (n *nodes) clear() {
	placed := &n.placed
	n.effects, n.logPriors = n.effects[:0], n.logPriors[:0]
	placed.Points, placed.Components, placed.Weights = placed.Points[:0], placed.Components[:0], placed.Weights[:0]
}

// add appends a node, with the point, component and weight that it was placed with.
func (n *nodes) add(effects, point []float64, component int, weight, logPrior float64) {
	placed := &n.placed
	n.effects, n.logPriors = append(n.effects, effects...), append(n.logPriors, logPrior)
	placed.Points, placed.Components, placed.Weights = append(placed.Points, point...), append(placed.Components, component), append(placed.Weights, weight)
}

// law is what the E-step does differently for point masses, for a continuous law and for latent classes.
type law interface {
	// newPart returns room for a task's sums, and equip gives a worker what it needs.
	newPart(responseSums int) core.Expected
	equip(w *worker, own core.Law)
	// components counts those whose posterior probabilities are reported.
	components() int
	// set takes the law at theta, and differentiate readies its gradient there.
	set(theta []float64)
	differentiate(theta []float64)
	// condition evaluates a worker's group at its nodes, and weighs them.
	condition(w *worker)
	// addSlopes adds a worker's weights and effectSlopes to the gradient. addCurvatures comes after
	// the first part's, and adds what guides the steps.
	addSlopes(w *worker, part *core.Expected)
	addCurvatures(w *worker, part *core.Expected)
	// finish completes the total of the parts.
	finish(out *core.Expected)
}

func newLaw(e *Evaluator, first core.Law) law {
	traits, q := first.Traits(), len(e.data.Random)
	if classes, ok := first.(core.ClassLaw); ok {
		return newLatentClasses(e, classes)
	}
	if traits.Points > 0 {
		masses := &pointMasses{Evaluator: e, law: first}
		for k := range traits.Points {
			masses.support.add(make([]float64, q), nil, k, 1, 0)
		}
		return masses
	}
	return &continuous{Evaluator: e, chain: integrator.NewChain(first, q), free: traits.Parameters, groups: make([]nodes, len(e.data.Groups))}
}

// pointMasses has the same nodes in every group. Its curvatures are EM's, given û.
type pointMasses struct {
	*Evaluator
	law     core.Law
	support nodes
}

func (m *pointMasses) newPart(responseSums int) core.Expected {
	points := len(m.support.logPriors)
	return rowblock.NewPart(rowblock.Shape{Fixed: len(m.data.Fixed), Units: points, Size: len(m.data.Random), Points: points, Response: responseSums})
}

func (*pointMasses) equip(*worker, core.Law) {}

func (m *pointMasses) components() int { return len(m.support.logPriors) }

func (m *pointMasses) set(theta []float64) {
	m.law.Points(theta, m.support.effects, m.support.logPriors)
	for k, weight := range m.support.logPriors {
		m.support.logPriors[k] = math.Log(weight)
	}
}

func (*pointMasses) differentiate([]float64) {}

func (m *pointMasses) condition(w *worker) {
	w.evaluateAt(m.support.effects)
	w.weighNodes(&m.support)
}

func (*pointMasses) addSlopes(w *worker, part *core.Expected) {
	numeric.AddScaled(part.Counts, 1, w.weights)
	numeric.AddScaled(part.Score, 1, w.effectSlopes)
}

func (m *pointMasses) addCurvatures(w *worker, part *core.Expected) {
	p, q := len(m.data.Fixed), len(m.data.Random)
	for i := range w.n {
		x, z, total := w.x(i), numeric.Row(m.data.Z, w.first+i, q), 0.0
		for k, probability := range w.posterior {
			weight := probability * w.at.Weight[k*w.n+i]
			total += weight
			numeric.AddOuter(part.Curvature[k*q*q:], weight, z, z)
			numeric.AddOuter(part.Cross[k*q*p:], weight, z, x)
		}
		rowblock.AddFixed(part, x, 0, total)
	}
}

func (m *pointMasses) finish(out *core.Expected) {
	copy(out.At, m.support.effects)
	for k, count := range out.Counts {
		// The tilt can take a mass that is all but empty below zero, which no law's update expects.
		out.Counts[k] = max(count, 0)
	}
}

// continuous has nodes for each group. They stay where they are while u moves a little, so that
// the search for û climbs a smooth function.
type continuous struct {
	*Evaluator
	chain *integrator.Chain
	// free counts the law's free coordinates.
	free   int
	groups []nodes
}

func (c *continuous) newPart(responseSums int) core.Expected {
	return rowblock.NewPart(rowblock.Shape{Fixed: len(c.data.Fixed), Law: c.free, Response: responseSums})
}

func (c *continuous) equip(w *worker, own core.Law) {
	w.integrator = integrator.New(own, c.response, len(c.data.Random), c.accuracy(len(c.data.Random)), c.setup.Portable)
	w.slopes = c.chain.NewSlopes(own)
}

func (*continuous) components() int { return 0 }

func (c *continuous) set(theta []float64) {
	c.chain.Set(theta)
	for j := range c.groups {
		c.groups[j].clear()
	}
}

func (c *continuous) differentiate(theta []float64) { c.chain.Differentiate(theta) }

// farthest is a move of a posterior, in its standard deviations, that leaves it well within its nodes.
const farthest = 0.2

func (c *continuous) condition(w *worker) {
	own := &c.groups[w.group]
	if len(own.placed.Weights) > 0 {
		w.evaluateAt(own.effects)
		w.weighNodes(own)
		// Pearson's distance between two normal laws is about their squared distance in standard deviations.
		distance := -1.0
		for k, probability := range w.posterior {
			distance += probability * probability / own.placed.Weights[k]
		}
		if distance < farthest*farthest {
			return
		}
	}
	c.place(w, own)
}

// place gives a group the nodes that suit its posterior at the present u.
func (c *continuous) place(w *worker, own *nodes) {
	q := len(c.data.Random)
	w.integrator.Set(&c.chain.Latent, c.phi)
	found := w.integrator.Integrate(integrator.GroupOf(c.data, w.first, w.base, c.data.Z[w.first*q:][:w.n*q]))
	own.clear()
	for k, weight := range found.Weights {
		if weight > negligible {
			point := numeric.Row(found.Points, k, q)
			w.integrator.Effect(w.byEffect, found.Components[k], point)
			own.add(w.byEffect, point, found.Components[k], weight, found.LogLik+math.Log(weight))
		}
	}
	w.evaluateAt(own.effects)
	numeric.AddScaled(own.logPriors, -1, w.logs)
	w.nodes, w.posterior, w.logLik = own, append(w.posterior[:0], own.placed.Weights...), found.LogLik
}

func (c *continuous) addSlopes(w *worker, part *core.Expected) {
	q, tilted := len(c.data.Random), w.nodes.placed
	tilted.Weights = w.weights
	w.slopes.Clear()
	for k, component := range tilted.Components {
		slope := numeric.Row(w.effectSlopes, k, q)
		numeric.AddScaled(numeric.Row(w.slopes.Centres, component, q), 1, slope)
		numeric.AddOuter(w.slopes.Factor, 1, slope, numeric.Row(tilted.Points, k, q))
	}
	w.lawScore = w.slopes.Score(&tilted)
	numeric.AddScaled(part.LawScore, 1, w.lawScore)
}

// addCurvatures adds the outer product of the group's score, and EM's curvature in β.
func (*continuous) addCurvatures(w *worker, part *core.Expected) {
	numeric.AddOuter(part.LawCurvature, 1, w.lawScore, w.lawScore)
	w.byRow = numeric.Zeros(w.byRow, w.n)
	numeric.AddMulTVec(w.byRow, 1, w.at.Weight, w.posterior)
	for i, weight := range w.byRow {
		rowblock.AddFixed(part, w.x(i), 0, weight)
	}
}

// finish gives β the curvature with the effects integrated out, where that is positive definite.
func (c *continuous) finish(out *core.Expected) {
	c.chain.Steady(out.LawCurvature, len(c.groups))
	p, information := len(c.data.Fixed), c.fixedInformation()
	if numeric.Cholesky(slices.Clone(information), p) == p {
		copy(out.FixedCurvature, information)
	}
	out.Noise += c.accuracy(len(c.data.Random)).Noise(len(c.groups))
}
