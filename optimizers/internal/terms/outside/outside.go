// Package outside is the E-step of a law with further normal terms, which may be crossed with it.
//
// Given the further effects Λu, the first factor's groups are independent, and each has an exact
// log-likelihood ℓ_j(u) under any law. Laplace's method then integrates the standard normal u:
//
//	ℓ = Σ_j ℓ_j(û) − ½|û|² − ½ log|A|,   A = I + Σ_j V_j′(E[W] − Cov[s])V_j.
//
// V is the further terms' design times Λ. The rows have the scores s and the curvatures W, whose
// moments are over the group's posterior (Louis, 1982). That posterior is a set of nodes: the
// law's points, or those that package integrator places, for each class if there are latent ones.
//
// Read design.go for V, group.go for the rows at the nodes, modes.go for û and A, and gradient.go.
package outside

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
	"github.com/ranef-project/ranef/optimizers/internal/terms/roots"
)

// EStep is a [core.EStep]. Its response must be a [*roots.Response], with the roots of the data's further terms.
type EStep struct {
	// Afresh starts every search for û from zero, and not from the last one's end. That is slower,
	// but where ℓ_j(u) has several modes it makes a result depend on the parameters alone.
	Afresh bool
	// Errors is the covariance of a group's errors, without the further terms. It may be nil.
	Errors *whiten.Model
}

// Capabilities says that the E-step whitens the rows itself.
func (EStep) Capabilities() capability.EStep { return capability.EStep{Whitens: true} }

// Info implements [core.EStep].
func (EStep) Info() core.Info {
	return core.Info{Name: "crossed", Summary: "any family with further normal terms, which Laplace's method integrates"}
}

// Supports takes a law that has nodes, and a response that has a curvature.
func (EStep) Supports(law core.Traits, response core.ResponseTraits) bool {
	return (law.Points > 0 || law.Density || law.Gaussian) && !law.SharedScale && !response.Kinked
}

// Prepare implements [core.EStep].
func (s EStep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	// A task of this many rows is worth a goroutine.
	const blockRows = 256
	p := &prepared{EStep: s, raw: newDesign(data), setup: setup, tasks: rowblock.NewPlan(data, blockRows).Tasks}
	var err error
	if s.Errors != nil {
		p.wide, err = p.raw.widened(s.Errors)
	}
	return p, err
}

type prepared struct {
	EStep
	// raw is the design before any whitening. wide is nil unless there is some.
	raw   *design
	wide  *whiten.Rows
	setup core.Setup
	tasks [][]rowblock.Block
	// rough marks the rows of a pilot.
	rough bool
}

// Rough returns the rows under the rule of a pilot, or nil if that would save little.
func (p *prepared) Rough(core.Distribution) core.Prepared {
	continuous := p.raw.data.Random
	if classes := p.raw.data.Classes; classes != nil {
		continuous = classes.Random
	}
	if !p.setup.Continuous || len(continuous) < 2 || len(continuous) > integrator.MostAxes {
		return nil
	}
	rough := *p
	rough.rough = true
	return &rough
}

// Evaluator is a [core.PointEvaluator] and a [core.ContinuousEvaluator].
type Evaluator struct {
	*prepared
	// design is that of the rows in hand, which are white if they were whitened.
	*design
	white    *whiten.White
	extended *roots.Response
	// response is that within extended.
	response core.Distribution
	traits   core.ResponseTraits
	law      law
	constant float64

	team    *numeric.Team
	workers []*worker
	// visit is what the team does to each group, and parts holds each task's sums.
	visit func(w *worker, part *core.Expected)
	parts []core.Expected

	// state is the one in hand, with logLik. phi and roots are the parts of its Phi.
	state  core.State
	logLik float64
	phi    []float64
	roots  [][]float64
	// scaled holds the entries of V, and fixed each row's offset + x′β.
	scaled, fixed []float64

	system
	// modes is u, and slope the gradient of Σ ℓ_j − ½|u|² there. shift takes û to the posterior mean.
	modes, slope, shift []float64
	// logLiks holds each ℓ_j. scores holds each row's E[s], and gradients the slope of ℓ in its η.
	logLiks, scores, gradients []float64
}

// Evaluator returns an [*Evaluator].
func (p *prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	data, extended := p.raw.data, response.(*roots.Response)
	vector := func(n int) []float64 { return make([]float64, n) }
	rows := len(data.Y)
	e := &Evaluator{
		prepared: p, design: p.raw, extended: extended, response: extended.Distribution, traits: extended.Distribution.Traits(),
		constant: rowblock.Constant(data, response, 0, rows), logLik: math.NaN(),
		fixed: vector(rows), system: newSystem(p.raw, dense.New(len(laws), p.setup.Portable)),
		modes: vector(p.raw.size), slope: vector(p.raw.size), shift: vector(p.raw.size),
		logLiks: vector(len(data.Groups)), scores: vector(rows), gradients: vector(rows),
	}
	e.law = newLaw(e, laws[0])
	for range p.tasks {
		e.parts = append(e.parts, e.law.newPart(response.Traits().Sums))
	}
	for _, law := range laws[:min(len(laws), len(p.tasks))] {
		e.workers = append(e.workers, newWorker(e, law))
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

// Capabilities says that the groups are tied, and gives the gradient in any ψ.
func (e *Evaluator) Capabilities() capability.Evaluator {
	return capability.Evaluator{Tied: true, PsiGradient: e.psiGradient}
}

// visitGroups evaluates each group at its nodes, and passes it on with its task's sums.
func (e *Evaluator) visitGroups(visit func(w *worker, part *core.Expected)) {
	e.visit = visit
	e.team.Run(len(e.tasks))
}

func (e *Evaluator) run(worker, task int) {
	w, blocks := e.workers[worker], e.tasks[task]
	for j := blocks[0].First; j < blocks[len(blocks)-1].End; j++ {
		w.load(j)
		e.visit(w, &e.parts[task])
	}
}

// evaluate finds û and the log-likelihood at a state, and says whether there are any.
func (e *Evaluator) evaluate(state *core.State) bool {
	if slices.Equal(state.Beta, e.state.Beta) && slices.Equal(state.Phi, e.state.Phi) && slices.Equal(state.Theta, e.state.Theta) &&
		slices.Equal(state.Psi, e.state.Psi) {
		return !math.IsNaN(e.logLik)
	}
	// A search that failed left nothing to start from.
	if e.Afresh || math.IsNaN(e.logLik) {
		clear(e.modes)
		e.factorised = false
	}
	e.whiten(state.Psi)
	e.state = core.State{Beta: slices.Clone(state.Beta), Phi: slices.Clone(state.Phi), Theta: slices.Clone(state.Theta), Psi: slices.Clone(state.Psi)}
	e.phi, e.roots = e.extended.Split(e.state.Phi)
	for _, root := range e.roots {
		offBoundary(root)
	}
	e.scaled = numeric.Zeros(e.scaled, len(e.values))
	e.scale(e.scaled, e.roots)
	rowblock.Fixed(e.fixed, e.data, 0, state.Beta)
	e.law.set(e.state.Theta)
	e.logLik = e.findModes() - e.logRoot()
	if e.white != nil {
		e.logLik -= e.white.HalfLogDet
	}
	if e.setup.REML {
		e.logLik -= e.restriction()
	}
	return !math.IsNaN(e.logLik)
}

// offBoundary makes a root invertible, as the gradient in it needs.
func offBoundary(root []float64) {
	// An SD this small, in working units, changes no likelihood by much.
	const least = 1e-7
	q := numeric.Side(root)
	for r := range q {
		root[r*q+r] = math.Copysign(max(math.Abs(root[r*q+r]), least), root[r*q+r])
	}
}

// Expect implements [core.Evaluator]. The gradient is exact, and the curvatures only guide the steps.
func (e *Evaluator) Expect(state *core.State, out *core.Expected) {
	if !e.evaluate(state) {
		out.LogLik = math.NaN()
		return
	}
	correction := e.differentiate()
	if e.splits() {
		out.LogLik = math.NaN()
		return
	}
	rowblock.Total(out, e.parts)
	numeric.AddMulTVec(out.FixedScore, 1, e.data.X, e.gradients)
	e.addRootGradients(out.ResponseSums)
	out.LogLik = e.logLik + correction
	for _, logLik := range e.logLiks {
		out.Noise += math.Abs(logLik)
	}
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Approximate = true
	e.law.finish(out)
}

// Conditionals implements [core.PointEvaluator]. They are given û.
func (e *Evaluator) Conditionals(state *core.State, points, logs []float64) {
	if !e.evaluate(state) {
		copy(logs, slices.Repeat([]float64{math.NaN()}, len(logs)))
		return
	}
	e.visitGroups(func(w *worker, _ *core.Expected) {
		w.evaluateAt(points)
		for k, log := range w.logs {
			logs[k*len(e.data.Groups)+w.group] = log
		}
	})
}

// background is the context of the dense routines. An E-step is never cancelled part way.
var background = context.Background()

// accuracy is that of the nodes of q continuous effects.
func (p *prepared) accuracy(q int) integrator.Accuracy {
	if p.rough {
		return integrator.Rough()
	}
	return integrator.Level(0, q)
}
