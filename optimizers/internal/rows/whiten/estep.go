package whiten

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
)

// EStep is another E-step, taken on rows that are whitened at each state's Psi.
type EStep struct {
	core.EStep
	Model *Model
	// Summarises says that the inner E-step reads no row after Prepare, except for Posteriors.
	// Then its preparations at many ψ can share one copy of the rows.
	Summarises bool
}

// Prepare returns a [*Prepared].
func (e EStep) Prepare(data *core.Data, setup core.Setup) (core.Prepared, error) {
	rows, err := e.Model.Rows(data)
	if err != nil {
		return nil, err
	}
	p, err := e.prepare(rows, setup)
	if err != nil || !e.Summarises {
		return p, err
	}
	condensed, err := rows.condense()
	if condensed != nil {
		p.condensed, err = e.prepare(condensed, setup)
	}
	return p, err
}

func (e EStep) prepare(rows *Rows, setup core.Setup) (p *Prepared, err error) {
	p = &Prepared{estep: e, rows: rows, setup: setup.WithContext(context.Background()), psi: make([]float64, rows.Size()), white: rows.NewWhite()}
	rows.Start(p.psi, nil)
	rows.Whiten(p.psi, p.white)
	p.inner, err = e.EStep.Prepare(p.white.Data, setup)
	return p, err
}

// Prepared is a data set that has been whitened and prepared at the starting ψ.
type Prepared struct {
	estep EStep
	rows  *Rows
	setup core.Setup

	psi   []float64
	white *White
	inner core.Prepared
	// condensed, if there is one, has the same sums in fewer rows.
	condensed *Prepared
}

// AtStart returns the rows as the starting ψ whitens them. They serve starting values.
func (p *Prepared) AtStart() *core.Data { return p.white.Data }

// Evaluator returns an [*Evaluator].
func (p *Prepared) Evaluator(laws []core.Law, response core.Distribution) core.Evaluator {
	e := p.newEvaluator(laws, response)
	if p.condensed != nil {
		e.sums = p.condensed.newEvaluator(laws, response)
	}
	return e
}

func (p *Prepared) newEvaluator(laws []core.Law, response core.Distribution) *Evaluator {
	e := &Evaluator{prepared: p, laws: laws, response: response}
	e.start = &view{psi: p.psi, halfLogDet: p.white.HalfLogDet, inner: p.inner.Evaluator(laws, response)}
	e.start.rows = &heldRows{White: p.white, psi: p.psi}
	e.sums = e
	return e
}

// capacity is the number of views that an evaluator keeps. A gradient needs two for each
// entry of ψ, and a search comes back to its best ψ after trying a few others.
func (p *Prepared) capacity() int {
	const gradients, budget = 4, 4 << 20 // The budget counts float64s.
	data := p.white.Data
	width := len(data.Fixed) + len(data.Random) + 1
	size := len(data.Y) * width
	if p.estep.Summarises {
		size = (len(data.Groups)*len(data.Random) + width) * width
	}
	return max(1, min(gradients*(2*len(p.psi)+1), budget/size))
}

// Evaluator is a [core.PointEvaluator] or a [core.ContinuousEvaluator], as the inner one is.
// While ψ stays as it is, an E-step costs no more than one without a structure.
type Evaluator struct {
	prepared *Prepared
	laws     []core.Law
	response core.Distribution
	// start is the view at the starting ψ. recent holds others, the last used first.
	start  *view
	recent []*view
	// sums gives all that is a sum over the groups. It is this one, unless the rows can be condensed.
	sums *Evaluator
}

// view is the inner E-step at one ψ. inner is nil if that could not be prepared.
type view struct {
	psi        []float64
	halfLogDet float64
	inner      core.Evaluator
	rows       *heldRows
}

// heldRows are whitened rows, with the ψ that they are at.
type heldRows struct {
	*White
	psi []float64
}

func (e *Evaluator) whiten(rows *heldRows, psi []float64) {
	if !slices.Equal(rows.psi, psi) {
		e.prepared.rows.Whiten(psi, rows.White)
		rows.psi = psi
	}
}

// at returns the view at ψ.
func (e *Evaluator) at(psi []float64) *view {
	if slices.Equal(psi, e.start.psi) {
		return e.start
	}
	i := slices.IndexFunc(e.recent, func(v *view) bool { return slices.Equal(psi, v.psi) })
	if i < 0 {
		i = e.makeRoom()
		e.fill(e.recent[i], psi)
	}
	found := e.recent[i]
	copy(e.recent[1:], e.recent[:i])
	e.recent[0] = found
	return found
}

// makeRoom returns the index of a view that may be overwritten.
func (e *Evaluator) makeRoom() int {
	switch {
	case len(e.recent) >= e.prepared.capacity():
	case len(e.recent) > 0 && e.prepared.estep.Summarises:
		e.recent = append(e.recent, &view{rows: e.recent[0].rows})
	default:
		e.recent = append(e.recent, &view{rows: &heldRows{White: e.prepared.rows.NewWhite()}})
	}
	return len(e.recent) - 1
}

func (e *Evaluator) fill(v *view, psi []float64) {
	v.psi, v.inner = slices.Clone(psi), nil
	e.whiten(v.rows, v.psi)
	v.halfLogDet = v.rows.HalfLogDet
	setup := e.prepared.setup
	setup.Threads = len(e.laws)
	// The rows were prepared at the start, so a refusal now can only be of their values.
	prepared, err := e.prepared.estep.EStep.Prepare(v.rows.Data, setup)
	if err == nil {
		v.inner = prepared.Evaluator(e.laws, e.response)
	}
}

func (e *Evaluator) whiteRows(psi []float64) (rows *core.Data, halfLogDets []float64) {
	v := e.at(psi)
	e.whiten(v.rows, v.psi)
	return v.rows.Data, v.rows.HalfLogDets
}

// Expect implements [core.Evaluator].
func (e *Evaluator) Expect(state *core.State, out *core.Expected) {
	v := e.sums.at(state.Psi)
	if v.inner == nil || math.IsNaN(v.halfLogDet) || math.IsInf(v.halfLogDet, 0) {
		out.LogLik = math.NaN()
		return
	}
	v.inner.Expect(state, out)
	out.LogLik -= v.halfLogDet
	// The rows that condensing spared are zero in every column.
	if spared := float64(len(e.prepared.rows.data.Y) - len(e.sums.prepared.rows.data.Y)); spared > 0 {
		constant := spared * (math.Log(2*math.Pi) + state.Phi[0]) / 2
		out.LogLik -= constant
		out.Noise += 0x1p-50 * math.Abs(constant)
		out.ResponseSums[0] += spared
	}
	out.Noise += 0x1p-50 * math.Abs(v.halfLogDet)
}

// Conditionals implements [core.PointEvaluator].
func (e *Evaluator) Conditionals(state *core.State, points, logs []float64) {
	if inner, ok := e.at(state.Psi).inner.(core.PointEvaluator); ok {
		inner.Conditionals(state, points, logs)
	}
}

// Posteriors implements [core.ContinuousEvaluator].
func (e *Evaluator) Posteriors(state *core.State, out *core.Posteriors) {
	_, halfLogDets := e.whiteRows(state.Psi)
	if inner, ok := e.at(state.Psi).inner.(core.ContinuousEvaluator); ok {
		inner.Posteriors(state, out)
	}
	floats.Sub(out.LogLik, halfLogDets)
}

// Capabilities has the inner evaluator's shortcuts, at any ψ.
func (e *Evaluator) Capabilities() capability.Evaluator {
	own, inner := capability.Evaluator{WhiteRows: e.whiteRows, Nested: e.nested}, capability.OfEvaluator(e.start.inner)
	if inner.FixedInformation != nil {
		own.FixedInformation = e.fixedInformation
	}
	if inner.GroupLogLiks != nil {
		own.GroupLogLiks = e.groupLogLiks
	}
	// The gradient needs the errors' posterior second moments, which no E-step gives for nested terms or under a shared scale.
	if len(e.prepared.rows.widths) == 0 && !e.prepared.setup.SharedScale {
		own.PsiGradient = e.psiGradient
	}
	return own
}

func (e *Evaluator) fixedInformation(state *core.State, information []float64) {
	if inner := e.sums.at(state.Psi).inner; inner != nil {
		capability.OfEvaluator(inner).FixedInformation(state, information)
	}
}

func (e *Evaluator) groupLogLiks(state *core.State, logLiks []float64) {
	_, halfLogDets := e.whiteRows(state.Psi)
	if inner := e.at(state.Psi).inner; inner != nil {
		capability.OfEvaluator(inner).GroupLogLiks(state, logLiks)
	}
	floats.Sub(logLiks, halfLogDets)
}

func (e *Evaluator) nested(state *core.State, first *core.Posteriors) []core.Posteriors {
	return e.prepared.rows.further(state.Psi, state.Beta, math.Exp(state.Phi[0]), first)
}
