package quadrature

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// NewGeneral returns the E-step "integrator", which pairs any law that states its density
// with any response. Its gradient is the posterior mean of the gradient given u.
func NewGeneral() core.EStep { return general{} }

type general struct{}

func (general) Info() core.Info {
	return core.Info{Name: "integrator", Summary: "any continuous family with any response, from their two densities"}
}

func (general) Supports(law core.Traits, _ core.ResponseTraits) bool {
	return law.Density && !law.SharedScale
}

func (general) Reads(core.Traits, core.ResponseTraits) core.Features { return core.PairedRows }

func (general) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	if setup.REML {
		return nil, core.Refuse("the E-step integrator has no restricted likelihood: leave out reml")
	}
	return prepareGeneral(data, setup, setup.Refinement), nil
}

func prepareGeneral(data *core.Data, setup core.Setup, level int) core.Prepared {
	q := len(data.Random)
	return &generalData{data: data, p: len(data.Fixed), q: q, accuracy: integrator.Level(level, q), portable: setup.Portable}
}

// taskRows returns the fewest rows that are worth a task, out of all of them.
func taskRows(law core.Traits, q, all int) int {
	const mostTasks, mostLanes = 64, 256
	switch {
	case law.Remote:
		// The more tasks there are, the more calls share a round trip.
		return max(1, all/mostLanes)
	case q > 1:
		// With several terms a few groups are work enough for a goroutine.
		return max(16, all/mostTasks)
	}
	return max(256, all/mostTasks)
}

// splitGroups cuts the groups into tasks of at least some rows, whatever the number of threads.
func splitGroups(data *core.Data, rows int) (tasks []rowblock.Block) {
	first, groups := 0, len(data.Start)-1
	for end := 1; end <= groups; end++ {
		if end == groups || data.Start[end]-data.Start[first] >= rows {
			tasks = append(tasks, rowblock.Block{First: first, End: end})
			first = end
		}
	}
	return tasks
}

type generalData struct {
	data     *core.Data
	p, q     int
	accuracy integrator.Accuracy
	portable bool
}

// Rough returns the rows under the rule of a pilot, or nil if that would save little.
func (d *generalData) Rough(response core.Distribution) core.Prepared {
	if !integrator.WorthRoughening(response, d.q) {
		return nil
	}
	rough := *d
	rough.accuracy = integrator.Rough()
	return &rough
}

func (d *generalData) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	e := &generalEvaluator{
		generalData: d, response: response, traits: laws[0].Traits(), chain: integrator.NewChain(laws[0], d.q),
		constant: rowblock.Constant(d.data, response, 0, len(d.data.Y)),
	}
	e.tasks = splitGroups(d.data, taskRows(e.traits, d.q, len(d.data.Y)))
	e.parts = rowblock.NewParts(len(e.tasks), rowblock.Shape{Fixed: d.p, Law: e.traits.Parameters, Response: response.Traits().Sums})
	if e.traits.Remote {
		e.lockstep = newLockstep(laws[0], d.q, len(e.tasks))
		// The lanes take turns, so they can share a mesh, which asks for its points in bulk.
		mesh := integrator.NewMesh(laws[0], response, d.q, d.accuracy, d.portable)
		for _, lane := range e.lockstep.lanes {
			e.workers = append(e.workers, newGeneralWorker(e, lane, mesh))
		}
		return e
	}
	for _, law := range laws[:min(len(laws), len(e.tasks))] {
		e.workers = append(e.workers, newGeneralWorker(e, law, integrator.NewMesh(law, response, d.q, d.accuracy, d.portable)))
	}
	e.team = numeric.NewTeam(len(e.workers), e.run)
	return e
}

type generalEvaluator struct {
	capability.Recorder
	*generalData
	response core.Distribution
	constant float64
	traits   core.Traits
	chain    *integrator.Chain
	tasks    []rowblock.Block
	// The tasks run in lockstep if the law is remote, and else on the team.
	lockstep *lockstep
	team     *numeric.Team
	workers  []*generalWorker
	parts    []core.Expected

	// The call in hand. posteriors is nil unless it is to Posteriors.
	state      *core.State
	posteriors *core.Posteriors
}

func (e *generalEvaluator) Posteriors(state *core.State, out *core.Posteriors) {
	e.state, e.posteriors = state, out
	e.chain.Set(state.Theta)
	e.runTasks()
}

func (e *generalEvaluator) Expect(state *core.State, out *core.Expected) {
	e.state, e.posteriors = state, nil
	e.chain.Set(state.Theta)
	e.chain.Differentiate(state.Theta)
	e.runTasks()

	groups := len(e.data.Start) - 1
	rowblock.Total(out, e.parts)
	e.chain.Steady(out.LawCurvature, groups)
	rowblock.Finish(out, state.Beta, e.constant, len(e.data.Y))
	out.Noise += e.accuracy.Noise(groups)
	out.Approximate = true
}

func (e *generalEvaluator) runTasks() {
	if e.lockstep == nil {
		e.team.Run(len(e.tasks))
		return
	}
	e.lockstep.run(e.chain.Latent.Shape, func(task int) { e.run(task, task) })
}

func (e *generalEvaluator) run(worker, task int) {
	w, part := e.workers[worker], &e.parts[task]
	rowblock.Clear(part)
	w.set(&e.chain.Latent, e.state)
	for j := e.tasks[task].First; j < e.tasks[task].End; j++ {
		posterior := w.integrate(j)
		if e.posteriors != nil {
			e.posteriors.LogLik[j], e.posteriors.Scale[j] = posterior.LogLik+rowblock.Constant(e.data, e.response, e.data.Start[j], e.data.Start[j+1]), 1
			w.integrator.Moments(numeric.Row(e.posteriors.Mean, j, e.q), numeric.Row(e.posteriors.Covariance, j, e.q*e.q))
			continue
		}
		if e.Recorded != nil {
			e.Recorded[j] = posterior.LogLik
		}
		part.LogLik += posterior.LogLik
		part.Noise += math.Abs(posterior.LogLik)
		if !numeric.Finite(part.LogLik) {
			return
		}
		w.differentiate(posterior, part)
	}
}

// generalWorker integrates one group at a time.
type generalWorker struct {
	groupIntegral
	slopes *integrator.Slopes
}

func newGeneralWorker(e *generalEvaluator, law core.Law, mesh *integrator.Mesh) *generalWorker {
	w := &generalWorker{newGroupIntegral(e.data, integrator.New(law, e.response, e.q, e.accuracy, e.portable)), e.chain.NewSlopes(law)}
	w.mesh = mesh
	return w
}

// differentiate adds a group's gradient and curvatures to out. That of the law is the
// outer product of the groups' scores (Berndt, Hall, Hall and Hausman, 1974).
func (w *generalWorker) differentiate(posterior *integrator.Posterior, out *core.Expected) {
	w.slopes.Clear()
	w.addScores(1, &integrator.Scores{Centres: w.slopes.Centres, Factor: w.slopes.Factor}, out)
	score := w.slopes.Score(posterior)
	numeric.AddScaled(out.LawScore, 1, score)
	numeric.AddOuter(out.LawCurvature, 1, score, score)
}

// groupIntegral takes the groups of a data set to an integrator.
type groupIntegral struct {
	data       *core.Data
	integrator *integrator.Integrator
	// mesh may be nil.
	mesh *integrator.Mesh

	law  *core.Latent
	beta []float64
	// first is the first row of the group in hand.
	first            int
	fixed, rowScores []float64
	curver           *Curver
}

func newGroupIntegral(data *core.Data, in *integrator.Integrator) groupIntegral {
	return groupIntegral{data: data, integrator: in, curver: NewCurver(len(data.Fixed), len(data.Random))}
}

// set takes the parameters.
func (g *groupIntegral) set(law *core.Latent, state *core.State) {
	g.law, g.beta = law, state.Beta
	g.integrator.Set(law, state.Phi)
}

func (g *groupIntegral) integrate(j int) *integrator.Posterior {
	data, q := g.data, len(g.data.Random)
	first, end := data.Start[j], data.Start[j+1]
	g.first, g.fixed = first, numeric.Resize(g.fixed, end-first)
	rowblock.Fixed(g.fixed, data, first, g.beta)
	return g.integrator.IntegrateOn(g.mesh, integrator.GroupOf(data, first, g.fixed, data.Z[first*q:end*q]))
}

// addScores fills the law's part of some scores. To out it adds a share of the response's sums, of the
// gradient in β, and of the curvature that the rows' quadratics at the mode leave in β.
func (g *groupIntegral) addScores(share float64, scores *integrator.Scores, out *core.Expected) {
	x, z := g.data.X[g.first*len(g.beta):], g.data.Z[g.first*len(g.data.Random):]
	g.rowScores = numeric.Resize(g.rowScores, len(g.fixed))
	scores.Rows, scores.Sums = g.rowScores, out.ResponseSums
	g.integrator.ExpectShare(scores, share)
	numeric.AddMulTVec(out.FixedScore, share, x, g.rowScores)
	weights, root := g.integrator.Curvature()
	g.curver.AddGiven(out, share, x, z, weights[:len(g.fixed)], g.law.Factor, root)
}
