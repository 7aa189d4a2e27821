package core

import "context"

// Criterion ranks the fits of a comparison. It must be safe for concurrent use.
type Criterion interface {
	Info() Info
	// Value scores a fit; lower is better. It returns NaN where the criterion does not apply.
	Value(ctx context.Context, fit *Candidate, options Options) (float64, error)
}

// Candidate is what a [Criterion] may ask about a fit.
type Candidate struct {
	LogLik float64
	// Parameters counts the free parameters in effect.
	Parameters   int
	Rows, Groups int
	// Entropy returns −Σ_j Σ_k τ_jk log τ_jk over the posterior probabilities of the
	// support points, and 0 for a continuous law.
	Entropy func() float64
	// HeldOut splits the groups into folds, refits without each, and returns the
	// total log-likelihood of the groups left out.
	HeldOut func(ctx context.Context, folds int) (float64, error)
}
