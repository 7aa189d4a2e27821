// Package normal is the family of the classical mixed model,
//
//	b ~ N(0, D),   D = LL′,
//
// where the lower triangular L may be singular. It is the smallest continuous
// family, and the one to copy when writing another.
//
// The package imports only core and the helpers that families share.
package normal

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

// New returns the family "normal".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{Name: "normal", Summary: "normal random effects"}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	q := len(shape.Terms)
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	return &law{Law: gauss.Law{Factor: factor}, posterior: gauss.NewPosterior(q), location: gauss.NewLocation(q)}, nil
}

// law keeps theta = the lower triangle of L, and sums = the gradient in it.
type law struct {
	gauss.Law
	posterior *gauss.Posterior
	location  *gauss.Location
}

func (l *law) Traits() core.Traits {
	return core.Traits{
		Names: l.Factor.Names(), Parameters: l.Factor.Size, Sums: l.Factor.Size,
		UsesBasis: true, Free: true, Score: true, Transforms: true, Gaussian: true, Density: true,
	}
}

func (l *law) Start(guess *core.Guess, theta []float64) { l.Factor.Set(theta, 1, guess.Covariance) }

func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	q := l.Factor.Q
	l.posterior.Reset(theta)
	for j := range groups.Rows {
		l.posterior.Condition(groups.Quadratic[j*q*q:])
		l.posterior.Solve(groups.Linear[j*q:], l.location)
		out.LogLik[j] = l.location.Fit/2 - l.posterior.LogRoot
		l.posterior.Moments(l.location, 1, 1, out.First[j*q:], out.Second[j*q*q:])
		l.posterior.AddScore(out.Sums)
		l.location.AddScore(out.Sums, 1)
	}
}

func (l *law) LogDensity(_, points, logs []float64) { gauss.LogKernel(points, logs) }

// Update sets D to the mean of E[bb′ | y] over the groups.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	l.Factor.Set(theta, 1/stats.Groups, stats.Second)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	clear(mean)
	l.Factor.Covariance(theta, 1, covariance)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source := numeric.NewRand(seed)
	for j := range scales {
		l.Factor.Draw(theta, 1, source, effects[j*l.Factor.Q:])
	}
}

func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	return other.Family == "normal" && len(other.Values) == len(theta) && l.Restore(other.Values, theta) == nil
}
