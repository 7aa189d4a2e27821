package byclass

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// negligible is a probability that is lost in rounding. Such a group is left out of a class's
// sums, where its scores may have overflowed.
const negligible = 1e-30

// rows is the [conditional] of any response without normal effects.
type rows struct {
	*evaluator
	block *block
	// rooms holds the block's rows as each class evaluates them.
	rooms   []core.Rows
	view    core.Rows
	weights []float64
}

func newRows(e *evaluator) *rows {
	r := &rows{evaluator: e, weights: make([]float64, e.layout.rows), view: core.Rows{Portable: e.setup.Portable}}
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
			logs[k*b.width+j] = r.groupConstants[b.first+j] + numeric.Sum(view.LogDensity[start[j]-start[0]:start[j+1]-start[0]])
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

// integrated is the [conditional] of any response with normal effects.
type integrated struct {
	*evaluator
	block      *block
	components []quadrature.Component
	states     []core.State
}

func newIntegrated(e *evaluator) *integrated {
	in := &integrated{evaluator: e, states: make([]core.State, len(e.classes))}
	for range e.classes {
		in.components = append(in.components, e.layout.components.New(e.response))
	}
	return in
}

func (in *integrated) logLiks(b *block, logs []float64) {
	in.block = b
	for k, component := range in.components {
		own := logs[k*b.width:][:b.groups]
		in.states[k] = core.State{Beta: in.beta(k), Phi: in.classes[k].Phi}
		component.Integrate(rowblock.Block{First: b.first, End: b.first + b.groups}, &in.states[k], &in.classes[k].Latent, own)
		numeric.AddScaled(own, 1, in.groupConstants[b.first:])
	}
}

func (*integrated) beginTask() {}

func (*integrated) endTask([]core.ClassSums) {}

func (in *integrated) add(probabilities []float64, sums []core.ClassSums) {
	for k, component := range in.components {
		shares := probabilities[k*in.block.width:][:in.block.groups]
		for j, share := range shares {
			if share < negligible {
				shares[j] = 0
			}
		}
		component.Add(shares, &sums[k].Expected)
	}
}

func (in *integrated) effects(j, k int, mean, covariance []float64) {
	in.components[k].Moments(j, mean, covariance)
}
