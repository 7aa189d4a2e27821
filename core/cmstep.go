package core

// CMStep decides which parameters are updated after an E-step, and in what order.
// It must be safe for concurrent use.
type CMStep interface {
	Info() Info
	// Supports says whether the CM-step can serve that law.
	Supports(Traits) bool
	// Period is the number of cycles in which every parameter is updated at least once.
	Period() int
	// Step updates blocks of parameters. Cycles are counted from 0. The driver then
	// updates the response's parameters, and moves the law's mean into β.
	Step(cycle int, blocks Blocks)
}

// Blocks offers a [CMStep] the conditional maximisations of the quadratic in
// [Expected]. Each takes account of those before it. Only the driver implements
// Blocks, and later versions may add methods.
type Blocks interface {
	// Fixed maximises over β.
	Fixed()
	// Law updates all the law's parameters.
	Law()
	// Weights updates the weights of point masses, and leaves their locations.
	Weights()
	// Joint maximises over β and the locations together, then updates the rest of
	// the law. It needs [Traits.Links] or [Traits.Transforms].
	Joint()
	// FixedQuadratic returns the gradient and the p×p curvature in β as things now
	// stand. They are valid until the next call, and must not be changed.
	FixedQuadratic() (gradient, curvature []float64)
	// MoveFixed adds delta to β.
	MoveFixed(delta []float64)
}
