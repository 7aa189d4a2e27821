package predictive

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/work"
)

// addResiduals fills in a group's residuals. The quantile residuals (Dunn and Smyth,
// 1996) are taken at one draw of its effects from their posterior. Under the model
// that draw is as good as the true effects, where the posterior mean would make the
// residuals too small.
func (p *predictor) addResiduals(o *distribution, j int) error {
	// least keeps a residual finite, at about ±8.
	const least = 1e-15
	data, random := p.data, numeric.NewRand(p.options.Settings.Seed, work.ResidualStream, j)
	effects, root := o.draw(random)
	for i := data.Start[j]; i < data.Start[j+1]; i++ {
		y, side := data.Censor(i, data.Y[i])
		o.trials, o.scale, o.law = data.TrialsAt(i), p.scaleAt(i), p.lawAt(i, true)
		p.out.Residuals[i], p.out.Quantile[i] = y/o.trials-p.out.Mean[i], math.NaN()
		if !numeric.Finite(y, o.trials) {
			continue
		}
		if err := p.Response.Check(y, o.trials); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
		at := node{eta: data.LinearPredictor(i, p.Beta, effects), root: root}
		if p.drawn != nil {
			at.eta = p.drawn[i]
		}
		if p.white != nil {
			white := numeric.Row(p.white, i, p.Q+1)
			y, at.eta, o.scale = white[p.Q], numeric.Dot(effects, white), 1
		}
		if !numeric.Finite(at.eta) {
			continue
		}
		below, probability := o.probabilitiesOf(y, side, at)
		if p.ResponseTraits.Discrete || below != probability {
			probability -= random.Float64() * (probability - below)
		}
		if data.Nominal {
			p.out.Residuals[i], probability = o.nominalResiduals(i, effects, random)
		}
		if !math.IsNaN(probability) {
			p.out.Quantile[i] = distuv.UnitNormal.Quantile(min(max(probability, least), 1-least))
		}
	}
	return nil
}

// draw returns random effects, and the root of their scale u, from what is known of the group.
func (o *distribution) draw(random *rand.Rand) (effects []float64, root float64) {
	switch {
	case o.At != nil:
		return numeric.Row(o.At, numeric.Pick(random, o.belief().Probabilities), o.Q), 1
	case o.sampled():
		k := random.IntN(len(o.sample.Scales))
		return numeric.Row(o.sample.Effects, k, o.Q), math.Sqrt(o.sample.Scales[k])
	case o.points() != nil && o.points().effects != nil:
		return numeric.Row(o.points().effects, numeric.Pick(random, o.points().probabilities), o.Q), 1
	}
	spread, root := 1.0, 1.0
	if o.Traits.SharedScale {
		shape := o.posteriorShape()
		relative := distuv.Gamma{Alpha: shape, Beta: shape, Src: random}.Rand()
		spread, root = math.Sqrt(max(1-1/shape, 0)/relative), math.Sqrt(relative*o.effect.MeanScale())
	}
	factor, effects, noise := slices.Clone(o.covariance()), slices.Clone(o.belief().Mean), make([]float64, o.Q)
	numeric.Cholesky(factor, o.Q)
	for r := range effects {
		noise[r] = spread * random.NormFloat64()
		effects[r] += numeric.Dot(noise[:r+1], factor[r*o.Q:])
	}
	return effects, root
}
