package inference

import (
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// sample stands for a continuous law that is known only by its draws.
type sample struct {
	effects, scales []float64
	// shape is that of the gamma law with the moments of the shared scale u.
	shape float64
	// limits holds prediction limits about x′β by z, since each takes a pass over the draws.
	limits *sync.Map
}

func (m *bound) drawSample() sample {
	const draws = 1 << 14
	s := sample{limits: new(sync.Map)}
	s.effects, s.scales = core.Draw(m.law, m.theta, m.q, draws, sampleStream)
	mean, variance := stat.MeanVariance(s.scales, nil)
	s.shape = min(mean*mean/variance, 1e6)
	return s
}

// node is one value of a row's linear predictor, with the root of the scale u.
type node struct{ eta, root, weight float64 }

// outlook is the law of one row's response, given what is known of its group.
// A continuous posterior is known by two moments, and is taken as normal, or as t
// under a shared scale. That is exact for normal or t effects with normal errors.
type outlook struct {
	*predictor
	// effect is nil for the population. eta is the row's x′β.
	effect      *core.GroupEffect
	eta, trials float64
	z           []float64

	nodes []node
}

// belief returns the group's posterior, or else the population's law.
func (o *outlook) belief() *core.GroupEffect {
	if o.effect == nil {
		return &o.population
	}
	return o.effect
}

// sampled says that the effects are known only by draws.
func (o *outlook) sampled() bool { return o.effect == nil && o.sample.scales != nil }

// covariance returns that of a continuous belief, with NaN where it does not exist.
func (o *outlook) covariance() []float64 {
	switch b := o.belief(); {
	case b.Covariance != nil:
		return b.Covariance
	case o.q == 1 && b.SD != nil:
		return []float64{b.SD[0] * b.SD[0]}
	}
	covariance := make([]float64, o.q*o.q)
	covariance[0] = math.NaN()
	return covariance
}

// moments returns the mean and variance of the linear predictor under a continuous belief.
func (o *outlook) moments() (mean, variance float64) {
	covariance := o.covariance()
	for r, z := range o.z {
		variance += z * numeric.Dot(o.z, row(covariance, r, o.q))
	}
	return o.eta + numeric.Dot(o.z, o.belief().Mean), max(variance, 0)
}

// posteriorShape is the shape of the gamma law of a group's scale u.
func (o *outlook) posteriorShape() float64 { return o.sample.shape + float64(o.effect.Rows)/2 }

// spread sets the nodes. A normal belief gets the trapezoid rule, with the given
// spacing in standard deviations.
func (o *outlook) spread(spacing float64) {
	o.nodes = o.nodes[:0]
	switch {
	case o.at != nil:
		for k, probability := range o.belief().Probabilities {
			if probability > 0 {
				o.nodes = append(o.nodes, node{o.eta + numeric.Dot(o.z, row(o.at, k, o.q)), 1, probability})
			}
		}
	case o.sampled():
		for k, scale := range o.sample.scales {
			o.nodes = append(o.nodes, node{o.eta + numeric.Dot(o.z, row(o.sample.effects, k, o.q)), math.Sqrt(scale), 1 / float64(len(o.sample.scales))})
		}
	default:
		mean, variance := o.moments()
		sd := math.Sqrt(variance)
		// An exponential link moves the integrand's peak by one sd for each unit of sd.
		reach := math.Ceil((6.5 + min(sd, 30)) / spacing)
		for k := -reach; k <= reach; k++ {
			o.nodes = append(o.nodes, node{mean + sd*k*spacing, 1, spacing * distuv.UnitNormal.Prob(k*spacing)})
		}
	}
}

func (o *outlook) mean() (mean float64) {
	if o.responseTraits.Location {
		return o.eta + numeric.Dot(o.z, o.belief().Mean)
	}
	if o.spread(0.5); len(o.nodes) == 0 {
		return math.NaN()
	}
	for _, n := range o.nodes {
		mean += n.weight * o.response.Mean(n.eta)
	}
	return mean
}

// limits returns the quantiles of y that leave tail on each side.
func (o *outlook) limits(tail float64) (lower, upper float64) {
	switch {
	case o.sampled() && o.responseTraits.Location:
		return o.sampledLimits(tail)
	case o.at != nil || o.sampled() || !o.responseTraits.Gaussian:
		return o.mixtureLimits(tail)
	}
	mean, variance := o.moments()
	noise := o.response.Variance(o.phi, 0, 1)
	reach := -distuv.UnitNormal.Quantile(tail) * math.Sqrt(variance+noise)
	if o.traits.SharedScale {
		shape := o.posteriorShape()
		t := distuv.StudentsT{Sigma: math.Sqrt(variance*max(1-1/shape, 0) + noise/o.effect.Weight), Nu: 2 * shape}
		reach = -t.Quantile(tail)
	}
	return mean - reach, mean + reach
}

func (o *outlook) sampledLimits(tail float64) (lower, upper float64) {
	key := fmt.Sprint(o.z)
	about, known := o.sample.limits.Load(key)
	if !known {
		centred := *o
		centred.eta = 0
		lower, upper = centred.mixtureLimits(tail)
		o.nodes, about = centred.nodes, [2]float64{lower, upper}
		o.sample.limits.Store(key, about)
	}
	return o.eta + about.([2]float64)[0], o.eta + about.([2]float64)[1]
}

func (o *outlook) mixtureLimits(tail float64) (lower, upper float64) {
	centre := o.mean()
	if o.spread(0.1); len(o.nodes) == 0 {
		return math.NaN(), math.NaN()
	}
	cdf := func(y float64) (probability float64) {
		for _, n := range o.nodes {
			probability += n.weight * o.cdf(y, n)
		}
		return probability
	}
	width := centre
	switch {
	case o.responseTraits.Discrete:
		return wholeQuantile(cdf, tail, centre*o.trials), wholeQuantile(cdf, 1-tail, centre*o.trials)
	case o.responseTraits.Location:
		width = 2 * math.Exp(o.phi[0]/2)
	}
	return quantile(cdf, tail, centre, width), quantile(cdf, 1-tail, centre, width)
}

// cdf is the probability of y or less at a node.
func (o *outlook) cdf(y float64, n node) float64 {
	if o.traits.SharedScale {
		y = n.eta + (y-n.eta)*n.root
	}
	return o.response.CDF(o.phi, y, n.eta, o.trials)
}
