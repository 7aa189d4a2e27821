package core

import "math"

// Family is a kind of law for the random effects. It must be safe for concurrent use.
type Family interface {
	Info() Info
	// Bind returns the family's mathematics for one shape of problem, or refuses the shape.
	Bind(Shape) (Law, error)
}

// Shape is all that a family learns about a problem before it is fitted.
type Shape struct {
	// Terms names the q random terms.
	Terms []string
	// Masses is the number g of masses or components. It is 0 unless [Info.Masses] is set.
	Masses int
	// Options holds the user's options. Their names have been checked.
	Options Options
	// Scale is a typical size for each coordinate of b, in the user's units.
	Scale []float64
	// Basis is an invertible q×q matrix B such that c = B⁻¹b is well scaled, however
	// the user's covariates are centred. Only a law that sets [Traits.UsesBasis] needs it.
	Basis []float64
	// Classes is that of the [Model]. A family of the user's never gets one.
	Classes *ClassDesign
}

// Law is the mathematics of a family at one [Shape]. It never sees a row of data.
//
// A law keeps no parameters. They travel in theta, a vector of [Traits.Size]
// numbers whose layout is the law's own affair. Methods write their results into
// the slices that they are given, and keep none of them. One goroutine uses a law
// at a time, so it may hold scratch space.
//
// Embed [BaseLaw], which supplies every method but the first three. Then add
// Points for a law of point masses, or Integrate, Moments and Draw for a
// continuous one. The other methods are called only where [Traits] declares them.
// A law that wraps another embeds that Law instead.
type Law interface {
	// Traits declares what the law is and can do.
	Traits() Traits
	// Start writes starting values.
	Start(guess *Guess, theta []float64)
	// Update changes theta so as to raise, or at least not lower, the objective of [Statistics].
	Update(theta []float64, stats *Statistics)

	// Points writes the K×q support points and their K weights.
	Points(theta, at, weights []float64)

	// Integrate integrates each group's likelihood against the law.
	Integrate(theta []float64, groups *Likelihoods, out *Integrals)
	// Moments writes the mean and the q×q covariance, +Inf where it does not exist.
	Moments(theta, mean, covariance []float64)
	// Draw writes m×q independent effects that depend on seed alone. The m scales
	// arrive as ones; a law with [Traits.SharedScale] replaces them by the draws of u.
	Draw(theta []float64, seed uint64, effects, scales []float64)

	// Latent states a continuous law as that of a standard u, moved and scaled. out
	// arrives as [Latent.Reset] leaves it. [Traits.Density] declares it, with LogDensity.
	Latent(theta []float64, out *Latent)
	// LogDensity writes the log density of u at m×q points, given a [Latent.Shape].
	LogDensity(shape, points, logs []float64)

	// Penalty is what a law with [Traits.Penalised] takes from the log-likelihood. It must be
	// smooth in the free coordinates, and Centre and Tidy must not change it.
	Penalty(theta []float64) float64

	// Values writes the parameters as users see them, one for each of [Traits.Names].
	// By default they are theta itself.
	Values(theta, values []float64)
	// Restore is the inverse of Values. It refuses values that the law cannot take.
	Restore(values, theta []float64) error
	// Limits words, in a sentence each, what a user must know of some fitted values: that one
	// is at the end of its range or is not identified, or that the law has no mean.
	Limits(values []float64) []string
	// Verify says how the law at theta differs from what its author has stated of it, such as a
	// formula for its variance. [Traits.Verifies] declares it.
	Verify(theta []float64) error
	// Tidy picks the canonical one among the thetas that give the same distribution.
	Tidy(theta []float64)
	// Embed is offered another model's fit. If this law can equal that fit's law,
	// it writes such a theta and returns true.
	Embed(other *Fitted, theta []float64) bool

	// Free writes [Traits.Parameters] unconstrained coordinates, best of about unit size.
	Free(theta, free []float64)
	// Unfree is the inverse of Free, and gives a valid theta for any finite coordinates.
	Unfree(free, theta []float64)
	// Score writes the log-likelihood's gradient in the free coordinates, from an E-step at theta.
	Score(theta []float64, stats *Statistics, gradient []float64)

	// Centre moves the law so that its mean is zero, and writes the mean that it had.
	Centre(theta, mean []float64)
	// Masses writes a g×q location and a weight for each mass.
	Masses(theta, at, weights []float64)
	// Place writes a theta with the given masses, scaling their weights to a proper sum.
	// It takes all else from from, a theta of this family with any number of masses.
	Place(from, at, weights, theta []float64)
	// Transform changes theta to the law of Ab, for a q×q matrix A that may be singular.
	Transform(theta, a []float64)

	// Err returns the failure, if any, that has made the law's results worthless.
	// Only a law that depends on something outside the process has one.
	Err() error
}

// FullLaw is a [Law] under another name. A law that wraps another may embed either.
type FullLaw struct{ Law }

// BaseLaw gives a [Law] its defaults. A method that a law declares but leaves to BaseLaw
// writes NaN, so the mistake cannot pass for a result.
type BaseLaw struct{}

func undefined(outputs ...[]float64) {
	for _, output := range outputs {
		for i := range output {
			output[i] = math.NaN()
		}
	}
}

// Points writes NaN.
func (BaseLaw) Points(_, at, weights []float64) { undefined(at, weights) }

// Integrate writes NaN.
func (BaseLaw) Integrate(_ []float64, _ *Likelihoods, out *Integrals) { undefined(out.LogLik) }

// Moments writes NaN.
func (BaseLaw) Moments(_, mean, covariance []float64) { undefined(mean, covariance) }

// Draw writes NaN.
func (BaseLaw) Draw(_ []float64, _ uint64, effects, _ []float64) { undefined(effects) }

// Latent writes NaN.
func (BaseLaw) Latent(_ []float64, out *Latent) { undefined(out.LogWeights) }

// LogDensity writes NaN.
func (BaseLaw) LogDensity(_, _, logs []float64) { undefined(logs) }

// Penalty returns NaN.
func (BaseLaw) Penalty([]float64) float64 { return math.NaN() }

// Limits returns none.
func (BaseLaw) Limits([]float64) []string { return nil }

// Verify returns nil.
func (BaseLaw) Verify([]float64) error { return nil }

// Values copies theta.
func (BaseLaw) Values(theta, values []float64) { copy(values, theta) }

// Restore copies values.
func (BaseLaw) Restore(values, theta []float64) error { copy(theta, values); return nil }

// Tidy leaves theta as it is.
func (BaseLaw) Tidy([]float64) {}

// Embed returns false.
func (BaseLaw) Embed(*Fitted, []float64) bool { return false }

// Free writes NaN.
func (BaseLaw) Free(_, free []float64) { undefined(free) }

// Unfree writes NaN.
func (BaseLaw) Unfree(_, theta []float64) { undefined(theta) }

// Score writes NaN.
func (BaseLaw) Score(_ []float64, _ *Statistics, gradient []float64) { undefined(gradient) }

// Centre writes NaN.
func (BaseLaw) Centre(_, mean []float64) { undefined(mean) }

// Masses writes NaN.
func (BaseLaw) Masses(_, at, weights []float64) { undefined(at, weights) }

// Place writes NaN.
func (BaseLaw) Place(_, _, _, theta []float64) { undefined(theta) }

// Transform writes NaN.
func (BaseLaw) Transform(theta, _ []float64) { undefined(theta) }

// Err returns nil.
func (BaseLaw) Err() error { return nil }
