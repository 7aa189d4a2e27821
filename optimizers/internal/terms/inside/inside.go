// Package inside integrates a normal term that is nested in the first, level by level and with no
// approximation. What is left is a response like any other, whose rows are tied within a level:
//
//	f(y_l | η_l) = ∫ Π_i f(y_i | η_i + z_i′Λu) N(u) du.
//
// So every law's E-step serves it, as long as that evaluates a group's rows together and in
// order. One such response can wrap another, for a term that is nested deeper.
package inside

import (
	"math"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/terms/roots"
)

// Response is a response with one term integrated out. A row's y is its index in the data, by
// which it finds its level. A level's log density stands on its first row.
type Response struct {
	*roots.Response
	// rows are as the response within takes them. sizes has each level's number of rows.
	rows  *core.Data
	term  core.Term
	sizes []int
	// directions holds the designs along which the rows' weights must not understate the curvature.
	directions [][]float64
	// moments is nil unless the posteriors are being recorded.
	moments *moments

	// law is that of u.
	law      core.Law
	portable bool
	workers  *sync.Pool
}

// New integrates a term out of a response. The rows of each level must be adjacent. It returns
// the rows as the new response takes them.
func New(response core.Distribution, rows *core.Data, term core.Term, portable bool, directions ...[]float64) (*Response, *core.Data, error) {
	q := len(term.Random)
	law, err := core.Model{Family: normal.New()}.Law(term.Random, nil)
	if err != nil {
		return nil, nil, err
	}
	r := &Response{Response: roots.Extend(response, q), rows: rows, term: term, sizes: term.Sizes(), directions: directions, law: law, portable: portable}
	// The level is one finer than the first, since the law's integral adds up many of these. With two effects
	// that would double the nodes.
	level := 1
	if q > 1 {
		level = 0
	}
	r.workers = r.newPool(integrator.Level(level, q))

	indexed := *rows
	indexed.Y, indexed.Trials = make([]float64, len(rows.Y)), nil
	for i := range indexed.Y {
		indexed.Y[i] = float64(i)
	}
	return r, &indexed, nil
}

// newPool returns the response's workers, which integrate to an accuracy.
func (r *Response) newPool(accuracy integrator.Accuracy) *sync.Pool {
	q := len(r.term.Random)
	return &sync.Pool{New: func() any {
		w := &worker{Response: r, integrator: integrator.New(r.law, r.Distribution, q, accuracy, r.portable)}
		w.latent.Reset(q)
		w.latent.LogWeights[0] = -float64(q) * math.Log(2*math.Pi) / 2
		w.slopes = integrator.Scores{Centres: make([]float64, q), Factor: make([]float64, q*q)}
		w.effect, w.ownSums = make([]float64, q), make([]float64, r.Distribution.Traits().Sums)
		return w
	}}
}

// Rough implements [integrator.Nested].
func (r *Response) Rough() core.Distribution {
	rough, within := *r, r.Distribution
	if inner, isNested := within.(*Response); isNested {
		within = inner.Rough()
	}
	rough.Response, rough.moments = roots.Extend(within, r.Widths...), nil
	rough.workers = rough.newPool(integrator.Rough())
	return &rough
}

// Traits leaves out all that would have a row read by itself.
func (r *Response) Traits() core.ResponseTraits {
	traits := r.Response.Traits()
	traits.Location, traits.Gaussian, traits.Minorises, traits.Binomial = false, false, false, false
	traits.LogConcave, traits.Observes = false, false
	return traits
}

// Constant is that of the row with an index.
func (r *Response) Constant(index, _ float64) float64 {
	return r.Distribution.Constant(r.rows.Y[int(index)], r.rows.TrialsAt(int(index)))
}

// Linearise is that of the row with an index.
func (r *Response) Linearise(index, _ float64) (eta, weight float64) {
	return r.Distribution.Linearise(r.rows.Y[int(index)], r.rows.TrialsAt(int(index)))
}

// Evaluate gives each row the posterior mean of its score.
func (r *Response) Evaluate(phi []float64, rows *core.Rows) {
	w := r.newWorker(phi)
	defer r.workers.Put(w)
	clear(rows.LogDensity)
	for at := 0; at < len(rows.Y); at += w.count {
		w.find(rows, at)
		w.slopes.Rows, w.slopes.Sums = rows.Score[at:][:w.count], nil
		rows.LogDensity[at] = w.integrate(rows.Eta[at:]).LogLik
		if numeric.Finite(rows.LogDensity[at]) {
			w.weigh(rows.Weight[at:][:w.count])
		}
	}
}

// Accumulate integrates again, since a response keeps nothing between calls.
func (r *Response) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	// A level of less weight than this adds nothing that a gradient would show.
	const negligible = 1e-10
	w := r.newWorker(phi)
	defer r.workers.Put(w)
	for at := 0; at < len(rows.Y); at += w.count {
		w.find(rows, at)
		if math.Abs(posterior[at]) < negligible {
			continue
		}
		w.scores = numeric.Resize(w.scores, w.count)
		clear(w.ownSums)
		w.slopes.Rows, w.slopes.Sums = w.scores, w.ownSums
		if r.moments != nil {
			r.moments.enter(posterior[at])
		}
		nodes := w.integrate(rows.Eta[at:])
		numeric.AddScaled(r.OwnSums(sums), posterior[at], w.ownSums)
		r.AddLevel(sums, posterior[at], 0, w.slopes.Factor)
		if r.moments != nil {
			w.record(nodes)
		}
	}
}

// worker integrates one level at a time: the count rows of the data from first on.
type worker struct {
	*Response
	integrator *integrator.Integrator
	latent     core.Latent

	first, count            int
	slopes                  integrator.Scores
	scores, effect, ownSums []float64
}

func (r *Response) newWorker(phi []float64) *worker {
	w := r.workers.Get().(*worker)
	own, root := r.Split(phi)
	w.latent.Factor = root[0]
	w.integrator.Set(&w.latent, own)
	return w
}

// find takes in hand the level that starts at a place among some rows.
func (w *worker) find(rows *core.Rows, at int) {
	w.first = int(rows.Y[at])
	w.count = w.sizes[w.term.Level[w.first]]
}

// integrate fills the slopes, unless the level has no likelihood.
func (w *worker) integrate(eta []float64) *integrator.Posterior {
	q := len(w.effect)
	nodes := w.integrator.Integrate(integrator.GroupOf(w.rows, w.first, eta[:w.count], w.term.Z[w.first*q:][:w.count*q]))
	if numeric.Finite(nodes.LogLik) {
		w.integrator.Expect(&w.slopes)
	}
	return nodes
}

// weigh writes weights that stand for the level's curvature W − WV(I + V′WV)⁻¹V′W, which is not
// diagonal. They are the rows' own, times the largest share that is left along any direction.
func (w *worker) weigh(weights []float64) {
	own, root := w.integrator.Curvature()
	q, share := len(w.effect), 0.0
	for _, design := range w.directions {
		width := len(design) / len(w.rows.Y)
		for c := range width {
			whole := 0.0
			clear(w.effect)
			for i, weight := range own {
				row := w.first + i
				along := design[row*width+c]
				whole += weight * along * along
				numeric.AddMulTVec(w.effect, weight*along, w.latent.Factor, w.term.Z[row*q:][:q])
			}
			numeric.SolveLower(root, w.effect)
			if whole > 0 {
				share = max(share, 1-numeric.Dot(w.effect, w.effect)/whole)
			}
		}
	}
	numeric.Scale(append(weights[:0], own...), share)
}
