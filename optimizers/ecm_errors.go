package optimizers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
	"github.com/ranef-project/ranef/optimizers/internal/summary"
	"github.com/ranef-project/ranef/optimizers/internal/whiten"
)

// errorFrame is a structure of the errors, with any weights and nested terms, in working coordinates.
type errorFrame struct {
	*whiten.Model
	// data is the first frame's, with the further terms in those of their own frames.
	data    *core.Data
	further []*frame.Frame
}

// errorFrame returns that of a structure. first is the frame of a location response.
func (p *Problem) errorFrame(ctx context.Context, first *frame.Frame, structure core.Structure) (*errorFrame, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if known := p.errorFrames[structure]; known != nil {
		return known, nil
	}
	data := *first.Data
	data.Further = slices.Clone(data.Further)
	f := &errorFrame{data: &data}
	for t, term := range data.Further {
		own, err := frame.New(ctx, &core.Data{Y: data.Y, Z: term.Z, Random: term.Random}, false)
		if err != nil {
			return nil, err
		}
		if err := own.ScaleEffects(first.Scale); err != nil {
			return nil, err
		}
		data.Further[t].Z = own.Data.Z
		f.further = append(f.further, own)
	}
	var err error
	f.Model, err = whiten.New(structure, f.data, first.Scale)
	if err != nil {
		return nil, err
	}
	p.errorFrames[structure] = f
	return f, nil
}

// whitenIfNeeded puts the engine's E-step behind the whitening, if the errors have a structure.
func (e *ecmEngine) whitenIfNeeded(ctx context.Context) (err error) {
	e.data = e.frame.Data
	if !whitens(e.response.Traits(), e.problem.features|e.model.Structure.Features()) {
		return nil
	}
	e.errors, err = e.problem.errorFrame(ctx, e.frame, e.model.Structure)
	if err != nil {
		return err
	}
	e.data, e.working.Errors = e.errors.data, e.errors.Model
	summarises := e.settings.EStep == summary.New() && !e.law.SharedScale
	e.working.EStep = whiten.EStep{EStep: e.settings.EStep, Model: e.errors.Model, Summarises: summarises}
	return nil
}

// userErrors adds a state's ψ to the user's parameters. phi is the user's but for that.
func (e *ecmEngine) userErrors(state *core.State, phi []float64, p *core.Parameters) {
	if e.errors == nil {
		return
	}
	values, relative, shift := e.errors.Values(state.Psi)
	phi[0] += shift
	if len(values) > 0 {
		p.Structure = values
	}
	for t, covariance := range relative {
		floats.Scale(math.Exp(state.Phi[0]), covariance)
		e.errors.further[t].UserEffects(nil, covariance)
		p.Further = append(p.Further, covariance)
	}
}

// workingErrors is the inverse of userErrors. It sets a state's ψ, and finishes its φ.
func (e *ecmEngine) workingErrors(p core.Parameters, state *core.State) error {
	if e.errors == nil {
		return nil
	}
	if err := p.CheckFurther(e.data.Further); err != nil {
		return err
	}
	state.Psi = make([]float64, e.errors.Size())
	shift, err := e.errors.Restore(p.Structure, state.Psi)
	if err != nil {
		return err
	}
	state.Phi[0] -= shift
	if e.errors.Known() {
		state.Phi[0] = 0
	}
	var relative [][]float64
	for t, covariance := range p.Further {
		q := len(e.data.Further[t].Random)
		// Each row of the covariance is a vector of effects, and then so is each column.
		half := slices.Clone(covariance)
		e.errors.further[t].WorkingEffects(half)
		whole := numeric.Transpose(half, q, q)
		e.errors.further[t].WorkingEffects(whole)
		floats.Scale(math.Exp(-state.Phi[0]), whole)
		relative = append(relative, whole)
	}
	e.errors.RestoreFurther(relative, state.Psi)
	return nil
}

// embedErrors returns another fit's parameters with this model's structure, if that contains the other's.
func (e *ecmEngine) embedErrors(other *Solution) (p core.Parameters, ok bool) {
	own, theirs := e.model.Structure, other.Model.Structure
	p = other.Parameters
	if own == theirs {
		return p, true
	}
	variance, rho := p.Structure, 0.0
	if theirs.Correlation.Name != "" {
		variance, rho = variance[:len(variance)-1], variance[len(variance)-1]
	}
	if theirs.Variance.Name == "" {
		variance = make([]float64, len(core.Structure{Variance: own.Variance}.Names(e.data.Columns)))
		if own.Variance.Name == core.LevelsVariance {
			floats.AddConst(1, variance)
		}
	}
	p.Structure = slices.Clone(variance)
	if own.Correlation.Name != "" {
		p.Structure = append(p.Structure, rho)
	}
	return p, own.Contains(theirs)
}

// whiteRows is an evaluator of whitened rows.
type whiteRows interface {
	White(psi []float64) *whiten.White
}

// furtherPosteriors returns those of the nested terms in the user's units, from the first
// term's in working coordinates.
func (e *ecmEngine) furtherPosteriors(state *core.State, first *core.Posteriors) []core.Posteriors {
	prepared, ok := e.whole.Prepared.(*whiten.Prepared)
	if !ok {
		return nil
	}
	further := prepared.Rows().Further(state.Psi, state.Beta, math.Exp(state.Phi[0]), first)
	for t, term := range further {
		e.errors.further[t].UserEffects(term.Mean, term.Covariance)
	}
	return further
}

// errorWarnings words what a user should know of the fitted structure.
func (e *ecmEngine) errorWarnings(s *Solution) (warnings []string) {
	data := e.problem.data
	if e.problem.longest == 1 && !e.model.Structure.Known() && !e.response.Traits().Discrete {
		warnings = append(warnings, "Every group has one row, so only the shapes of the two laws tell the random effects from the errors. "+
			"With point masses this is a finite mixture of regressions. If you meant repeated measures, check the grouping column.")
	}
	if e.errors == nil {
		return warnings
	}
	if psi := s.optimum.(*ecmOptimum).point.Psi; e.errors.Uncorrelated(psi) {
		warnings = append(warnings, fmt.Sprintf("rho is at its lower bound of 0, where its error and interval mean little. It can be negative only "+
			"if the times %s are whole numbers, and some gap is odd.", e.model.Structure.Correlation.Time))
	}
	terms := data.Terms()
	for t, term := range terms {
		for _, other := range terms[:t] {
			if name := repeatedEffect(other, term); name != "" && e.law.Gaussian {
				warnings = append(warnings, fmt.Sprintf("The terms on %s and on %s give the same groups of rows an effect of %s, "+
					"so only the sum of those two variances is determined. Leave one out.", other.Factor, term.Factor, name))
			}
		}
	}
	return warnings
}
