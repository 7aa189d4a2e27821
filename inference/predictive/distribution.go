package predictive

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/quantile"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// node is one value of a row's linear predictor, with the root of the scale u.
type node struct{ eta, root, weight float64 }

// distribution is the law of one row's response, given what is known of its group.
// A continuous posterior comes from the integrator where the group's rows are known.
// Otherwise it is known by two moments, and is taken as normal, or as t under a shared
// scale. That is exact for normal or t effects with normal errors.
type distribution struct {
	*predictor
	// effect is nil for the population. eta is the row's x′β.
	effect      *core.GroupEffect
	eta, trials float64
	// scale is the row's standard deviation over σ.
	scale float64
	z     []float64
	// law is the response at the row's further predictors.
	law core.Distribution

	// rows are those that the group's posterior is conditional on, if they are known.
	rows       posterior.GroupRows
	integrator *posterior.Integrator
	// posterior and prior are integrated when they are first needed. draws holds the sample.
	posterior, prior, draws *weighted

	// shifts is the row's part from an [unseenLaw], whose points are unseenPoints.
	shifts       []node
	unseenPoints *weighted

	// limitsOfBelief holds what [distribution.shiftedLimits] has found for the belief in hand.
	limitsOfBelief *sync.Map

	nodes  []node
	counts *countTable
	// lastRatios holds the last count's limits over its mean. The next one's search starts from them.
	lastRatios [2]float64
}

// newDistribution returns a distribution for one goroutine.
func (p *predictor) newDistribution() (*distribution, error) {
	o := &distribution{predictor: p, scale: 1, law: p.Response, limitsOfBelief: new(sync.Map), counts: new(countTable), lastRatios: [2]float64{1, 1}}
	if !p.integrates {
		return o, nil
	}
	law, err := p.model.Law(p.data.Random, nil)
	if err != nil {
		return nil, err
	}
	o.integrator = posterior.NewIntegrator(law, p.Theta, p.Response, p.Phi, p.Q, p.options.Settings.Portable)
	draws := len(p.sample.Scales)
	o.draws = &weighted{effects: p.sample.Effects, probabilities: slices.Repeat([]float64{1 / float64(draws)}, draws)}
	return o, nil
}

// takeGroup turns to group j of the data.
func (o *distribution) takeGroup(j int) (err error) {
	if o.effect != nil || o.effects[j] != nil {
		o.limitsOfBelief.Clear()
	}
	o.effect, o.rows, o.posterior = o.effects[j], o.predictor.rows[j], nil
	if o.effect == nil || !o.integrates {
		return nil
	}
	if o.effect.Totals != nil {
		o.rows = pooledRow(o.effect.Totals)
	}
	if o.effect.Given == "" {
		return nil
	}
	o.rows, err = parseGiven(o.Model, o.effect.Given)
	if err != nil {
		return core.Refuse("the fit is damaged: the rows given for group %q do not suit the model: %w", o.effect.Group, err)
	}
	return nil
}

// points returns the integrator's form of the belief, or nil where that has another form.
func (o *distribution) points() *weighted {
	switch {
	case o.Q == 0 && o.ResponseTraits.Nominal:
		return &weighted{probabilities: []float64{1}}
	case !o.integrates:
		return nil
	case o.sampled():
		if o.prior == nil {
			o.prior = newWeighted(o.integrator, posterior.GroupRows{})
		}
		return o.prior
	case o.posterior == nil && len(o.rows.Y) > 0:
		o.posterior = newWeighted(o.integrator, o.rows)
	}
	return o.posterior
}

// belief returns the group's posterior, or else the population's law.
func (o *distribution) belief() *core.GroupEffect {
	if o.effect == nil {
		return &o.Population
	}
	return o.effect
}

// sampled says that the effects are known only by draws.
func (o *distribution) sampled() bool { return o.effect == nil && o.sample.Scales != nil }

// covariance returns that of a continuous belief, with NaN where it does not exist.
func (o *distribution) covariance() []float64 { return conditionalCovariance(o.belief(), o.Q) }

func conditionalCovariance(effect *core.GroupEffect, q int) []float64 {
	switch given := effect.Conditional(); {
	case given.Covariance != nil:
		return given.Covariance
	case q == 1 && given.SD != nil:
		return []float64{given.SD[0] * given.SD[0]}
	}
	return slices.Repeat([]float64{math.NaN()}, q*q)
}

// describeLinear fills in the mean of row i's linear predictor, and its spread if that is asked for.
func (o *distribution) describeLinear(i int) {
	shift := numeric.Dot(o.z, o.belief().Mean)
	o.out.Linear[i] = o.eta + shift
	if o.out.LinearSD == nil {
		return
	}
	variance := 0.0
	if o.At == nil {
		variance = numeric.QuadraticForm(o.z, o.covariance())
	} else {
		for k, probability := range o.belief().Probabilities {
			distance := numeric.Dot(o.z, numeric.Row(o.At, k, o.Q)) - shift
			variance += probability * distance * distance
		}
	}
	o.out.scales[i] = o.scale
	if o.nested != nil {
		variance += o.nested[i] * math.Exp(o.Phi[0])
		o.out.scales[i] = math.Sqrt(o.scale*o.scale - o.nested[i])
	}
	o.out.LinearSD[i] = math.Sqrt(max(variance, 0))
}

// moments returns the mean and variance of the linear predictor under a continuous belief.
func (o *distribution) moments() (mean, variance float64) {
	variance = numeric.QuadraticForm(o.z, o.covariance())
	return o.eta + numeric.Dot(o.z, o.belief().Mean) + o.Response.MeanError(o.Phi), max(variance, 0)
}

// posteriorShape is the shape of the gamma law of a group's scale u.
func (o *distribution) posteriorShape() float64 { return o.sample.Shape + float64(o.effect.Rows)/2 }

// spread sets the nodes. A normal belief gets the trapezoid rule, with the given
// spacing in standard deviations.
func (o *distribution) spread(spacing float64) {
	o.nodes = o.nodes[:0]
	switch {
	case o.Q == 0:
		o.nodes = append(o.nodes, node{o.eta, 1, 1})
	case o.At != nil:
		for k, probability := range o.belief().Probabilities {
			if probability > 0 {
				o.nodes = append(o.nodes, node{o.eta + numeric.Dot(o.z, numeric.Row(o.At, k, o.Q)), 1, probability})
			}
		}
	case o.integrates && o.sampled():
		// The population's law may be far wider than a row's noise, and the sample is the finer.
		o.addBins(o.draws)
	case o.points() != nil:
		o.addBins(o.points())
	case o.sampled():
		for k, scale := range o.sample.Scales {
			o.nodes = append(o.nodes, node{o.eta + numeric.Dot(o.z, numeric.Row(o.sample.Effects, k, o.Q)), math.Sqrt(scale), 1 / float64(len(o.sample.Scales))})
		}
	case o.shifts != nil:
		mean, variance := o.moments()
		o.addShifted(mean, variance, spacing)
	default:
		mean, variance := o.moments()
		o.addNormal(mean, math.Sqrt(variance), spacing)
	}
}

func (o *distribution) addNormal(mean, sd, spacing float64) {
	// An exponential link moves the integrand's peak by one sd for each unit of sd.
	reach := math.Ceil((6.5 + min(sd, 30)) / spacing)
	// Each weight is the last times a ratio, and each ratio the last times a constant.
	weight, ratio, fall := spacing*distuv.UnitNormal.Prob(reach*spacing), math.Exp((reach-0.5)*spacing*spacing), math.Exp(-spacing*spacing)
	for k := -reach; k <= reach; k++ {
		o.nodes = append(o.nodes, node{mean + sd*k*spacing, 1, weight})
		weight *= ratio
		ratio *= fall
	}
}

func (o *distribution) addBins(law *weighted) {
	for _, bin := range law.along(o.z).binned() {
		bin.eta += o.eta
		o.nodes = append(o.nodes, bin)
	}
}

// mean returns that of the response, which is +Inf where it does not exist.
func (o *distribution) mean() float64 {
	if o.ResponseTraits.Location {
		return o.eta + numeric.Dot(o.z, o.belief().Mean)
	}
	if o.coarse && o.tabulates() {
		return o.law.Mean(o.eta)
	}
	if o.link == core.InverseLink && o.reachesZero() {
		return math.Inf(1)
	}
	if o.link == core.LogLink && o.hasPredictor() && o.points() != nil {
		// Zeros change the mean, but not whether it exists.
		if mean := math.Exp(o.eta) * o.points().along(o.z).meanExp(o.options.Settings.Portable); o.data.Predictors == nil || math.IsInf(mean, 1) {
			return mean
		}
	}
	return o.average(o.law.Mean)
}

// reachesZero says that a continuous belief gives the linear predictor both signs, so that its inverse has no mean.
func (o *distribution) reachesZero() bool {
	// This is as far as [distribution.spread] reaches.
	const reach = 7
	if o.At != nil || !o.hasPredictor() {
		return false
	}
	mean, variance := o.moments()
	return !(math.Abs(mean) > reach*math.Sqrt(variance))
}

// median returns that of the linear predictor under a continuous belief.
func (o *distribution) median() float64 {
	if o.points() != nil {
		return o.eta + o.points().along(o.z).median()
	}
	mean, _ := o.moments()
	return mean
}

func (o *distribution) hasPredictor() bool { return numeric.Finite(o.eta) && numeric.Finite(o.z...) }

// average returns the mean of a function of the linear predictor.
func (o *distribution) average(function func(eta float64) float64) (mean float64) {
	if !o.hasPredictor() {
		return math.NaN()
	}
	if points := o.points(); points != nil {
		return points.along(o.z).average(function, o.eta)
	}
	o.spread(0.5)
	if len(o.nodes) == 0 {
		return math.NaN()
	}
	for _, n := range o.nodes {
		mean += n.weight * function(n.eta)
	}
	return mean
}

// limits returns the quantiles of y that leave tail on each side. The search starts at centre.
func (o *distribution) limits(tail, centre float64) (lower, upper float64) {
	switch {
	case math.IsNaN(centre):
		return centre, centre
	case !o.ResponseTraits.Location || o.shifts != nil && !o.sampled():
		return o.mixtureLimits(tail, centre)
	case o.At != nil || o.sampled() || !o.ResponseTraits.Gaussian:
		return o.shiftedLimits(tail)
	}
	mean, variance := o.moments()
	noise := o.Response.Variance(o.Phi, 0, 1) * o.scale * o.scale
	reach := -distuv.UnitNormal.Quantile(tail) * math.Sqrt(variance+noise)
	if o.Traits.SharedScale {
		shape := o.posteriorShape()
		t := distuv.StudentsT{Sigma: math.Sqrt(variance*max(1-1/shape, 0) + noise/o.effect.MeanScale()), Nu: 2 * shape}
		reach = -t.Quantile(tail)
	}
	return mean - reach, mean + reach
}

// shiftedLimits serves a location response. Rows with one belief, z and scale have the same limits about x′β.
func (o *distribution) shiftedLimits(tail float64) (lower, upper float64) {
	kept, key := o.limitsOfBelief, fmt.Sprint(o.z, o.scale)
	if o.sampled() {
		kept = o.sample.Limits
	}
	about, known := kept.Load(key)
	if !known {
		centred := *o
		centred.eta = 0
		lower, upper = centred.mixtureLimits(tail, numeric.Dot(o.z, o.belief().Mean))
		o.nodes, o.posterior, about = centred.nodes, centred.posterior, [2]float64{lower, upper}
		kept.Store(key, about)
	}
	return o.eta + about.([2]float64)[0], o.eta + about.([2]float64)[1]
}

func (o *distribution) mixtureLimits(tail, centre float64) (lower, upper float64) {
	o.spread(o.limitSpacing())
	if len(o.nodes) == 0 {
		return math.NaN(), math.NaN()
	}
	cdf := func(y float64) (probability float64) {
		for _, n := range o.nodes {
			probability += n.weight * o.cdf(y, n)
		}
		return probability
	}
	if o.tabulates() {
		if tabulated := o.tabulatedCDF(); tabulated != nil {
			cdf = tabulated
		}
	}
	return o.invert(cdf, tail, centre)
}

// invert returns the quantiles of a distribution function of the row in hand, once its nodes are set.
func (o *distribution) invert(cdf func(y float64) float64, tail, centre float64) (lower, upper float64) {
	width := centre
	switch {
	case o.ResponseTraits.Discrete:
		return o.wholeLimits(cdf, tail, centre*o.trials)
	case o.ResponseTraits.Location:
		width = 2 * math.Exp(o.Phi[0]/2) * o.scale
	case o.data.Predictors != nil && len(o.nodes) > 0:
		width = math.Abs(centre) + 1
		if sd := math.Sqrt(o.law.Variance(o.Phi, o.nodes[len(o.nodes)/2].eta, 1)); sd > 0 && numeric.Finite(sd) {
			width = sd
		}
	}
	of := func(probability float64) float64 {
		if o.hasPointMass() && cdf(0) >= probability && cdf(justBelowZero) < probability {
			return 0
		}
		return quantile.Of(cdf, probability, centre, width)
	}
	return of(tail), of(1 - tail)
}

// wholeLimits is [distribution.invert] for a count.
func (o *distribution) wholeLimits(cdf func(y float64) float64, tail, mean float64) (lower, upper float64) {
	lower, upper = quantile.Whole(cdf, tail, o.lastRatios[0]*mean), quantile.Whole(cdf, 1-tail, o.lastRatios[1]*mean)
	// The limit of a count that is almost surely zero says nothing of the next one's.
	if mean >= tail && numeric.Finite(lower, upper) {
		o.lastRatios = [2]float64{lower / mean, upper / mean}
	}
	return lower, upper
}

// limitSpacing returns the spacing of a normal belief's nodes, in standard deviations, that a quantile needs.
func (o *distribution) limitSpacing() float64 {
	// The trapezoid rule has a normal law's integral to eight digits at the coarsest spacing. A
	// row's distribution function is as smooth over half of the row's own standard deviation.
	const finest, coarsest, ofNoise = 0.1, 1, 0.5
	if !o.coarse || !o.ResponseTraits.Location && !o.tabulates() {
		return finest
	}
	mean, variance := o.moments()
	var noise float64
	if o.ResponseTraits.Location {
		noise = math.Exp(o.Phi[0]/2) * o.scale
	} else {
		// A count is sharpest where it is largest, and beyond this many deviations the belief has no weight that matters.
		const far = 5
		noise = o.countNoise(mean + far*math.Sqrt(variance))
	}
	if spacing := ofNoise * noise / math.Sqrt(variance); spacing > finest {
		return min(spacing, coarsest)
	}
	return finest
}

// cdf is the probability of y or less at a node.
func (o *distribution) cdf(y float64, n node) float64 {
	if o.Traits.SharedScale {
		y = n.eta + (y-n.eta)*n.root
	}
	if o.scale != 1 {
		y = n.eta + (y-n.eta)/o.scale
	}
	return o.law.CDF(o.Phi, y, n.eta, o.trials)
}
