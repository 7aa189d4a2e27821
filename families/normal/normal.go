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
	return &law{factor: factor, posterior: gauss.NewPosterior(q), pull: gauss.NewPull(q)}, nil
}

// law keeps theta = the lower triangle of L, and sums = the gradient in it.
type law struct {
	core.BaseLaw
	factor    *gauss.Factor
	posterior *gauss.Posterior
	pull      *gauss.Pull
}

func (l *law) Traits() core.Traits {
	return core.Traits{
		Names: l.factor.Names(), Parameters: l.factor.Size, Sums: l.factor.Size,
		UsesBasis: true, Free: true, Score: true, Transforms: true, Gaussian: true, Density: true,
	}
}

func (l *law) Start(guess *core.Guess, theta []float64) { l.factor.Set(theta, 1, guess.Covariance) }

func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	q := l.factor.Q
	l.posterior.Reset(theta)
	for j := range groups.Rows {
		l.posterior.Condition(groups.Quadratic[j*q*q:])
		l.posterior.Solve(groups.Linear[j*q:], l.pull)
		out.LogLik[j] = l.pull.Fit/2 - l.posterior.LogRoot
		l.posterior.Moments(l.pull, 1, 1, out.First[j*q:], out.Second[j*q*q:])
		l.posterior.AddScore(out.Sums)
		l.pull.AddScore(out.Sums, 1)
	}
}

func (l *law) Latent(theta []float64, out *core.Latent) { l.factor.Latent(theta, out) }

func (l *law) LogDensity(_, points, logs []float64) { gauss.LogKernel(points, logs) }

// Update sets D to the mean of E[bb′ | y] over the groups.
func (l *law) Update(theta []float64, stats *core.Statistics) {
	l.factor.Set(theta, 1/stats.Groups, stats.Second)
}

func (l *law) Score(_ []float64, stats *core.Statistics, gradient []float64) {
	copy(gradient, stats.Sums)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	clear(mean)
	l.factor.Covariance(theta, 1, covariance)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source := numeric.NewRand(seed)
	for j := range scales {
		l.factor.Draw(theta, 1, source, effects[j*l.factor.Q:])
	}
}

func (l *law) Free(theta, free []float64)   { copy(free, theta) }
func (l *law) Unfree(free, theta []float64) { copy(theta, free) }
func (l *law) Transform(theta, a []float64) { l.factor.Transform(theta, a, nil) }
func (l *law) Tidy(theta []float64)         { l.factor.Tidy(theta) }

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	l.factor.ToUser(values, nil)
}

func (l *law) Restore(values, theta []float64) error {
	copy(theta, values)
	l.factor.FromUser(theta, nil)
	return gauss.CheckFinite(values)
}

func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	return other.Family == "normal" && len(other.Values) == len(theta) && l.Restore(other.Values, theta) == nil
}
