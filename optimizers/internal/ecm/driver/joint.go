package driver

import (
	"slices"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// climbJointly moves ψ together with the other parameters, by BFGS. Where every E-step reads the rows, a
// new ψ costs little more than a cycle, and a whole run at each one would be wasted. The profile's own
// steps then only confirm the optimum.
func (r *profileRun) climbJointly() {
	// BFGS learns a quadratic in n steps, and the curvature changes on the way.
	const stepsPerParameter = 8
	n := r.Dimension()
	objective := jointObjective{freeObjective{&r.run, slices.Concat(vector(n), r.best.Psi)}, r}
	r.Free(r.best, objective.x[:n])
	climber := newton.Climber{Objective: objective, Gradient: vector(len(objective.x))}
	objective.Gradient(climber.Gradient)
	if r.status != running || !numeric.Finite(climber.Gradient...) {
		return
	}
	differences := r.differences(r.best, objective.x[:n], climber.Gradient)
	differences.At, differences.Leading = objective.x, len(objective.x)
	for i := range r.best.Psi {
		differences.Steps = append(differences.Steps, r.stepFor(r.best, psiStep, 3)*r.model.Errors.Scale(r.best.Psi, i))
	}
	climber.Inverse = positiveInverse(differences.Information(), len(objective.x), r.model.Setup.Portable)
	if climber.Inverse == nil {
		return
	}
	for range stepsPerParameter * len(objective.x) {
		if r.status != running || climber.Promise() <= r.negligible() {
			return
		}
		if _, moved := climber.Step(); !moved {
			return
		}
	}
}

// jointObjective is the log-likelihood in the free coordinates and then ψ, with the best point in hand.
type jointObjective struct {
	freeObjective
	profile *profileRun
}

func (f jointObjective) Gradient(gradient []float64) {
	r, n := f.profile, f.run.Dimension()
	r.Gradient(r.best, f.x[:n], gradient[:n])
	r.differentiate(gradient[n:])
}

func (f jointObjective) LongestMove(i int) float64 {
	if n := f.run.Dimension(); i >= n {
		return psiObjective{f.profile}.LongestMove(i - n)
	}
	return f.freeObjective.LongestMove(i)
}
