// Package capability says what ranef's own E-steps can do beyond the interfaces of package core. As with a
// law's traits that is data, so the engines ask what an E-step can do and never which one it is.
// A user's E-step has the zero values.
package capability

import "github.com/ranef-project/ranef/core"

// EStep holds the capabilities of a [core.EStep].
type EStep struct {
	// Levels returns the number of values of [core.Setup.Refinement], from 0, that some data can afford.
	// It is nil, or returns 0, for a likelihood in closed form.
	Levels func(data *core.Data, response core.ResponseTraits, nodes int) int
	// Refine stands in for Prepare where the same rows are ready for another rule, and shares its arrangement of them.
	Refine func(other core.Prepared, data *core.Data, setup core.Setup) (core.Prepared, error)
	// TakesNodes says that the rule of integration follows [core.Setup.Nodes].
	TakesNodes bool
	// Summarises says that no row is read after Prepare, except for Posteriors and under a shared scale.
	Summarises bool
	// Whitens says that the E-step takes account of [core.State.Psi] itself.
	Whitens bool
	// Classes says that it serves latent classes, and nothing else.
	Classes bool
}

// Evaluator holds the capabilities of a [core.Evaluator]. A function that it lacks is nil.
type Evaluator struct {
	// Tied says that the groups are not independent. Posteriors then serves point masses too.
	Tied bool
	// FixedInformation writes minus the Hessian in β, in one pass over the groups.
	FixedInformation func(state *core.State, information []float64)
	// PsiGradient writes the log-likelihood's gradient in ψ, at a state that has a likelihood.
	PsiGradient func(state *core.State, gradient []float64)
	// GroupLogLiks writes the LogLik of Posteriors alone, in a fraction of the memory.
	GroupLogLiks func(state *core.State, logLiks []float64)
	// RecordGroups has each later E-step write the groups' log-likelihoods in passing, each less a
	// constant of its own. Nil ends that. Such an evaluator has no ψ, and its gradients take no further E-step.
	RecordGroups func(logLiks []float64)
	// WhiteRows returns the rows that the E-step reads at ψ, and what whitening adds to each group's
	// log-likelihood. They are valid until the evaluator's next call.
	WhiteRows func(psi []float64) (rows *core.Data, halfLogDets []float64)
	// Nested returns the posteriors of the terms that were whitened away, given those of the first.
	Nested func(state *core.State, first *core.Posteriors) []core.Posteriors
}

// OfEStep returns what an E-step declares by its method Capabilities.
func OfEStep(step core.EStep) EStep { return declared[EStep](step) }

// OfEvaluator returns what an evaluator declares by its method Capabilities.
func OfEvaluator(evaluator core.Evaluator) Evaluator { return declared[Evaluator](evaluator) }

func declared[T any](part any) (capabilities T) {
	if own, declares := part.(interface{ Capabilities() T }); declares {
		return own.Capabilities()
	}
	return capabilities
}

// Recorder gives [Evaluator.RecordGroups] to an evaluator that embeds it.
type Recorder struct {
	// Recorded is where an E-step must write the groups' log-likelihoods, unless it is nil.
	Recorded []float64
}

// Capabilities declares RecordGroups.
func (r *Recorder) Capabilities() Evaluator {
	return Evaluator{RecordGroups: func(logLiks []float64) { r.Recorded = logLiks }}
}
