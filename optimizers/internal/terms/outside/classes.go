package outside

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/byclass"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
)

// latentClasses is the [law] of a [core.ClassLaw]. A group has each class's nodes in turn: one at the
// class's mean, or those of its normal effects e about that. A node's component is its class.
type latentClasses struct {
	*Evaluator
	law core.ClassLaw
	*core.ClassDesign
	classes []byclass.Class
	// loadings holds, for each class, the q×r matrix that takes its e to the columns of Z.
	loadings [][]float64
	groups   []nodes
}

func newLatentClasses(e *Evaluator, law core.ClassLaw) *latentClasses {
	count, r := law.Count(), len(e.data.Classes.Random)
	c := &latentClasses{
		Evaluator: e, law: law, ClassDesign: e.data.Classes,
		classes: byclass.NewClasses(count, r), groups: make([]nodes, len(e.data.Groups)),
	}
	for range count {
		c.loadings = append(c.loadings, make([]float64, len(c.Within)))
	}
	return c
}

// classResponse is the response as one worker sees it. Its rows are those of the group in hand at
// all its nodes, and each class's get that class's parameters.
type classResponse struct {
	core.Distribution
	law *latentClasses
	// ends holds the end of each class's rows.
	ends []int
	// sums takes what is accumulated, class by class, in place of the caller's.
	sums [][]float64
	view core.Rows
	// The rest is the worker's scratch space.
	curver                   *quadrature.Curver
	priors, z, slope, factor []float64
}

// rowsOf returns those of class k, and where they start.
func (r *classResponse) rowsOf(rows *core.Rows, k int) (own *core.Rows, from int) {
	if k > 0 {
		from = r.ends[k-1]
	}
	part := func(values []float64) []float64 {
		if len(values) == 0 {
			return nil
		}
		return values[from:r.ends[k]]
	}
	r.view = core.Rows{
		Y: part(rows.Y), Trials: part(rows.Trials), Eta: part(rows.Eta), Portable: rows.Portable,
		LogDensity: part(rows.LogDensity), Score: part(rows.Score), Weight: part(rows.Weight), Curvature: part(rows.Curvature),
	}
	return &r.view, from
}

func (r *classResponse) Evaluate(phi []float64, rows *core.Rows) {
	for k := range r.law.classes {
		own, _ := r.rowsOf(rows, k)
		r.Distribution.Evaluate(r.law.classes[k].Phi[:len(phi)], own)
	}
}

func (r *classResponse) Accumulate(phi []float64, rows *core.Rows, weights, _ []float64) {
	for k := range r.law.classes {
		own, from := r.rowsOf(rows, k)
		r.Distribution.Accumulate(r.law.classes[k].Phi[:len(phi)], own, weights[from:r.ends[k]], r.sums[k])
	}
}

func (c *latentClasses) newPart(int) core.Expected {
	return byclass.NewPart(c.ClassDesign, len(c.classes), len(c.data.Fixed), c.extended.Traits())
}

func (c *latentClasses) equip(w *worker, _ core.Law) {
	count, r := len(c.classes), len(c.Random)
	w.classes = &classResponse{
		Distribution: c.response, law: c, ends: make([]int, count), curver: quadrature.NewCurver(len(c.data.Fixed), r),
		priors: make([]float64, count), slope: make([]float64, r), factor: make([]float64, r*r),
	}
	for range count {
		w.classes.sums = append(w.classes.sums, make([]float64, c.traits.Sums))
	}
	w.response = w.classes
	if r > 0 {
		w.integrator = integrator.New(integrator.StandardNormal(), c.response, r, c.accuracy(r), c.setup.Portable)
	}
}

func (c *latentClasses) components() int { return len(c.classes) }

func (c *latentClasses) set([]float64) {
	q, r := len(c.data.Random), len(c.Random)
	byclass.Set(c.classes, c.law, &c.state)
	for k := range c.classes {
		numeric.Mul(c.loadings[k], c.Within, c.classes[k].Latent.Factor, q, r, r)
	}
	for j := range c.groups {
		c.groups[j].clear()
	}
}

func (*latentClasses) differentiate([]float64) {}

func (c *latentClasses) condition(w *worker) {
	own := &c.groups[w.group]
	if len(own.placed.Weights) > 0 {
		c.evaluateNodes(w, own)
		w.weighNodes(own)
		if len(c.Random) == 0 || c.staysWithin(w) {
			return
		}
	}
	c.place(w, own)
}

// evaluateNodes evaluates the group's rows at some nodes.
func (*latentClasses) evaluateNodes(w *worker, own *nodes) {
	ends := w.classes.ends
	clear(ends)
	for _, k := range own.placed.Components {
		ends[k] += w.n
	}
	for k := 1; k < len(ends); k++ {
		ends[k] += ends[k-1]
	}
	w.evaluateAt(own.effects)
}

// staysWithin says whether the posteriors of the normal effects are still near those that their
// nodes were placed for. Each class counts by its probability, which may itself move freely.
func (*latentClasses) staysWithin(w *worker) bool {
	probabilities, placed := w.classes.priors, &w.nodes.placed
	w.sumByComponent(probabilities, w.posterior)
	distance := -1.0
	for node, probability := range w.posterior {
		if probability > negligible {
			distance += probability * probability / (probabilities[placed.Components[node]] * placed.Weights[node])
		}
	}
	return distance < farthest*farthest
}

// logPriors returns, in scratch space, the logs of the group's probabilities given its predictors alone.
func (c *latentClasses) logPriors(w *worker) []float64 {
	logs, predictors := w.classes.priors, c.Predictors(w.group)
	for k := range logs {
		logs[k] = numeric.Dot(predictors, c.classes[k].Membership)
	}
	logTotal := numeric.Softmax(logs)
	for k := range logs {
		logs[k] = numeric.Dot(predictors, c.classes[k].Membership) - logTotal
	}
	return logs
}

// withinZ returns, in scratch space, the group's design of the normal effects.
func (c *latentClasses) withinZ(w *worker) []float64 {
	q, r := len(c.data.Random), len(c.Random)
	w.classes.z = numeric.Resize(w.classes.z, w.n*r)
	numeric.Mul(w.classes.z, c.data.Z[w.first*q:], c.Within, w.n, q, r)
	return w.classes.z
}

// place gives a group the nodes that suit each class at the present u.
func (c *latentClasses) place(w *worker, own *nodes) {
	r := len(c.Random)
	own.clear()
	for k, logPrior := range c.logPriors(w) {
		mean := c.classes[k].Mean
		if r == 0 {
			own.add(mean, nil, k, 1, logPrior)
			continue
		}
		w.byRow = append(w.byRow[:0], w.base...)
		numeric.AddMulTVec(w.byRow, 1, w.z, mean)
		w.integrator.Set(&c.classes[k].Latent, c.classes[k].Phi[:len(c.phi)])
		found := w.integrator.Integrate(integrator.GroupOf(c.data, w.first, w.byRow, c.withinZ(w)))
		for node, weight := range found.Weights {
			if weight > negligible {
				point := numeric.Row(found.Points, node, r)
				numeric.MulVec(w.byEffect, c.loadings[k], point)
				numeric.AddScaled(w.byEffect[:len(mean)], 1, mean)
				own.add(w.byEffect, point, k, weight, logPrior+found.LogLik+math.Log(weight))
			}
		}
		if math.IsNaN(found.LogLik) {
			own.add(w.byEffect, w.classes.slope, k, 1, math.NaN())
		}
	}
	c.evaluateNodes(w, own)
	if r > 0 {
		// The integrator's weights hold the rows' densities already.
		numeric.AddScaled(own.logPriors, -1, w.logs)
	}
	w.weighNodes(own)
}

func (c *latentClasses) addSlopes(w *worker, part *core.Expected) {
	p, q, r, scratch := len(c.data.Fixed), len(c.data.Random), len(c.Random), w.classes
	node := 0
	for k := range part.Classes {
		sums, weight := &part.Classes[k], 0.0
		w.byRow = numeric.Zeros(w.byRow, w.n)
		clear(scratch.factor)
		for ; node*w.n < scratch.ends[k]; node++ {
			weight += w.weights[node]
			numeric.AddScaled(w.byRow, 1, w.of(w.rowSlopes, node))
			if r > 0 {
				clear(scratch.slope)
				numeric.AddMulTVec(scratch.slope, 1, c.Within, numeric.Row(w.effectSlopes, node, q))
				numeric.AddOuter(scratch.factor, 1, scratch.slope, numeric.Row(w.nodes.placed.Points, node, r))
			}
		}
		numeric.AddScaled(sums.Members, weight, c.Predictors(w.group))
		numeric.AddMulTVec(sums.FixedScore, 1, c.data.X[w.first*p:], w.byRow)
		numeric.AddLower(sums.LawScore, 1, scratch.factor, r)
		numeric.AddScaled(c.extended.OwnSums(sums.ResponseSums), 1, scratch.sums[k])
		numeric.AddScaled(c.extended.OwnSums(part.ResponseSums), 1, scratch.sums[k])
		clear(scratch.sums[k])
	}
}

// addCurvatures adds each class's, given û, from its rows' mean weights.
func (c *latentClasses) addCurvatures(w *worker, part *core.Expected) {
	x, z, predictors := c.data.X[w.first*len(c.data.Fixed):], c.withinZ(w), c.Predictors(w.group)
	node := 0
	for k, logPrior := range c.logPriors(w) {
		sums, probability := &part.Classes[k], 0.0
		numeric.AddOuter(sums.Prior, math.Exp(logPrior), predictors, predictors)
		w.byRow = numeric.Zeros(w.byRow, w.n)
		for ; node*w.n < w.classes.ends[k]; node++ {
			probability += w.posterior[node]
			numeric.AddScaled(w.byRow, w.posterior[node], w.of(w.at.Weight, node))
		}
		if probability > 0 {
			sums.Rows += probability * float64(w.n)
			w.classes.curver.Add(&sums.Expected, probability, x, z, numeric.Scale(w.byRow, 1/probability), c.classes[k].Latent.Factor)
		}
	}
}

func (c *latentClasses) finish(out *core.Expected) {
	// The classes' scores must add up to the whole one, so the first takes that of the further terms' roots.
	copy(out.Classes[0].ResponseSums[c.traits.Sums:], out.ResponseSums[c.traits.Sums:])
	byclass.Finish(out, c.extended, c.classes)
	if r := len(c.Random); r > 0 {
		out.Noise += c.accuracy(r).Noise(len(c.groups))
	}
}
