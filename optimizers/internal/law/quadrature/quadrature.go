// Package quadrature holds the E-steps that integrate a continuous law numerically. The
// general one, in general.go, rests on the package integrator. Each has a ladder of ever
// finer rules, by which a fit checks and refines its integrals.
//
// The rest is the fast path, for normal effects with a log-concave response. It also serves
// any other smooth response whose user has chosen the nodes.
//
// With b = Lz for a standard normal z, and V = ZL, a group's likelihood is the integral of
//
//	exp h(z) / (2π)^(q/2),   h(z) = Σ_i log f(y_i | x_i′β + v_i′z) − ½ z′z.
//
// Adaptive Gauss–Hermite quadrature (Liu and Pierce, 1994) takes it at the nodes
// z = m + St, where m is the mode of h, −h″(m) = RR′ and S = R′⁻¹. One node gives
// Laplace's approximation. L may be singular.
//
// The gradient is that of the quadrature sum itself, with m and S moving as the
// parameters do. Every search for a mode starts from zero, so that a result depends
// on the parameters alone.
package quadrature

import (
	"math"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/lanes"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// blockRows is the most rows that are evaluated at once, unless one group has more.
const blockRows = 320

// New returns the E-step "quadrature".
func New() core.EStep { return estep{} }

type estep struct{}

func (estep) Info() core.Info {
	return core.Info{Name: "quadrature", Summary: "normal effects with a log-concave response such as the binomial or Poisson, by adaptive Gauss-Hermite quadrature"}
}

// Supports takes in a response that Observes, such as a log-concave one with extra zeros. Those change the
// integrand by a bounded factor, which the next rule of the ladder shows if it matters.
func (estep) Supports(law core.Traits, response core.ResponseTraits) bool {
	return law.Gaussian && !law.IsEmpty() && suits(response)
}

func suits(response core.ResponseTraits) bool { return response.LogConcave || response.Observes }

// Reads has the rows of several predictors, since a group's rows are evaluated together and in order.
func (estep) Reads(core.Traits, core.ResponseTraits) core.Features { return core.PairedRows }

func (estep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step quadrature has no restricted likelihood: leave out reml")
	}
	return prepareBeside(nil, data, setup)
}

// prepareBeside shares what it can with the same rows under another rule, which may be nil.
func prepareBeside(other core.Prepared, data *core.Data, setup core.Setup) (core.Prepared, error) {
	q := len(data.Random)
	rung := ladder(setup.Nodes, q)[setup.Refinement]
	if rung.nodes == 0 {
		return prepareGeneral(data, setup, rung.level), nil
	}
	d, err := prepareRule(data, rowblock.NewPlan(data, blockRows), rung.nodes, setup.Portable)
	if err != nil {
		return nil, err
	}
	if q == 1 {
		var at, logWeights []float64
		for _, node := range d.rule {
			at, logWeights = append(at, node.powers[1]), append(logWeights, node.logWeight)
		}
		if other, hasRule := other.(*prepared); hasRule {
			d.oneTerm = other.oneTerm.WithRule(at, logWeights)
		} else {
			d.oneTerm = lanes.NewQuadrature(data, setup, at, logWeights)
		}
	}
	return d, nil
}

func prepareRule(data *core.Data, plan rowblock.Plan, nodes int, portable bool) (*prepared, error) {
	q := len(data.Random)
	rule, err := newRule(nodes, q)
	if err != nil {
		return nil, err
	}
	d := &prepared{data: data, plan: plan, rule: rule, p: len(data.Fixed), q: q, portable: portable}
	for _, node := range rule {
		d.radius = max(d.radius, numeric.Norm(node.powers[1:1+q]))
	}
	if q > 1 && nodes > 1 {
		d.grid = newGrid(data, rule, nodes)
	}
	return d, nil
}

type prepared struct {
	data *core.Data
	plan rowblock.Plan
	rule []node
	// radius is the length of the furthest node.
	radius   float64
	p, q     int
	portable bool
	// oneTerm is the same rule, vectorised across groups. It is nil for several terms.
	oneTerm *lanes.Quadrature
	// grid is the same rule as a log-linear response takes it, or nil.
	grid *grid
	// batches and patterns serve a multinomial logit. The first evaluator of one finds them.
	softmaxOnce sync.Once
	batches     []batch
	patterns    [][]pattern
}

// newEvaluator returns one that has no workers yet.
func (d *prepared) newEvaluator(response core.Distribution) *evaluator {
	q := d.q
	if _, isSoftmax := response.(softmaxer); isSoftmax {
		d.softmaxOnce.Do(func() { d.batches, d.patterns = newBatches(d.rule, q), findPatterns(d.data, response.Traits()) })
	}
	return &evaluator{
		prepared: d, response: response, sums: response.Traits().Sums, isLogLinear: d.grid != nil && lanes.IsLogLinear(d.data, response),
		free: make([]float64, q*(q+1)/2), factor: make([]float64, q*q),
		gradient: make([]float64, q*q), relative: make([]float64, q*q), product: make([]float64, q*q),
	}
}

func (d *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	e, q := d.newEvaluator(response), d.q
	e.law = laws[0]
	if traits := response.Traits(); d.oneTerm != nil && traits.LogConcave && traits.Width() == 1 {
		e.vectorised = d.oneTerm.Integrals(response, len(laws))
	}
	if e.vectorised != nil {
		e.constant = e.vectorised.Constant()
		return e
	}
	e.constant = rowblock.Constant(d.data, response, 0, len(d.data.Y))
	e.parts = rowblock.NewParts(len(d.plan.Tasks), rowblock.Shape{Fixed: d.p, Units: 1, Size: q * q, Response: e.sums})
	for range min(len(laws), len(d.plan.Tasks)) {
		e.workers = append(e.workers, newWorker(e))
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

type evaluator struct {
	capability.Recorder
	*prepared
	law      core.Law
	response core.Distribution
	sums     int
	constant float64
	// isLogLinear says that the grid serves the response.
	isLogLinear bool
	// vectorised, where it serves the response, takes the place of the team.
	vectorised *lanes.Integrals
	team       *numeric.Team
	workers    []*worker
	// parts has one entry a task. Its Score is the gradient in L.
	parts []core.Expected

	// The call in hand. posteriors is nil unless it is to Posteriors.
	state        *core.State
	posteriors   *core.Posteriors
	free, factor []float64 // L, packed and square

	gradient, relative, product []float64 // q×q scratch
}

// begin takes a call in hand.
func (e *evaluator) begin(state *core.State, posteriors *core.Posteriors) {
	e.state, e.posteriors = state, posteriors
	e.law.Free(state.Theta, e.free)
	numeric.UnpackLower(e.factor, e.free, e.q)
}

func (e *evaluator) run(worker, task int) {
	w, part := e.workers[worker], &e.parts[task]
	rowblock.Clear(part)
	for _, block := range e.plan.Tasks[task] {
		w.load(block)
		w.findModes()
		w.integrate()
		if e.posteriors != nil {
			w.describe(e.posteriors)
		} else {
			w.differentiate(part)
		}
	}
}

func (e *evaluator) Posteriors(state *core.State, out *core.Posteriors) {
	e.begin(state, out)
	if e.vectorised != nil {
		e.vectorised.Posteriors(state, e.factor[0], out)
		return
	}
	e.team.Run(len(e.parts))
}

// sum writes the sums over all the groups.
func (e *evaluator) sum(state *core.State, out *core.Expected) {
	e.begin(state, nil)
	if e.vectorised != nil {
		e.vectorised.Sum(state, e.factor[0], e.Recorded, out)
		return
	}
	e.team.Run(len(e.parts))
	rowblock.Total(out, e.parts)
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	e.sum(state, out)
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	copy(e.gradient, out.Score)
	out.Approximate, out.LawCurvature = true, nil
	out.LawScore = numeric.AppendLower(out.LawScore[:0], e.gradient, e.q)
	e.informLaw(out)
}

// informLaw turns Γ, the gradient in L, into what the CM-steps use. Were the integrals
// exact, N = L′Γ would be symmetric, Σ E[bb′] would be L(nI + N)L′, and the gradient in
// A would be ΓL′. Taking these as definitions makes the steps stop just where the lower
// triangle of Γ is zero, however few the nodes.
func (e *evaluator) informLaw(out *core.Expected) {
	q, l, gradient, relative := e.q, e.factor, e.gradient, e.relative
	numeric.MulT(relative, l, gradient, q)
	numeric.Mirror(relative, q)
	// The upper triangle of Γ only turns the nodes. Choose it so that L′Γ is symmetric,
	// wherever L is far enough from singular.
	least := 1e-6 * numeric.Norm(l)
	for v := range q {
		for u := v - 1; u >= 0; u-- {
			if math.Abs(l[u*q+u]) > least {
				rest := relative[u*q+v]
				for k := u + 1; k < q; k++ {
					rest -= l[k*q+u] * gradient[k*q+v]
				}
				gradient[u*q+v] = rest / l[u*q+u]
			}
		}
	}
	clear(out.Score)
	numeric.AddMulByT(out.Score, 1, gradient, l, q)
	for u := range q {
		relative[u*q+u] += float64(len(e.data.Start) - 1)
	}
	clear(out.Second)
	addSandwich(out.Second, l, relative, e.product, q)
}
