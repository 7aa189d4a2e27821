// Package studentt is the multivariate t model of Pinheiro, Liu and Wu (2001).
// Each group has one latent scale, which its effects and its errors share:
//
//	u ~ Gamma(ν/2, rate ν/2),   b | u ~ N(0, D/u),   errors | u ~ N(0, σ²/u).
//
// With the option "shared: false", or under a response other than the normal, only the
// effects have the scale.
//
// The package imports only core and the helpers that families share.
package studentt

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// New returns the family "t".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name:    "t",
		Summary: "multivariate t effects; normal errors share their scale, and so are t too",
		Options: []core.Option{{
			Name: "df", Type: "number", Example: 4,
			Summary: "degrees of freedom, at least 1; estimated if left out",
		}, {
			Name: "shared", Type: "boolean", Example: false,
			Summary: "false leaves the errors normal, so that only the effects are t",
		}},
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	df, err := tails.NewDF(shape.Options, 1)
	if err != nil {
		return nil, err
	}
	q := len(shape.Terms)
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	l := &law{df: df, factor: factor, posterior: gauss.NewPosterior(q), location: gauss.NewLocation(q)}
	l.shared, err = tails.IsShared(shape.Options)
	if err != nil || l.shared {
		return l, err
	}
	return newUnshared(l), nil
}

// law keeps theta = (L, ν if estimated), and sums = the gradient in L and ν.
type law struct {
	core.BaseLaw
	df        tails.DF
	shared    bool
	factor    *gauss.Factor
	posterior *gauss.Posterior
	location  *gauss.Location
	density   tails.Integral
}

func (l *law) Traits() core.Traits {
	size := l.factor.Size + l.df.Size()
	traits := core.Traits{
		Names: append(l.factor.Names(), "df"), Size: size, Parameters: size, Sums: l.factor.Size + 1,
		UsesBasis: true, Free: true, Score: true, Transforms: true, SharedScale: true, Density: true,
	}
	if l.df.Fixed == 0 {
		traits.Contains = []core.Nested{{Family: "normal"}}
	}
	return traits
}

func (l *law) Start(guess *core.Guess, theta []float64) {
	l.factor.Set(theta, l.df.Start(theta, guess.Attempt), guess.Covariance)
}

// Integrate takes b out given u, which leaves u^(n/2)·exp(−uδ/2) with δ = s − h′Mh.
func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	q, nu := l.factor.Q, l.df.Get(theta)
	l.posterior.Reset(theta)
	var integral tails.Integral
	for j, rows := range groups.Rows {
		l.posterior.Condition(groups.Quadratic[j*q*q:])
		l.posterior.Solve(groups.Linear[j*q:], l.location)
		distance := max(groups.Squares[j]-l.location.Fit, 0)
		integral.Reset(nu, rows)
		weight := integral.Weight(distance)
		out.LogLik[j], out.Weight[j] = integral.Log(distance)-l.posterior.LogRoot, weight
		l.posterior.Moments(l.location, weight, 1, out.First[j*q:], out.Second[j*q*q:])
		if out.Mean != nil {
			l.posterior.Moments(l.location, 1, (nu+distance)/(nu+rows-2), out.Mean[j*q:], out.Square[j*q*q:])
		}
		l.posterior.AddScore(out.Sums)
		l.location.AddScore(out.Sums, weight)
		if l.df.Fixed == 0 {
			out.Sums[l.factor.Size] += integral.Slope(distance)
		}
	}
}

// Latent takes for the shape the coordinate of ν, if that is estimated.
func (l *law) Latent(theta []float64, out *core.Latent) {
	l.factor.Latent(theta, out)
	out.Shape = append(out.Shape, theta[l.factor.Size:]...)
}

func (l *law) LogDensity(shape, points, logs []float64) {
	l.density.Reset(l.df.Get(shape), float64(l.factor.Q))
	gauss.LogKernel(points, logs)
	for k, kernel := range logs {
		logs[k] = l.density.Log(-2 * kernel)
	}
}

func (l *law) Update(theta []float64, stats *core.Statistics) {
	l.factor.Set(theta, 1/stats.Groups, stats.Second)
	if l.df.Fixed == 0 {
		l.df.Set(theta, l.df.Best(l.df.Get(theta), stats.Sums[l.factor.Size]/stats.Groups))
	}
}

func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	copy(gradient, stats.Sums)
	l.df.Score(theta, stats.Sums[l.factor.Size], gradient)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	clear(mean)
	l.factor.Covariance(theta, 1, covariance)
	tails.Inflate(covariance, l.df.Get(theta))
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source, nu := numeric.NewRand(seed), l.df.Get(theta)
	for j := range scales {
		scales[j] = tails.Draw(nu, source)
		l.factor.Draw(theta, 1/math.Sqrt(scales[j]), source, effects[j*l.factor.Q:])
	}
}

func (l *law) Free(theta, free []float64)   { copy(free, theta) }
func (l *law) Unfree(free, theta []float64) { copy(theta, free) }
func (l *law) Transform(theta, a []float64) { l.factor.Transform(theta, a, nil) }

func (l *law) Tidy(theta []float64) {
	l.factor.Tidy(theta)
	l.df.Tidy(theta)
}

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	l.factor.ToUser(values, nil)
	values[l.factor.Size] = l.df.Get(theta)
}

func (l *law) Restore(values, theta []float64) error {
	if err := gauss.CheckFinite(values); err != nil {
		return err
	}
	copy(theta, values)
	l.factor.FromUser(theta, nil)
	return l.df.Restore(theta, values[l.factor.Size])
}

// Embed takes a normal fit as ν at its cap, and a t fit that shares as this one does as it is.
func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	values := make([]float64, l.factor.Size+1)
	values[l.factor.Size] = tails.Of(other)
	shared, _ := tails.IsShared(other.Options)
	return (other.Family == "normal" || other.Family == "t" && shared == l.shared) && l.factor.Borrow(other, values) && l.Restore(values, theta) == nil
}
