// Package byclass is the E-step for latent classes. A group's likelihood is
//
//	Σ_k π_jk f_k(y_j),
//
// where the prior π_jk follows from the group's predictors, and f_k is the likelihood of a plain model
// with that class's coefficients, dispersion and normal effects. This file mixes the classes.
// The f_k come from the groups' cross-products in normal.go, and else from the rows or by quadrature, in rows.go.
package byclass

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// New returns the E-step "classes". It serves a [core.ClassLaw], on data that have Classes.
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "classes", Summary: "latent classes with any response"}
}

func (estep) Supports(law core.Traits, _ core.ResponseTraits) bool { return law.Mixture() }

func (estep) Reads(core.Traits, core.ResponseTraits) core.Features { return core.PairedRows }

func (estep) Capabilities() capability.EStep { return capability.EStep{Classes: true, Levels: levels} }

// levels counts the rules of integration. It is 0 where a class's likelihood has a closed form.
func levels(data *core.Data, response core.ResponseTraits, _ int) int {
	if len(data.Classes.Random) == 0 || response.Gaussian {
		return 0
	}
	return quadrature.ComponentLevels(len(data.Classes.Random), len(data.Y), response)
}

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	return newPrepared(data, setup), nil
}

// conditional gives the likelihoods of a block's groups, given each class. It serves one goroutine.
type conditional interface {
	// beginTask and endTask enclose the blocks of a task. The sums are whole only after the second.
	beginTask()
	endTask(sums []core.ClassSums)
	// logLiks takes a block in hand, and writes the log f_k(y_j) of class k in row k.
	logLiks(b *block, logs []float64)
	// add adds to each class's sums those of the block in hand, with row k as the weights of class k.
	add(probabilities []float64, sums []core.ClassSums)
	// effects writes the posterior mean and covariance of the normal effects of the block's group j in class k.
	effects(j, k int, mean, covariance []float64)
}

type evaluator struct {
	capability.Recorder
	*prepared
	layout   *layout
	law      core.ClassLaw
	response core.Distribution
	traits   core.ResponseTraits
	classes  []Class
	// betas holds each class's fixed effects, and gammas its coefficients of membership.
	betas, gammas []float64
	smoothing     float64
	// groupConstants is nil under a normal response.
	groupConstants []float64

	team    *numeric.Team
	workers []worker
	parts   []core.Expected
	// posteriors is nil unless the call in hand is to Posteriors.
	posteriors *core.Posteriors
}

// worker is one goroutine's room for a block.
type worker struct {
	conditional
	// prior and posterior have a row for each class.
	prior, posterior []float64
	// The log of a column's total is its top plus the log of its total.
	priorTop, priorTotal, top, total []float64
	// priorTotals and posteriorTotals hold each class's totals of the groups' features, over a task.
	priorTotals, posteriorTotals []float64
}

// logLik returns that of the block's group i, once it is classified.
func (w *worker) logLik(i int) float64 {
	return w.top[i] - w.priorTop[i] + math.Log(w.total[i]/w.priorTotal[i])
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	law := laws[0].(core.ClassLaw)
	e := &evaluator{prepared: d, law: law, response: response, traits: response.Traits(), classes: NewClasses(law.Count(), d.r)}
	if !e.traits.Gaussian {
		e.groupConstants = rowblock.GroupConstants(d.data, response)
	}
	count := len(e.classes)
	e.layout, e.betas, e.gammas = d.layoutFor(response), make([]float64, count*d.p), make([]float64, count*d.w)
	for range e.layout.tasks {
		e.parts = append(e.parts, NewPart(d.design, count, d.p, e.traits))
	}
	column := func(rows int) []float64 { return make([]float64, rows*e.layout.width) }
	for range min(len(laws), len(e.parts)) {
		e.workers = append(e.workers, worker{
			conditional: e.newConditional(), prior: column(count), posterior: column(count), priorTop: column(1), priorTotal: column(1), top: column(1), total: column(1),
			priorTotals: make([]float64, count*d.features()), posteriorTotals: make([]float64, count*d.features()),
		})
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

func (e *evaluator) newConditional() conditional {
	switch {
	case e.traits.Gaussian:
		return newNormal(e)
	case e.r == 0:
		return newRows(e)
	}
	return newIntegrated(e)
}

// begin takes a state in hand. In working coordinates the mixture's columns lead X.
func (e *evaluator) begin(state *core.State, posteriors *core.Posteriors) {
	e.posteriors, e.smoothing = posteriors, state.Smoothing
	Set(e.classes, e.law, state)
	for k := range e.classes {
		copy(e.beta(k), state.Beta)
		numeric.AddScaled(e.beta(k)[:e.m], 1, e.classes[k].Mean)
		copy(e.gammas[k*e.w:], e.classes[k].Membership)
	}
}

// beta returns the fixed effects of class k.
func (e *evaluator) beta(k int) []float64 { return numeric.Row(e.betas, k, e.p) }

func (e *evaluator) run(index, task int) {
	w, part, count := &e.workers[index], &e.parts[task], len(e.classes)
	rowblock.Clear(part)
	clear(w.priorTotals)
	clear(w.posteriorTotals)
	w.beginTask()
	for i := range e.layout.tasks[task] {
		b := &e.layout.tasks[task][i]
		if !e.classify(w, b) {
			part.LogLik = math.NaN()
			e.giveUp(b)
			continue
		}
		if e.posteriors != nil {
			e.describe(w, b)
			continue
		}
		for i := 0; e.Recorded != nil && i < b.groups; i++ {
			e.Recorded[b.first+i] = w.logLik(i)
		}
		logLik := kernel.LogSum(w.top[:b.groups], w.total) - kernel.LogSum(w.priorTop[:b.groups], w.priorTotal)
		part.LogLik += logLik
		part.Noise += math.Abs(logLik)
		e.kernel.Gather(w.priorTotals, w.prior, b.features, count, e.features(), b.width)
		e.kernel.Gather(w.posteriorTotals, w.posterior, b.features, count, e.features(), b.width)
		w.add(w.posterior, part.Classes)
	}
	w.endTask(part.Classes)
	e.takeFeatures(w, part.Classes)
}

// classify leaves a block's prior and posterior probabilities in a worker, unless it has no likelihood.
func (e *evaluator) classify(w *worker, b *block) (ok bool) {
	// lowest stands for the log of a likelihood that has underflowed.
	const lowest = -1e300
	count := len(e.classes)
	logs := w.posterior[:count*b.width]
	clear(logs)
	w.logLiks(b, logs)
	e.kernel.Scores(w.prior, e.gammas, b.features, count, e.w, b.width)
	if !numeric.Finite(floats.Sum(logs)) {
		for i, logLik := range logs {
			if !(logLik < math.MaxFloat64) {
				return false
			}
			logs[i] = max(logLik, lowest)
		}
	}
	floats.Add(logs, w.prior[:len(logs)])
	e.kernel.Softmax(w.prior, w.priorTop, w.priorTotal, count, b.width)
	e.kernel.Softmax(logs, w.top, w.total, count, b.width)
	return true
}

// giveUp marks the posteriors of a block that has no likelihood.
func (e *evaluator) giveUp(b *block) {
	for j := b.first; e.posteriors != nil && j < b.first+b.groups; j++ {
		e.posteriors.LogLik[j], e.posteriors.Mean[j*e.q] = math.NaN(), math.NaN()
	}
}

// Expect implements [core.Evaluator].
func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	const rounding = 1e-15
	e.begin(state, nil)
	e.team.Run(len(e.parts))
	rowblock.Total(out, e.parts)
	out.Noise = rounding*(out.Noise+float64(len(e.data.Y))) + e.layout.components.Accuracy.Noise(len(e.data.Groups))
	for k := range out.Classes {
		sums := &out.Classes[k]
		out.Noise += sums.Noise
		numeric.AddScaled(out.FixedScore, 1, sums.FixedScore)
		numeric.AddScaled(out.ResponseSums, 1, sums.ResponseSums)
	}
	Finish(out, e.response, e.classes)
	// Only means, one dispersion and constant shares have steps that are sure to gain.
	out.Approximate = !e.traits.Minorises || e.r > 0 || e.w > 1 || e.law.OwnScales() && e.traits.Parameters > 1
}

// takeFeatures gives each class of a task its part of the totals of the groups' features.
func (e *evaluator) takeFeatures(w *worker, classes []core.ClassSums) {
	for k := range classes {
		sums, posterior := &classes[k], numeric.Row(w.posteriorTotals, k, e.features())
		sums.Rows = posterior[e.w*e.w]
		copy(sums.Members, posterior)
		copy(sums.Prior, numeric.Row(w.priorTotals, k, e.features()))
	}
}

// Posteriors implements [core.ContinuousEvaluator], and gives the classes' Probabilities too. A
// group's effects are its class's mean and its normal effects together.
func (e *evaluator) Posteriors(state *core.State, out *core.Posteriors) {
	out.Probabilities = make([]float64, len(out.LogLik)*len(e.classes))
	e.begin(state, out)
	e.team.Run(len(e.parts))
}

func (e *evaluator) describe(w *worker, b *block) {
	q, r, out, within := e.q, e.r, e.posteriors, e.design.Within
	effects, spread, centres := make([]float64, r), make([]float64, r*r), make([]float64, len(e.classes)*q)
	for i := range b.groups {
		j := b.first + i
		out.LogLik[j] = w.logLik(i)
		probabilities, mean, covariance := numeric.Row(out.Probabilities, j, len(e.classes)), numeric.Row(out.Mean, j, q), numeric.Row(out.Covariance, j, q*q)
		for k := range e.classes {
			probabilities[k] = w.posterior[k*b.width+i]
			centre := numeric.Row(centres, k, q)
			w.effects(i, k, effects, spread)
			numeric.MulVec(centre, within, effects)
			numeric.AddScaled(centre[:e.m], 1, e.classes[k].Mean)
			numeric.AddScaled(mean, probabilities[k], centre)
			for a := 0; a < q && r > 0; a++ {
				numeric.MulVec(effects, spread, numeric.Row(within, a, r))
				for c := range q {
					covariance[a*q+c] += probabilities[k] * numeric.Dot(effects, within[c*r:])
				}
			}
		}
		for k, probability := range probabilities {
			centre := numeric.Row(centres, k, q)
			numeric.AddScaled(centre, -1, mean)
			numeric.AddOuter(covariance, probability, centre, centre)
		}
	}
}
