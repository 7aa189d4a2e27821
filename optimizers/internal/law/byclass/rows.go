package byclass

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// negligible is a probability that is lost in rounding. Such a group is left out of a class's
// sums, where its scores may have overflowed.
const negligible = 1e-30

// constants returns each group's total of the response's constants.
func (e *evaluator) constants() []float64 {
	if e.groupConstants == nil {
		for j := range e.data.Groups {
			e.groupConstants = append(e.groupConstants, rowblock.Constant(e.data, e.response, e.data.Start[j], e.data.Start[j+1]))
		}
	}
	return e.groupConstants
}

// rows is the [conditional] of any response without normal effects.
type rows struct {
	*evaluator
	block *block
	// rooms holds the block's rows as each class evaluates them.
	rooms            []core.Rows
	view             core.Rows
	weights, offsets []float64
}

func newRows(e *evaluator) *rows {
	r := &rows{evaluator: e, weights: make([]float64, e.layout.rows), offsets: e.constants(), view: core.Rows{Portable: e.portable}}
	for range e.classes {
		r.rooms = append(r.rooms, rowblock.NewRows(e.layout.rows))
	}
	return r
}

// look returns the block's rows in class k, and where each group's start among the data's.
func (r *rows) look(k int) (view *core.Rows, start []int) {
	start = r.data.Start[r.block.first:][:r.block.groups+1]
	rowblock.View(&r.view, r.data, start[0], start[r.block.groups]-start[0], &r.rooms[k], 0)
	r.view.Smoothing = r.smoothing
	return &r.view, start
}

func (r *rows) logLiks(b *block, logs []float64) {
	r.block = b
	for k := range r.classes {
		view, start := r.look(k)
		rowblock.Fixed(view.Eta, r.data, start[0], r.beta(k))
		r.response.Evaluate(r.classes[k].Phi, view)
		for j := range b.groups {
			logs[k*b.width+j] = r.offsets[b.first+j] + numeric.Sum(view.LogDensity[start[j]-start[0]:start[j+1]-start[0]])
		}
	}
}

func (r *rows) add(probabilities []float64, sums []core.ClassSums) {
	const rounding = 1e-15
	for k := range sums {
		view, start := r.look(k)
		for j, probability := range probabilities[k*r.block.width:][:r.block.groups] {
			for row := start[j]; row < start[j+1]; row++ {
				i := row - start[0]
				if probability < negligible {
					r.weights[i], view.Score[i], view.Weight[i] = 0, 0, 0
					continue
				}
				r.weights[i] = probability
				sums[k].Noise += rounding * probability * math.Abs(view.LogDensity[i])
				rowblock.AddFixed(&sums[k].Expected, numeric.Row(r.data.X, row, r.p), probability*view.Score[i], probability*view.Weight[i])
			}
		}
		if r.traits.Sums > 0 {
			r.response.Accumulate(r.classes[k].Phi, view, r.weights[:len(view.Y)], sums[k].ResponseSums)
		}
	}
}

func (*rows) beginTask() {}

func (*rows) endTask([]core.ClassSums) {}

func (*rows) effects(_, _ int, _, _ []float64) {}

// standardNormal tells the integrator that u is standard normal, which is all that it then asks of a law.
type standardNormal struct{ core.Law }

func (standardNormal) Traits() core.Traits { return core.Traits{Gaussian: true} }

// NewIntegrator returns one for the r normal effects of a class.
func NewIntegrator(response core.Distribution, r int, accuracy integrator.Accuracy, portable bool) *integrator.Integrator {
	return integrator.New(standardNormal{}, response, r, accuracy, portable)
}

// integrated is the [conditional] of any response with normal effects. Its blocks are single groups.
type integrated struct {
	*evaluator
	block   *block
	offsets []float64
	// Each class has an integrator, which keeps its nodes for the group in hand.
	integrators []*integrator.Integrator
	fixed       [][]float64
	// The rest is scratch space.
	scores integrator.Scores
	curver *Curver
}

func newIntegrated(e *evaluator) *integrated {
	count, r := len(e.classes), e.r
	in := &integrated{
		evaluator: e, offsets: e.constants(),
		scores: integrator.Scores{Rows: make([]float64, e.layout.rows), Centres: make([]float64, r), Factor: make([]float64, r*r)},
		curver: NewCurver(e.p, r),
	}
	for range count {
		in.integrators = append(in.integrators, NewIntegrator(e.response, r, e.accuracy, e.portable))
		in.fixed = append(in.fixed, make([]float64, e.layout.rows))
	}
	return in
}

func (in *integrated) logLiks(b *block, logs []float64) {
	in.block = b
	first, end := in.data.Start[b.first], in.data.Start[b.first+1]
	for k := range in.classes {
		group := integrator.Group{Y: in.data.Y[first:end], Fixed: in.fixed[k][:end-first], Z: in.data.Z[first*in.r : end*in.r]}
		if in.data.Trials != nil {
			group.Trials = in.data.Trials[first:end]
		}
		rowblock.Fixed(group.Fixed, in.data, first, in.beta(k))
		in.integrators[k].Set(&in.classes[k].Latent, in.classes[k].Phi)
		logs[k*b.width] = in.offsets[b.first] + in.integrators[k].Integrate(group).LogLik
	}
}

func (*integrated) beginTask() {}

func (*integrated) endTask([]core.ClassSums) {}

// add gives β the curvature of the rows' quadratics at the mode.
func (in *integrated) add(probabilities []float64, sums []core.ClassSums) {
	p, r, first, end := in.p, in.r, in.data.Start[in.block.first], in.data.Start[in.block.first+1]
	in.scores.Rows = in.scores.Rows[:end-first]
	for k := range sums {
		probability, out := probabilities[k*in.block.width], &sums[k]
		if probability < negligible {
			continue
		}
		in.scores.Sums = out.ResponseSums
		in.integrators[k].ExpectShare(&in.scores, probability)
		AddLower(out.LawScore, probability, in.scores.Factor, r)
		numeric.AddMulTVec(out.FixedScore, probability, in.data.X[first*p:], in.scores.Rows)
		weights, _ := in.integrators[k].Curvature()
		in.curver.Add(out, probability, in.data.X[first*p:], in.data.Z[first*r:], weights[:end-first], in.classes[k].Latent.Factor)
	}
}

func (in *integrated) effects(_, k int, mean, covariance []float64) {
	in.integrators[k].Moments(mean, covariance)
}
