// Package scalemix is the family of a normal law in which a share of the groups is more widely spread,
//
//	b ~ (1 − ε) N(0, D) + ε N(0, r²D),   D = LL′,
//
// with the share ε and the ratio r fixed. It has heavy tails at the cost of two normal integrals,
// and no more parameters than the normal law.
//
// The package imports only core and the helpers that families share.
package scalemix

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

// New returns the family "scalemix".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name: "scalemix", Summary: "normal effects, of which a fixed share is more widely spread",
		Options: []core.Option{
			{Name: "share", Type: "number", Example: 0.1, Summary: "the share of the groups that is widely spread; 0.15 if left out"},
			{Name: "ratio", Type: "number", Example: 3, Summary: "their standard deviation over the others'; 4 if left out"},
		},
	}
}

// mostRatio keeps the two parts within reach of one rule of quadrature.
const mostRatio = 100

func (family) Bind(shape core.Shape) (core.Law, error) {
	given := struct{ Share, Ratio float64 }{0.15, 4}
	if err := shape.Options.Decode(&given); err != nil {
		return nil, err
	}
	if !(given.Share > 0 && given.Share < 1) {
		return nil, core.Refuse("share must lie between 0 and 1, not %g", given.Share)
	}
	if !(given.Ratio > 1 && given.Ratio <= mostRatio) {
		return nil, core.Refuse("ratio must be above 1 and at most %d, not %g", mostRatio, given.Ratio)
	}
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	q := factor.Q
	l := &law{Law: gauss.Law{Factor: factor}, scaled: make([]float64, factor.Size), first: make([]float64, q), second: make([]float64, q*q)}
	l.parts = [2]part{{weight: 1 - given.Share, scale: 1}, {weight: given.Share, scale: given.Ratio}}
	for k := range l.parts {
		l.parts[k].posterior, l.parts[k].location = gauss.NewPosterior(q), gauss.NewLocation(q)
	}
	return l, nil
}

// law keeps theta = the lower triangle of L. Its sums are the gradient in L, and then Σ E[bb′/s² | y],
// where s is the scale of a group's part.
type law struct {
	gauss.Law
	parts [2]part
	// The rest is scratch space.
	scaled, first, second []float64
}

// part is the normal law with the factor scale·L.
type part struct {
	weight, scale float64
	posterior     *gauss.Posterior
	location      *gauss.Location
}

// inflation is the law's covariance over D.
func (l *law) inflation() (ratio float64) {
	for _, p := range l.parts {
		ratio += p.weight * p.scale * p.scale
	}
	return ratio
}

func (l *law) Traits() core.Traits {
	q := l.Factor.Q
	return core.Traits{
		Names: l.Factor.Names(), Parameters: l.Factor.Size, Sums: l.Factor.Size + q*q,
		Symmetries: [][]float64{numeric.Scale(numeric.Identity(q), -1)},
		UsesBasis:  true, Free: true, Score: true, Transforms: true, Density: true,
	}
}

// Start matches the effects' covariance. Every other start takes them all for the narrow part,
// which can be an optimum of its own.
func (l *law) Start(guess *core.Guess, theta []float64) {
	scale := 1 / l.inflation()
	if guess.Attempt%2 == 1 {
		scale = 1
	}
	l.Factor.Set(theta, scale, guess.Covariance)
}

func (l *law) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	q, size := l.Factor.Q, l.Factor.Size
	var logWeights, shares [2]float64
	for k, p := range l.parts {
		p.posterior.Reset(floats.ScaleTo(l.scaled, p.scale, theta))
		logWeights[k] = math.Log(p.weight)
	}
	for j := range groups.Rows {
		for k := range l.parts {
			p := &l.parts[k]
			p.posterior.Condition(groups.Quadratic[j*q*q:])
			p.posterior.Solve(groups.Linear[j*q:], p.location)
			shares[k] = logWeights[k] + p.location.Fit/2 - p.posterior.LogRoot
		}
		out.LogLik[j] = numeric.Softmax(shares[:])
		first, second := out.First[j*q:][:q], out.Second[j*q*q:][:q*q]
		clear(first)
		clear(second)
		for k, share := range shares {
			p := &l.parts[k]
			p.posterior.Moments(p.location, share, share, l.first, l.second)
			numeric.AddScaled(first, 1, l.first)
			numeric.AddScaled(second, 1, l.second)
			numeric.AddScaled(out.Sums[size:], 1/(p.scale*p.scale), l.second)
			clear(l.scaled)
			p.posterior.AddScore(l.scaled)
			p.location.AddScore(l.scaled, 1)
			numeric.AddScaled(out.Sums[:size], share*p.scale, l.scaled)
		}
	}
}

// LogDensity adds the narrow part to the wide one, which is the larger wherever either is tiny.
func (l *law) LogDensity(_, points, logs []float64) {
	narrow, wide := l.parts[0], l.parts[1]
	height := wide.weight / math.Pow(wide.scale, float64(l.Factor.Q))
	gauss.LogKernel(points, logs)
	for k, kernel := range logs {
		wideKernel := kernel / (wide.scale * wide.scale)
		logs[k] = wideKernel + math.Log(height+narrow.weight*math.Exp(kernel-wideKernel))
	}
}

func (l *law) Update(theta []float64, stats *core.Statistics) {
	l.Factor.Set(theta, 1/stats.Groups, stats.Sums[l.Factor.Size:])
}

func (l *law) Moments(theta, mean, covariance []float64) {
	clear(mean)
	l.Factor.Covariance(theta, l.inflation(), covariance)
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source := numeric.NewRand(seed)
	for j := range scales {
		p := l.parts[0]
		if source.Float64() >= p.weight {
			p = l.parts[1]
		}
		l.Factor.Draw(theta, p.scale, source, effects[j*l.Factor.Q:])
	}
}
