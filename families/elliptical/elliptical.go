// Package elliptical is the family that a user states in one line. The effects are
//
//	b = Lu,   log p(u) = g(r) + constant,   r = ‖u‖,
//
// where the lower triangular L may be singular, and g is an expression in r, the dimension
// q and some parameters. The constant, the moments and the draws are integrals over r alone
// (Fang, Kotz and Ng, 1990): the covariance of b is LL′·E(r²)/q.
//
// The package imports only core and the helpers that families share.
package elliptical

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/bounded"
	"github.com/ranef-project/ranef/families/internal/expression"
	"github.com/ranef-project/ranef/families/internal/gauss"
	"github.com/ranef-project/ranef/families/internal/halfline"
)

// New returns the family "elliptical".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name: "elliptical", Summary: "symmetric effects b = Lu, with the log density of u as an expression",
		Options: expression.Options("the log density of u, up to a constant, in its length r, its dimension q and the parameters", "-r"),
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	g, err := expression.Read(shape.Options, "r", "q")
	if err != nil {
		return nil, err
	}
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	parameters := g.Parameters
	l := &law{factor: factor, expression: g, parameters: parameters, first: make([]float64, len(parameters))}
	parameters.Start(0, 0, l.first)
	start := l.radialAt(l.first)
	if start.err != nil && len(parameters) > 0 {
		return nil, fmt.Errorf("at the parameters' starting values, %w; or give them other starts or bounds", start.err)
	}
	if start.err != nil {
		return nil, start.err
	}
	if g.NormalAt != nil {
		if normal := l.radialAt(g.NormalAt); normal.err != nil || !normal.table.IsNormal() {
			return nil, core.Refuse("the law is not normal at the values of normal_at: correct them, or log_density")
		}
	}
	l.mayHaveCusp = start.cusp || l.radialAt(halfline.Nearby(l.first)).cusp
	return l, nil
}

// law keeps theta = (the factor of v, the parameters' coordinates), where v is the u of a
// [radial] over its unit. The values are L and the parameters.
type law struct {
	core.BaseLaw
	factor     *gauss.Factor
	expression *expression.Law
	parameters bounded.Parameters
	// first holds the coordinates of the first start.
	first []float64
	// mayHaveCusp keeps the nodes crowded where a cusp passes away: r^k is smooth at k = 2,
	// but its slope in k is not.
	mayHaveCusp bool

	recent  []*radial
	lengths []float64
}

// own returns the part of theta, or of the values, that is the parameters'.
func (l *law) own(theta []float64) []float64 { return theta[l.factor.Size:] }

func (l *law) Traits() core.Traits {
	mirror := numeric.Identity(l.factor.Q)
	numeric.AddScaled(mirror, -2, mirror)
	names := append(l.factor.Names(), l.parameters.Names()...)
	traits := core.Traits{
		Names: names, Parameters: len(names), Symmetries: [][]float64{mirror}, Verifies: l.expression.HasVariance(),
		UsesBasis: true, Free: true, Transforms: true, Density: true, DensityOnly: true,
	}
	if l.expression.NormalAt != nil {
		traits.Contains = []core.Nested{{Family: "normal"}}
	}
	return traits
}

// Embed needs no change of scale, since the v of a normal law is standard.
func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	if l.expression.NormalAt == nil || other.Family != "normal" {
		return false
	}
	l.factor.Set(theta, 1, other.Covariance)
	l.factor.FromUser(theta, nil)
	copy(l.own(theta), l.expression.NormalAt)
	return true
}

func (l *law) Verify(theta []float64) error { return l.checkVariance(l.own(theta)) }

func (l *law) checkVariance(coordinates []float64) error {
	r, scalars := l.radialAt(coordinates), l.scalars(coordinates)
	if r.err != nil || !l.expression.HasVariance() {
		return nil
	}
	if err := l.expression.CheckVariance(r.table.Moment(2)/float64(l.factor.Q), scalars); err != nil {
		return fmt.Errorf("at q = %d and the parameters %.4g, %w", l.factor.Q, scalars[1:], err)
	}
	return nil
}

func (l *law) Start(guess *core.Guess, theta []float64) {
	// Under heavy tails a few groups make most of the guessed variance.
	shares := [...]float64{1, 0.3, 2, 0.1}
	l.factor.Set(theta, shares[guess.Attempt%len(shares)], guess.Covariance)
	l.parameters.Start(guess.Attempt, guess.Seed, l.own(theta))
	if l.radialAt(l.own(theta)).err != nil {
		copy(l.own(theta), l.first)
	}
}

// Update is never called, since the driver steps a law that has only its density.
func (*law) Update([]float64, *core.Statistics) {}

func (l *law) Latent(theta []float64, out *core.Latent) {
	l.factor.Latent(theta, out)
	out.LogWeights[0] = 0
	out.Shape = append(out.Shape, l.own(theta)...)
	out.Cusp = l.mayHaveCusp || l.radialAt(out.Shape).cusp
}

func (l *law) LogDensity(shape, points, logs []float64) {
	l.lengths = l.lengths[:0]
	for v := range slices.Chunk(points, l.factor.Q) {
		l.lengths = append(l.lengths, numeric.Norm(v))
	}
	l.radialAt(shape).logDensity(l.lengths, logs)
}

func (l *law) Moments(theta, mean, covariance []float64) {
	clear(mean)
	variance := l.radialAt(l.own(theta)).moment(2) / float64(l.factor.Q)
	l.factor.Covariance(theta, variance, covariance)
	if math.IsInf(variance, 1) {
		for i := range covariance {
			covariance[i] = variance
		}
	}
}

// Draw gives a random length a uniform direction.
func (l *law) Draw(theta []float64, seed uint64, effects, _ []float64) {
	source, r, q := numeric.NewRand(seed), l.radialAt(l.own(theta)), l.factor.Q
	var latent core.Latent
	latent.Reset(q)
	l.factor.Latent(theta, &latent)
	v := make([]float64, q)
	for effect := range slices.Chunk(effects, q) {
		for u := range v {
			v[u] = source.NormFloat64()
		}
		floats.Scale(r.quantile(1-source.Float64())/numeric.Norm(v), v)
		numeric.MulVec(effect, latent.Factor, v)
	}
}

func (l *law) Free(theta, free []float64)   { copy(free, theta) }
func (l *law) Unfree(free, theta []float64) { copy(theta, free) }
func (l *law) Transform(theta, a []float64) { l.factor.Transform(theta, a, nil) }

func (l *law) Tidy(theta []float64) {
	l.factor.Tidy(theta)
	own := l.own(theta)
	for i, parameter := range l.parameters {
		own[i] = parameter.Coordinate(parameter.Value(own[i]))
	}
}

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	floats.Scale(1/l.radialAt(l.own(theta)).unit, values[:l.factor.Size])
	l.factor.ToUser(values, nil)
	l.parameters.Values(l.own(theta), l.own(values))
}

func (l *law) Restore(values, theta []float64) error {
	if err := gauss.CheckFinite(values); err != nil {
		return err
	}
	copy(theta, values)
	if err := l.parameters.Restore(l.own(values), l.own(theta)); err != nil {
		return err
	}
	r := l.radialAt(l.own(theta))
	floats.Scale(r.unit, theta[:l.factor.Size])
	l.factor.FromUser(theta, nil)
	return r.err
}

func (l *law) Limits(values []float64) (limits []string) {
	idle := halfline.OnlyRescale(l.first, func(coordinates []float64) []*halfline.Table {
		r := l.radialAt(coordinates)
		if r.err != nil {
			return nil
		}
		return []*halfline.Table{r.table}
	})
	coordinates := make([]float64, len(l.parameters))
	for i, parameter := range l.parameters {
		value := l.own(values)[i]
		coordinates[i] = parameter.Coordinate(value)
		switch {
		case idle[i]:
			limits = append(limits, fmt.Sprintf("The parameter %s is not identified: it only rescales the law, as L does, or repeats another parameter. "+
				"Its value is arbitrary, and the criteria count it. Write a number in its place.", parameter.Name))
		case parameter.OnBound(value):
			limits = append(limits, fmt.Sprintf("The parameter %s is at its bound of %.4g.", parameter.Name, value))
		}
	}
	if err := l.checkVariance(coordinates); err != nil {
		limits = append(limits, fmt.Sprintf("The law is not as it is declared: %v. The fit follows the density.", err))
	}
	if math.IsInf(l.radialAt(coordinates).moment(1), 1) {
		limits = append(limits, "The law of the random effects has no mean, since its tails are so heavy. The fixed effects and the population's predictions are those of its centre.")
	}
	return limits
}
