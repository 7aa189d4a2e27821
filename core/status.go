package core

// Status is the reason that a fit stopped.
type Status string

// The reasons for stopping. Later versions may add more.
const (
	// Converged means that the gain still to be had is within the tolerance.
	Converged Status = "converged"
	// IterationLimit means that the cycles ran out first.
	IterationLimit Status = "max_iterations"
	// LikelihoodFell means that an update lowered the likelihood, which is a fault in a component.
	LikelihoodFell Status = "likelihood_fell"
	// Stalled means that no step, however short, made the gain that the gradient promised.
	Stalled Status = "stalled"
	// NotFinite means that the likelihood or an update was not a finite number.
	NotFinite Status = "not_finite"
	// Unbounded means that the likelihood grows without limit, so that there is no fit.
	Unbounded Status = "unbounded"
	// Cancelled means that the caller's context ended.
	Cancelled Status = "cancelled"
)
