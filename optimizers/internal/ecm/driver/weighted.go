package driver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// Weighted is the one place where groups get weights. All that an E-step gives is a sum over
// groups, so it takes the model's own E-step on each group alone, and adds those up with the
// weights of a [core.Weighing]. The LogLik that it reports is the objective's value, and the
// scores are its gradient, so the driver climbs it as it would a likelihood.
//
// It is a [core.Prepared] that serves one driver.
type Weighted struct {
	// Weights holds those of the last E-step.
	Weights []float64
	// Err is the first failure of the objective.
	Err error

	weighing core.Weighing
	centres  []float64
	prepared []core.Prepared

	evaluators []core.Evaluator
	team       *numeric.Team
	runs       int
	state      *core.State
	// parts holds each group's E-step, and logLiks its log-likelihood less its centre.
	parts   []core.Expected
	logLiks []float64
}

// NewWeighted prepares each of the model's groups. The centres are in working units.
func (m *Model) NewWeighted(ctx context.Context, weighing core.Weighing, centres []float64) (*Weighted, error) {
	n := len(centres)
	w := &Weighted{weighing: weighing, centres: centres, Weights: vector(n), logLiks: vector(n), prepared: make([]core.Prepared, n)}
	setup := m.Setup.WithContext(ctx)
	setup.Threads = 1
	for j := range n {
		var err error
		w.prepared[j], err = m.EStep.Prepare(m.Rows.Select([]int{j}), setup)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
	return w, nil
}

// Evaluator gives each copy of the law a run of groups.
func (w *Weighted) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	n := len(w.prepared)
	length := (n + len(laws) - 1) / len(laws)
	w.evaluators = make([]core.Evaluator, n)
	for j, prepared := range w.prepared {
		w.evaluators[j] = prepared.Evaluator(laws[j/length:][:1], response)
	}
	w.team = numeric.NewTeam(len(laws), func(_, run int) {
		for j := run * length; j < min((run+1)*length, n); j++ {
			w.evaluators[j].Expect(w.state, &w.parts[j])
		}
	})
	w.runs = len(laws)
	return w
}

// Rough returns the same objective on the groups' rough rules, or nil if they have none.
func (w *Weighted) Rough(response core.Distribution) core.Prepared {
	n := len(w.prepared)
	rough := &Weighted{weighing: w.weighing, centres: w.centres, Weights: vector(n), logLiks: vector(n)}
	for _, prepared := range w.prepared {
		group, _, differs := roughened(prepared, response)
		if !differs {
			return nil
		}
		rough.prepared = append(rough.prepared, group)
	}
	return rough
}

// Expect implements [core.Evaluator].
func (w *Weighted) Expect(state *core.State, out *core.Expected) {
	// hopeless stands for a log-likelihood too low to compute. Sums of it stay finite.
	const hopeless = -1e100
	for len(w.parts) < len(w.evaluators) {
		w.parts = append(w.parts, rowblock.ShapedLike(out))
	}
	w.state = state
	w.team.Run(w.runs)
	for j := range w.parts {
		w.logLiks[j] = w.parts[j].LogLik - w.centres[j]
		if !numeric.Finite(w.logLiks[j]) {
			w.logLiks[j] = hopeless
		}
	}
	out.LogLik = math.NaN()
	if w.Err != nil || slices.Max(w.logLiks) == hopeless {
		return
	}
	value, err := w.weighing.Value(w.logLiks, w.Weights)
	if err == nil && (!numeric.Finite(w.Weights...) || slices.Min(w.Weights) < 0) {
		err = errors.New("it gave a weight that is negative or not a number: \"ranef conform\" can find the fault")
	}
	w.Err = err
	if err != nil || !w.sum(out) {
		out.LogLik = math.NaN()
		return
	}
	out.LogLik = value
	out.Noise += 0x1p-50 * math.Abs(value)
}

// sum adds up the groups' E-steps with their weights. It reports whether some group has a
// weight, and each that has one a likelihood.
func (w *Weighted) sum(out *core.Expected) bool {
	heaviest := &w.parts[slices.Index(w.Weights, slices.Max(w.Weights))]
	copy(out.At, heaviest.At)
	rowblock.Begin(out, heaviest)
	out.Approximate, out.Groups = heaviest.Approximate, 0
	squaredNoise := 0.0
	for j, weight := range w.Weights {
		if weight == 0 {
			continue
		}
		part := &w.parts[j]
		if !numeric.Finite(part.LogLik) {
			return false
		}
		rowblock.Add(out, weight, part)
		out.Groups += weight
		// The groups' rounding errors are independent.
		squaredNoise += weight * weight * part.Noise * part.Noise
	}
	out.Noise = math.Sqrt(squaredNoise)
	return out.Groups > 0
}

// totalWeight returns that of the groups in an E-step.
func (d *Driver) totalWeight(e *core.Expected) float64 {
	return cmp.Or(e.Groups, float64(len(d.Data.Groups)))
}
