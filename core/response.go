package core

import "math/rand/v2"

// Response is a kind of law for a row, given its linear predictor η.
// It must be safe for concurrent use.
type Response interface {
	Info() Info
	// Bind returns the response's mathematics under the user's options, or refuses them.
	Bind(Options) (Distribution, error)
}

// ResponseTraits declares what a [Distribution] is.
type ResponseTraits struct {
	// Names names the parameters that users see, such as "sigma2" or "df".
	Names []string
	// Parameters is the length of phi, and the number of parameters that are estimated.
	Parameters int
	// Sums is the number of totals that Accumulate keeps.
	Sums int
	// Location says that y = η + σe for an error e that is centred at zero, that
	// the first name is "sigma2", and that phi[0] is log σ².
	Location bool
	// Skewed says that e has mean zero. Without it, e is symmetric.
	Skewed bool
	// OffCentre says that e may be neither symmetric nor of mean zero, and declares MeanError.
	OffCentre bool
	// AnyScale says that e need not be of about unit size, so that σ is no measure of a row's weight.
	AnyScale bool
	// Gaussian says that moreover e is standard normal, and that the two sums are
	// the number of rows and Σ (y − η)²/σ².
	Gaussian bool
	// Minorises says that the quadratic of [Rows] never lies above the log density.
	// Without it, a step that lowers the likelihood is halved.
	Minorises bool
	// LogConcave says that the log density is smooth and concave in η, and that
	// [Rows.Weight] is minus its second derivative. Quadrature needs that.
	LogConcave bool
	// Observes says that the response fills [Rows.Curvature]. Any other's second derivatives are
	// taken by differences, unless it is LogConcave.
	Observes bool
	// Dimensional says that η or its weight has the units of y, or of a power of y, though the
	// response is no Location. A fit then finds a unit for them.
	Dimensional bool
	// Kinked says that the log density has a corner, and so no observed information.
	Kinked bool
	// Binomial says that y counts successes, so that cbind() and two-level text are allowed.
	Binomial bool
	// Discrete says that y is a whole number.
	Discrete bool
	// NoDispersion says that phi[0] is not the log of a dispersion, so that a very low value is
	// no sign of an exact fit. It may be a threshold, or fall without end towards a simpler
	// response, as a negative binomial's does towards the Poisson. It cannot go with Location.
	NoDispersion bool
	// Extremes says which values of y an infinite η would predict perfectly.
	Extremes Extremes
	// Poolable says that there are no parameters, and that what Evaluate writes is linear
	// in y and the trials, whole numbers or not. Rows with equal covariates are then
	// evaluated once, at their mean. This and the next two are checked on the data's
	// outcomes, and ignored where they do not hold.
	Poolable bool
	// LogLinear says that moreover [Rows.LogDensity] is yη − exp(η). With a random
	// intercept, a group then needs only Σ y and Σ exp(x′β).
	LogLinear bool
	// Logistic says that instead it is yη − m log(1 + exp(η)), for m trials. A group of
	// binary rows then takes one logarithm.
	Logistic bool
	// Contains lists simpler responses that Embed accepts. They are fitted first, and the
	// fit never ends below them.
	Contains []NestedResponse

	// Predictors, unless it is 0, is the number of linear predictors that a row has. Evaluate,
	// Accumulate, Constant and Linearise then get the rows of [Data.Pairs], together and in order.
	Predictors int
	// Censored says that some rows may be known only to lie beyond a limit.
	Censored bool

	// Categories is the number K of categories of a [Categorical] response: y is 1 to K.
	Categories int
	// Ordered says that P(y ≤ k) = F(threshold_k − η), that Mean is F, and that Names are
	// the K−1 thresholds. Their mean is zero, since the first fixed effect must be an
	// intercept. Results show them as [Parameters.FoldIntercept] does.
	Ordered bool
	// Nominal says that each category past the first has a linear predictor of its own.
	Nominal bool
}

// NestedResponse names a response that another contains.
type NestedResponse struct {
	Response string
	Options  Options
}

// Extremes names the values of a response that become certain as η goes to −∞ or +∞.
// Fixed effects that can take rows there, and harm no others, have no finite estimate, and
// such data are refused as separated.
type Extremes int

const (
	// CountExtremes are those of a count: 0, and under Binomial the number of trials too.
	// A response that is not Discrete has none.
	CountExtremes Extremes = iota
	// CategoryExtremes are the least and the greatest y in the data, as for ordered categories.
	CategoryExtremes
	// NoExtremes says that no value becomes certain, even if the response is Discrete.
	NoExtremes
)

// Rows carries a batch of rows to a [Distribution] and back.
type Rows struct {
	// Y, Trials and Eta are given. Trials is nil where every row has one trial.
	Y, Trials, Eta []float64
	// Smoothing, when positive, asks a Kinked response to round off its corner over
	// that many units of σ.
	Smoothing float64
	// Portable forbids vector instructions. Pass it on to the functions of core/vector.
	Portable bool
	// Curvature, unless it is nil, asks a response that Observes for minus the second derivatives too.
	// They are laid out as the weights are, and may be negative.
	Curvature []float64
	// LogDensity is the log density less [Distribution.Constant]. Near η it is about
	//
	//	LogDensity + Score·δ − ½ Weight·δ²   at η + δ,
	//
	// where Score is the exact slope, and Weight is not negative.
	LogDensity, Score, Weight []float64
}

// Distribution is the mathematics of a response. Its estimated parameters travel
// in phi, as unconstrained coordinates: any finite phi is valid. The first, if there
// is one, is the log of a dispersion, which falls without end when the fit is exact; unless
// the response declares [ResponseTraits.NoDispersion].
// It must be safe for concurrent use.
//
// Embed [BaseDistribution], which supplies the methods that a response without
// parameters can leave out.
type Distribution interface {
	// Traits declares what the distribution is.
	Traits() ResponseTraits
	// Evaluate fills LogDensity, Score and Weight.
	Evaluate(phi []float64, rows *Rows)
	// Mean is the mean of a row with one trial, or its centre where it has no mean.
	Mean(eta float64) float64
	// Variance is the variance of y, +Inf where it does not exist.
	Variance(phi []float64, eta, trials float64) float64
	// MeanError is E(y − η) under a Location response that is OffCentre, and 0 under any other.
	MeanError(phi []float64) float64
	// CDF is the probability of y or less.
	CDF(phi []float64, y, eta, trials float64) float64
	// Draw returns a random y.
	Draw(phi []float64, eta, trials float64, source *rand.Rand) float64

	// Check says what is wrong with a value that the response cannot take.
	Check(y, trials float64) error
	// Constant is the part of the log density that depends on neither η nor phi.
	Constant(y, trials float64) float64
	// Linearise gives a finite η that suits y alone, and a weight for it. It serves starting values.
	Linearise(y, trials float64) (eta, weight float64)

	// Start writes starting values, given the weighted mean square of the linearised residuals.
	Start(variance float64, phi []float64)
	// Restarts returns other values to climb from, given those of an optimum that may
	// have a rival, as a skew has one of the other sign.
	Restarts(values []float64) [][]float64
	// Accumulate adds to sums what Update and Score need of rows that Evaluate has
	// filled. Row i counts with probability posterior[i].
	Accumulate(phi []float64, rows *Rows, posterior, sums []float64)
	// Update raises the expected log density in phi. Since the sums were taken, the
	// linear predictors have moved so as to raise the rows' quadratics by gain in all.
	Update(phi, sums []float64, gain float64)
	// Score writes the log-likelihood's gradient in phi.
	Score(phi, sums, gradient []float64)
	// Values writes the parameters as users see them, one for each of [ResponseTraits.Names].
	Values(phi, values []float64)
	// Restore is the inverse of Values. It refuses values that the response cannot take.
	Restore(values, phi []float64) error
	// Limits words, in a sentence each, the fitted values that are at the end of their range.
	Limits(values []float64) []string
	// Embed is offered the parameters of another response. If this one can equal it,
	// or come as close as its bounds allow, it writes such a phi and returns true.
	Embed(response string, names []string, values, phi []float64) bool
}

// BaseDistribution gives a [Distribution] the defaults of a response on the whole
// line with nothing to estimate.
type BaseDistribution struct{}

// MeanError returns 0.
func (BaseDistribution) MeanError([]float64) float64 { return 0 }

// Restarts returns none.
func (BaseDistribution) Restarts([]float64) [][]float64 { return nil }

// Limits returns none.
func (BaseDistribution) Limits([]float64) []string { return nil }

// Check accepts every value.
func (BaseDistribution) Check(_, _ float64) error { return nil }

// Constant returns 0.
func (BaseDistribution) Constant(_, _ float64) float64 { return 0 }

// Linearise returns y and 1.
func (BaseDistribution) Linearise(y, _ float64) (eta, weight float64) { return y, 1 }

// Start does nothing.
func (BaseDistribution) Start(float64, []float64) {}

// Accumulate does nothing.
func (BaseDistribution) Accumulate(_ []float64, _ *Rows, _, _ []float64) {}

// Update does nothing.
func (BaseDistribution) Update(_, _ []float64, _ float64) {}

// Score does nothing.
func (BaseDistribution) Score(_, _, _ []float64) {}

// Values copies phi.
func (BaseDistribution) Values(phi, values []float64) { copy(values, phi) }

// Restore copies values.
func (BaseDistribution) Restore(values, phi []float64) error { copy(phi, values); return nil }

// Embed returns false.
func (BaseDistribution) Embed(_ string, _ []string, _, _ []float64) bool { return false }
