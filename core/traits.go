package core

// Traits declares what a [Law] is and can do. It is data, so that it can cross
// to a plugin. Every capability is off in the zero value.
type Traits struct {
	// Names names the parameters that users see, such as "weight[1]" or "df".
	Names []string
	// Size is the length of theta. Zero stands for len(Names).
	Size int
	// Parameters counts the law's free parameters.
	Parameters int
	// Points is the number K of support points. It is 0 for a continuous law.
	Points int

	// UsesBasis says that the law works in the coordinates c = B⁻¹b of [Shape.Basis].
	// Then only Values, Restore and Embed deal in the user's units. Otherwise all is
	// in the user's units, which is simpler, and loses digits on badly centred covariates.
	UsesBasis bool
	// Symmetries lists q×q maps that leave the law unchanged, in the user's units.
	Symmetries [][]float64
	// Contains lists smaller models to fit first. Their fits are offered to Embed.
	Contains []Nested
	// Verifies declares Verify.
	Verifies bool

	// Free declares Free and Unfree. They serve acceleration and standard errors.
	Free bool
	// Score declares Score. Without it the gradient comes from finite differences.
	Score bool
	// Shifts lists independent directions in which Start, Update or Place may move
	// the mean, and declares Centre. The fixed effects take up that mean.
	Shifts [][]float64
	// Movable declares Masses and Place. They serve the global search, and let
	// masses that are empty or have met be dropped.
	Movable bool
	// Links says how each of the K points follows from the masses, where that is linear
	// and Update maximises over them without constraint. It serves the joint CM-step.
	// A Movable law of point masses must give it.
	Links []Link

	// Transforms declares Transform, which serves the joint CM-step of a continuous law.
	Transforms bool
	// SharedScale says that each group has a latent u, which divides the variance
	// of its errors as well as that of its effects.
	SharedScale bool
	// Gaussian says that b ~ N(0, LL′), that the free coordinates are the lower
	// triangle of L, row by row, and that Update needs no [Statistics.Sums].
	// It serves REML and quadrature.
	Gaussian bool
	// Sums is the length of [Integrals.Sums].
	Sums int

	// Density declares Latent and LogDensity, by which a continuous law with free
	// coordinates pairs with every response.
	Density bool
	// DensityOnly says that moreover the law has no Integrate, Update or Score, so that
	// quadrature serves a normal response too.
	DensityOnly bool
	// Remote says that a call of LogDensity costs far more than its points do, so that many
	// groups should share one. The host of a plugin sets it.
	Remote bool

	// Penalised declares Penalty. The fit then maximises the log-likelihood less the penalty,
	// so Update must raise the objective of [Statistics] less the penalty. Score leaves it out.
	Penalised bool
}

// Mixture says that the law is a mixture of continuous classes, one about each mass.
// Each group then has a posterior probability of every class.
func (t Traits) Mixture() bool { return t.Movable && t.Points == 0 }

// Link says that a support point is Map·λ, where λ is the location of a mass.
type Link struct {
	// Mass is the index of the mass, or −1 for a point that never moves.
	Mass int
	// Map is a q×q matrix. It is nil for a point that never moves.
	Map []float64
}

// Nested names a model that a law contains.
type Nested struct {
	Family  string
	Options Options
	Masses  int
}

// Guess is what a law may use to choose starting values.
type Guess struct {
	// Effects holds the own least-squares effects of some groups, m×q with m ≥ 1, in random order.
	Effects []float64
	// Covariance is a positive definite q×q estimate of the effects' covariance.
	Covariance []float64
	// Attempt counts the starts of one fit from 0. A law should give its best guess
	// at 0, and varied ones after.
	Attempt int
	// Seed is the only source of chance that Start may use.
	Seed uint64
}

// Fitted is another model's fitted law, in the user's units.
type Fitted struct {
	// Family and Options say which model it is.
	Family  string
	Options Options
	// Names and Values are its parameters.
	Names  []string
	Values []float64
	// Covariance is the q×q covariance of its effects.
	Covariance []float64
	// At and Weights are its support, if it has point masses.
	At, Weights []float64
}

// Statistics is what an E-step tells a law.
//
// A law of point masses b_k with weights w_k raises
//
//	Σ_k  W_k log w_k + h_k′b_k − ½ b_k′P_k b_k.
//
// A continuous law raises the posterior expectation of its own log density, from
// Second and from the Sums that its Integrate gave.
type Statistics struct {
	// Groups is the number of groups, which is also Σ W_k.
	Groups float64
	// Counts holds the K posterior counts W_k.
	Counts []float64
	// Linear holds the h_k, K×q.
	Linear []float64
	// Quadratic holds the P_k, K×q×q. Each is positive semidefinite.
	Quadratic []float64
	// HoldPoints asks for an update of the weights alone. A law may ignore it.
	HoldPoints bool

	// Second is Σ_j E[u b b′ | y_j], q×q.
	Second []float64
	// Sums is the total of [Integrals.Sums] over all groups.
	Sums []float64
	// Classes is all that a [ClassLaw] gets, and Length the share of a full step that it should take.
	Classes []ClassSums
	Length  float64
}

// Likelihoods gives a continuous law the likelihoods of m groups. Apart from a
// factor that does not concern the law, group j's is
//
//	u^(n_j/2) · exp(−u·(s_j/2 − h_j′b + ½ b′P_j b)),
//
// where u is 1 unless the law has [Traits.SharedScale].
type Likelihoods struct {
	// Rows holds the m group sizes n_j.
	Rows []float64
	// Squares holds the s_j: residual sums of squares at b = 0, over σ². They are
	// given as zeros unless the law has a shared scale.
	Squares []float64
	// Linear holds the h_j, m×q.
	Linear []float64
	// Quadratic holds the P_j, m×q×q. Each is positive semidefinite, and may be singular.
	Quadratic []float64
}

// Integrals is what a continuous law makes of [Likelihoods].
type Integrals struct {
	// LogLik holds the logs of the m integrals.
	LogLik []float64
	// Weight holds E[u | y_j]. It arrives as ones.
	Weight []float64
	// First holds E[u b | y_j], m×q, and Second E[u b b′ | y_j], m×q×q.
	First, Second []float64
	// Mean and Square hold E[b | y_j] and E[b b′ | y_j]. They are asked only of a law with
	// a shared scale, and only for the final result; otherwise they are nil.
	Mean, Square []float64
	// Sums holds whatever else Update and Score need, added up over the m groups.
	// It arrives as zeros.
	Sums []float64
}
