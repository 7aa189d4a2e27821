package core

import "context"

// EStep is a way to compute the log-likelihood, and the posterior expectations
// that a CM-step needs.
//
// It works on standardised data: X and Z have about orthonormal columns, and under
// a Location response Y holds scaled least-squares residuals, with no Offset. The
// laws that it is given work in the same coordinates. The driver converts back.
type EStep interface {
	Info() Info
	// Supports says whether the E-step can serve that law with that response.
	Supports(Traits, ResponseTraits) bool
	// Prepare does the work that depends on the data alone.
	Prepare(*Data, Setup) (Prepared, error)
}

// Setup tells [EStep.Prepare] what the data will be used for.
type Setup struct {
	// Continuous and SharedScale repeat the law's [Traits].
	Continuous, SharedScale bool
	// REML asks for the restricted likelihood. An E-step without it must refuse.
	REML bool
	// Nodes is the number of quadrature nodes for each random term; 0 leaves the choice open.
	Nodes int
	// Refinement asks for a rule of integration that many steps finer than the first.
	Refinement int
	// Portable forbids vector instructions.
	Portable bool
	// Threads is the number of goroutines that Prepare may use.
	Threads int

	ctx context.Context
}

// Context returns the context of the call to Prepare, which is never nil. Long work should
// stop within a second of its end; whatever Prepare then returns is thrown away.
func (s Setup) Context() context.Context {
	if s.ctx == nil {
		return context.Background()
	}
	return s.ctx
}

// WithContext returns a copy of the setup that has that context.
func (s Setup) WithContext(ctx context.Context) Setup {
	s.ctx = ctx
	return s
}

// Prepared is a data set made ready for an E-step. It must be safe for concurrent use.
type Prepared interface {
	// Evaluator returns an evaluator that may use one goroutine for each of laws,
	// which are copies of one law. Its results must not depend on their number.
	// It is a [PointEvaluator] or a [ContinuousEvaluator], to suit the law.
	Evaluator(laws []Law, response Distribution) Evaluator
}

// State is a value of all the parameters, in the coordinates that an [EStep] works in.
type State struct {
	// Beta holds the fixed effects, Phi the response's parameters and Theta the law's.
	Beta, Phi, Theta []float64
	// Smoothing is passed on as [Rows.Smoothing].
	Smoothing float64
	// Psi holds the parameters of the errors within a group. An E-step can ignore them: it
	// is given rows whose errors they have made independent.
	Psi []float64
}

// Evaluator takes E-steps, for one goroutine at a time.
type Evaluator interface {
	// Expect overwrites out. Where the likelihood cannot be computed, out.LogLik is NaN.
	Expect(state *State, out *Expected)
}

// PointEvaluator is the [Evaluator] of a law of point masses.
type PointEvaluator interface {
	Evaluator
	// Conditionals writes log f(y_j | b) for m×q points b and all n groups, m×n.
	// It may leave out a term that does not depend on b.
	Conditionals(state *State, points, logs []float64)
}

// ContinuousEvaluator is the [Evaluator] of a continuous law.
type ContinuousEvaluator interface {
	Evaluator
	// Posteriors fills LogLik, Mean, Covariance and Scale, which arrive at their full size.
	Posteriors(state *State, out *Posteriors)
}

// Posteriors describes each group's random effects, given its rows.
type Posteriors struct {
	// LogLik holds the n log marginal likelihoods.
	LogLik []float64
	// Mean is n×q, and Covariance n×q×q.
	Mean, Covariance []float64
	// Scale holds E[u | y_j], which is 1 unless the law has a shared scale.
	Scale []float64
	// Probabilities is n×K, for the support points. It is nil for a continuous law.
	Probabilities []float64
	// Further follows [Data.Further], and holds the Mean and Covariance of each term's levels.
	// Where a further term is crossed with the first, the groups have no LogLik.
	Further []Posteriors
}

// Expected is the outcome of an E-step. Beside the log-likelihood it holds a
// quadratic in a change δ of β and changes ε_k of some units:
//
//	g′δ − ½ δ′Hδ + Σ_k (g_k′ε_k − ε_k′C_k δ − ½ ε_k′P_k ε_k).
//
// With point masses, the K units are the support points, of d = q numbers each.
// A continuous law has one unit of d = q² numbers: the matrix A, at present I,
// in a linear predictor x′β + z′Ab. The driver sizes the slices, all but LawScore.
type Expected struct {
	// LogLik is the log-likelihood with every constant, and Noise the rounding
	// error that it may carry.
	LogLik, Noise float64
	// Approximate says that raising the quadratic may lower LogLik, so that steps must be checked.
	Approximate bool
	// Groups is their total weight under an [Objective]. An E-step leaves it 0.
	Groups float64

	// FixedScore is g, which is also the log-likelihood's gradient. FixedCurvature is H.
	FixedScore, FixedCurvature []float64
	// Score holds the g_k, Curvature the d×d P_k, and Cross the d×p C_k.
	Score, Curvature, Cross []float64

	// At and Counts hold the support points b_k and their posterior counts W_k.
	At, Counts []float64
	// Second and Sums become those of [Statistics], for a continuous law.
	Second, Sums []float64
	// LawScore is the gradient in the law's free coordinates, where the E-step knows
	// it. It arrives empty or as it was last left; append to LawScore[:0].
	LawScore []float64
	// LawCurvature, unless it is empty, is a positive definite matrix that stands for the
	// information on those coordinates. The driver then steps by it, and calls no Update.
	LawCurvature []float64
	// ResponseSums holds the totals of [Distribution.Accumulate].
	ResponseSums []float64
	// Classes is filled for a [ClassLaw]. Its units are the classes' means.
	Classes []ClassSums
}
