package groups

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// quantity is an effect alone, or with a fixed part.
type quantity struct {
	groups []accounts
	// populations starts with the fit's own. Intervals reach as far as each one's.
	populations []population
}

// population is one account of a quantity in all groups.
type population struct {
	law *mixture
	// centre is the fixed part, and centreError its standard error.
	centre, centreError float64
	// groups is [effect.effectiveGroups], and normalVariance the adjusted normal model's.
	groups, normalVariance float64
	// rivals, if set, gives laws of another shape that the rows allow as well, by a normal limit z.
	rivals func(z float64) []*mixture
}

// alone returns the effect with no fixed part.
func (e *effect) alone() quantity {
	q := quantity{populations: e.populations(fixedPart{})}
	for _, l := range e.levels {
		q.groups = append(q.groups, l.accounts(l.normalVariance))
	}
	return q
}

// populations lists the accounts of the law. Point masses say nothing of what lies between
// and beyond them, so the normal law stands beside them.
func (e *effect) populations(fixed fixedPart) []population {
	own := population{law: e.law, centre: fixed.own, centreError: math.Sqrt(fixed.variance), groups: e.effectiveGroups(), normalVariance: e.normalVariance}
	all := []population{own}
	if e.compared != nil && e.compared != e.law {
		compared := own
		compared.law = e.compared
		all = append(all, compared)
	}
	if e.law.pooled().isDiscrete() {
		normal := own
		normal.law, normal.centre = mixtureOf(normalHistogram(e.normalVariance)), fixed.normal
		all = append(all, normal)
	}
	all[0].rivals = func(z float64) []*mixture { return []*mixture{e.observedLaw(), e.sharpenedLaw(z)} }
	return all
}

// sharpenedLaw is the law with as much less normal noise in it as the rows cannot tell from their own.
// A group's estimate has the error variance w = D(1 − k)/k at the reliability k, and n groups find a
// variance of that size to within w·√(2/n). So a smooth clump may be a point.
func (e *effect) sharpenedLaw(z float64) *mixture {
	// Where the rows say less than this, the few effective groups make a share unsure enough.
	const mostOfVariance = 0.5
	groups := e.effectiveGroups()
	reliability := math.Sqrt(groups / float64(e.fitted))
	noise := e.normalVariance * min(z*(1-reliability)/reliability*math.Sqrt(2/groups), mostOfVariance)
	out := *e.law
	out.members = nil
	for _, member := range e.law.members {
		out.members = append(out.members, member.sharpened(noise))
	}
	return &out
}

// observedLaw is the mean of the fitted groups' posteriors, each taken as normal. It is the fit's law if
// that is right. Where no member has the right shape, it leans towards that as far as the rows are reliable.
func (e *effect) observedLaw() *mixture {
	// Few groups need several draws each to fill the bins.
	const leastDraws = 1 << 14
	each := leastDraws/e.fitted + 1
	levels := slices.SortedFunc(slices.Values(e.levels[:e.fitted]), func(a, b level) int { return cmp.Compare(a.mean, b.mean) })
	draws := make([]float64, 0, each*e.fitted)
	for j, l := range levels {
		// Multiples of the golden ratio fill an interval evenly.
		_, start := math.Modf(0.5 + float64(j)*math.Phi)
		for k := range each {
			draws = append(draws, l.mean+math.Sqrt(l.conditional)*distuv.UnitNormal.Quantile((float64(k)+start)/float64(each)))
		}
	}
	floats.AddConst(-stat.Mean(draws, nil), draws)
	return mixtureOf(sampleHistogram(draws))
}

func (q quantity) newGroup(tail float64) Interval {
	out := q.populations[0].newGroup(tail)
	for _, p := range q.populations[1:] {
		out = out.reach(p.newGroup(tail))
	}
	return out
}

// newGroup bounds a new group's value. The law is widened to the adjusted model's variance, as a t
// law is wider than a normal one. With n effective groups, 1/(n + 1) of that variance is normal
// noise, which stands for the error in the places of its clumps and edges. So a normal law stays normal.
func (p population) newGroup(tail float64) Interval {
	law, noisy := p.law.pooled(), 1/(p.groups+1)
	noise := noisy * p.normalVariance
	if variance := law.variance(); variance > 0 {
		law = law.scaled(math.Sqrt((max(p.normalVariance, variance) - noise) / variance))
	}
	about := law.interval(tail, math.Sqrt(noise+square(p.centreError)))
	return Interval{p.centre + about.Lower, p.centre + about.Upper}
}

// share returns that of all groups above a limit.
func (q quantity) share(limit, tail float64) Estimate {
	// A limit within this of zero or one is rounded out to it, so that "none" can be in the interval.
	const unit = 1e4
	own := q.populations[0]
	estimate := own.law.pooled().above(limit-own.centre, 0)
	out := Interval{estimate, estimate}
	for _, p := range q.populations {
		out = out.reach(p.share(limit, tail))
	}
	for _, rival := range own.rivals(-distuv.UnitNormal.Quantile(tail)) {
		own.law = rival
		out = out.reach(own.share(limit, tail))
	}
	return Estimate{estimate, Interval{math.Floor(out.Lower*unit) / unit, math.Ceil(out.Upper*unit) / unit}}
}

// share bounds that above a limit, by its quantiles over plausible laws. As in Jeffreys's interval
// for a proportion, each limit allows for half a group more on its own side: that no group was seen
// beyond a value does not show that there is none.
func (p population) share(limit, tail float64) Interval {
	source := numeric.NewRand(bound.SampleSeed)
	lower, upper := make([]float64, replicates), make([]float64, replicates)
	for i := range replicates {
		r := p.law.draw(p.groups, source)
		at, share := limit-p.centre-p.centreError*source.NormFloat64()+r.mean, 0.0
		for k, b := range p.law.members[r.member] {
			share += r.weights[k] * b.above(at, 0)
		}
		unseen := distuv.Gamma{Alpha: 0.5, Beta: 1, Src: source}.Rand()
		lower[i] = share * r.total / (r.total + unseen)
		upper[i] = lower[i] + unseen/(r.total+unseen)
	}
	possible := p.possibleShares(limit, tail)
	return Interval{max(sampleQuantile(lower, tail), possible.Lower), min(sampleQuantile(upper, 1-tail), possible.Upper)}
}

// possibleShares is Cantelli's bound, which holds under any law: at most v/(v + d²) of it lies a
// distance d to one side of its mean. v is the upper limit of the variance.
func (p population) possibleShares(limit, tail float64) Interval {
	z := -distuv.UnitNormal.Quantile(tail)
	variance := max(p.normalVariance, p.law.pooled().variance()) * math.Exp(z*math.Sqrt(2/p.groups))
	distance := math.Abs(limit-p.centre) - z*p.centreError
	switch beyond := variance / (variance + distance*distance); {
	case distance <= 0 || variance == 0:
		return Interval{0, 1}
	case limit > p.centre:
		return Interval{0, beyond}
	default:
		return Interval{1 - beyond, 1}
	}
}

// sampleQuantile sorts the values in place.
func sampleQuantile(values []float64, p float64) float64 {
	slices.Sort(values)
	return stat.Quantile(p, stat.Empirical, values, nil)
}
