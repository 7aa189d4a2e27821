// Package skew is the law behind the families skewnormal and skewt:
//
//	b = Δ(v − c) + Le/√u,   v = |T|/√u,   c = E[v],
//
// where T and the entries of e are standard normal, and u is either 1 or
// Gamma(ν/2, rate ν/2). Below, t stands for v − c.
//
// The package imports only core and the helpers that families share.
package skew

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
	"github.com/ranef-project/ranef/families/internal/panels"
	"github.com/ranef-project/ranef/families/internal/tails"
)

// law keeps theta = (L, Δ, ν if estimated).
type law struct {
	core.BaseLaw
	// df is nil where u is 1.
	df       *tails.DF
	contains []core.Nested
	factor   *gauss.Factor

	posterior *gauss.Posterior
	// own is the location of h, along that of PΔ, and centred that of h − PΔ·t̄.
	own, along, centred       *gauss.Location
	vector, direction, matrix []float64
	integral                  tails.Integral
	student                   tails.Student
	// tables holds the panels of T for the last few ν, which differences take in turn.
	tables map[float64]*panels.Student
}

// New returns the law that contains the given models. With a nil df it is skew-normal.
func New(shape core.Shape, df *tails.DF, contains ...core.Nested) (core.Law, error) {
	q := len(shape.Terms)
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	return &law{
		df: df, contains: contains, factor: factor, posterior: gauss.NewPosterior(q),
		own: gauss.NewLocation(q), along: gauss.NewLocation(q), centred: gauss.NewLocation(q),
		vector: make([]float64, q), direction: make([]float64, q), matrix: make([]float64, q*q),
	}, nil
}

// delta returns the part of theta, or of the values, that is Δ.
func (l *law) delta(theta []float64) []float64 { return theta[l.factor.Size:][:l.factor.Q] }

// nu returns ν, which is +Inf where u is 1.
func (l *law) nu(theta []float64) float64 {
	if l.df == nil {
		return math.Inf(1)
	}
	return l.df.Get(theta)
}

func (l *law) estimatesDF() bool { return l.df != nil && l.df.Fixed == 0 }

func (l *law) Traits() core.Traits {
	names := append(l.factor.Names(), l.factor.VectorNames("skew")...)
	size := len(names)
	if l.df != nil {
		names, size = append(names, "df"), size+l.df.Size()
	}
	return core.Traits{
		Names: names, Size: size, Parameters: size, Sums: l.sumsSize(), Contains: l.contains,
		UsesBasis: true, Free: true, Score: true, Transforms: true, SharedScale: l.df != nil, Density: true,
	}
}

// Moments gives the covariance E[1/u]·(D + ΔΔ′) − c²ΔΔ′.
func (l *law) Moments(theta, mean, covariance []float64) {
	delta, nu := l.delta(theta), l.nu(theta)
	clear(mean)
	l.factor.Covariance(theta, 1, covariance)
	numeric.AddOuter(covariance, 1, delta, delta)
	if l.df != nil {
		tails.Inflate(covariance, nu)
	}
	c, _ := offset(nu)
	numeric.AddOuter(covariance, -c*c, delta, delta)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source, q, nu := numeric.NewRand(seed), l.factor.Q, l.nu(theta)
	c, _ := offset(nu)
	for j := range scales {
		if l.df != nil {
			scales[j] = tails.Draw(nu, source)
		}
		effect, spread := effects[j*q:(j+1)*q], 1/math.Sqrt(scales[j])
		l.factor.Draw(theta, spread, source, effect)
		numeric.AddScaled(effect, spread*math.Abs(source.NormFloat64())-c, l.delta(theta))
	}
}

func (l *law) Free(theta, free []float64)   { copy(free, theta) }
func (l *law) Unfree(free, theta []float64) { copy(theta, free) }
func (l *law) Transform(theta, a []float64) { l.factor.Transform(theta, a, l.delta(theta)) }

func (l *law) Tidy(theta []float64) {
	l.factor.Tidy(theta)
	if l.df != nil {
		l.df.Tidy(theta)
	}
}

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	l.factor.ToUser(values, l.delta(values))
	if l.df != nil {
		values[len(values)-1] = l.df.Get(theta)
	}
}

// Limits words the half-normal limit, where a direction of the effects has no normal part left.
func (l *law) Limits(values []float64) []string {
	// A normal part this much smaller than Δ changes the skewness by less than 0.001.
	const slight = 0.01
	for a, delta := range l.delta(values) {
		if pivot := values[a*(a+3)/2]; math.Abs(pivot) < slight*math.Abs(delta) {
			return []string{"The effects are as skewed as this family can be: its normal part has vanished, in one direction at least. " +
				"That is a valid optimum. The true law may be more skewed, which the families average and npml can follow."}
		}
	}
	return nil
}

func (l *law) Restore(values, theta []float64) error {
	if err := gauss.CheckFinite(values); err != nil {
		return err
	}
	copy(theta, values)
	l.factor.FromUser(theta, l.delta(theta))
	if l.df == nil {
		return nil
	}
	return l.df.Restore(theta, values[len(values)-1])
}

// Embed takes a fit without skewness as Δ = 0, and one without a latent scale as ν at its cap.
func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	families, values := []string{"normal", "skewnormal"}, make([]float64, l.factor.Size+l.factor.Q)
	if l.df != nil {
		families, values = append(families, "t", "skewt"), append(values, tails.Of(other))
	}
	if !slices.Contains(families, other.Family) || !l.factor.Borrow(other, values) {
		return false
	}
	if len(other.Names) > l.factor.Size && other.Names[l.factor.Size] != "df" {
		copy(l.delta(values), other.Values[l.factor.Size:])
	}
	return l.Restore(values, theta) == nil
}
