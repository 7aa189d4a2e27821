package search

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// gradientFunction is the derivative of a point-mass fit's log-likelihood towards a further
// mass at b (Lindsay, 1983), averaged over b's orbit:
//
//	D(b) = Σ_j f(y_j | b)/f(y_j) − n.
//
// Its height is held as log(1 + D/n), since D overflows on long groups.
type gradientFunction struct {
	ctx       context.Context
	evaluator core.PointEvaluator
	kernel    kernel.Kernel
	state     *core.State
	support   []float64
	// maps take b to the points of its orbit.
	maps [][]float64
	n, q int
	// marginal holds log f(y_j), less the term that Conditionals leaves out.
	marginal []float64
	// batch is the number of places that share a pass over the rows, as the law's own masses do.
	batch int

	// The rest is scratch space.
	orbits, logs, ratios []float64
	top, total           [kernel.Lanes]float64
}

func newGradientFunction(ctx context.Context, d *driver.Driver, k kernel.Kernel, p *driver.Point) *gradientFunction {
	g := &gradientFunction{
		ctx: ctx, evaluator: d.Evaluator.(core.PointEvaluator), kernel: k, state: &p.State, support: p.At,
		maps: orbitMaps(d.Traits, d.Q), n: len(d.Data.Groups), q: d.Q,
		marginal: Marginals(d, k, p, nil),
	}
	g.batch = max(1, d.Traits.Points/len(g.maps))
	g.orbits = make([]float64, g.batch*len(g.maps)*g.q)
	g.logs = make([]float64, g.batch*len(g.maps)*g.n)
	g.ratios = make([]float64, kernel.Pad(len(g.maps)*g.n))
	return g
}

// Marginals returns each group's log f(y_j) under point masses, less the term that
// Conditionals leaves out. It writes the n×K posterior probabilities too, unless they are nil.
func Marginals(d *driver.Driver, k kernel.Kernel, p *driver.Point, probabilities []float64) []float64 {
	const width = 4 * kernel.Lanes // The groups in one call of the kernel.
	at, weights := core.Support(d.Law, p.Theta, d.Q)
	n, points := len(d.Data.Groups), len(weights)
	logs := make([]float64, points*n)
	d.Evaluator.(core.PointEvaluator).Conditionals(&p.State, at, logs)

	marginals, block := make([]float64, n), make([]float64, points*width)
	var top, total [width]float64
	for first := 0; first < n; first += width {
		count := min(width, n-first)
		for i, weight := range weights {
			logWeight := math.Log(weight)
			for j, v := range logs[i*n+first:][:count] {
				block[i*width+j] = v + logWeight
			}
		}
		k.Softmax(block, top[:], total[:], points, width)
		for j := range count {
			marginals[first+j] = top[j] + math.Log(total[j])
			if probabilities == nil {
				continue
			}
			for i := range points {
				probabilities[(first+j)*points+i] = block[i*width+j]
			}
		}
	}
	return marginals
}

// heights returns log(1 + D(b)/n) at each of some places: the log of the mean of f(y_j | b)/f(y_j),
// over the groups and the orbit. They are NaN once the context has ended.
func (g *gradientFunction) heights(places []float64) (heights []float64) {
	order := len(g.maps)
	for batch := range slices.Chunk(places, g.batch*g.q) {
		count := len(batch) / g.q
		if g.ctx.Err() != nil {
			return slices.Repeat([]float64{math.NaN()}, len(places)/g.q)
		}
		for k := range count * order {
			numeric.MulVec(numeric.Row(g.orbits, k, g.q), g.maps[k%order], numeric.Row(batch, k/order, g.q))
		}
		logs := g.logs[:count*order*g.n]
		g.evaluator.Conditionals(g.state, g.orbits[:count*order*g.q], logs)
		for orbit := range slices.Chunk(logs, order*g.n) {
			heights = append(heights, g.logMeanRatio(orbit))
		}
	}
	return heights
}

func (g *gradientFunction) height(b []float64) float64 { return g.heights(b)[0] }

// logMeanRatio returns the height of an orbit from its conditionals.
func (g *gradientFunction) logMeanRatio(logs []float64) float64 {
	// A term that is e⁻⁴⁰ of the largest is lost in rounding.
	const vanishing = 40
	for s := range g.maps {
		floats.SubTo(numeric.Row(g.ratios, s, g.n), numeric.Row(logs, s, g.n), g.marginal)
	}
	for i := len(logs); i < len(g.ratios); i++ {
		g.ratios[i] = -math.MaxFloat64 // The padding must add nothing.
	}

	// The kernel sums each of its lanes apart.
	g.kernel.Softmax(g.ratios, g.top[:], g.total[:], len(g.ratios)/kernel.Lanes, kernel.Lanes)
	top, sum := slices.Max(g.top[:]), 0.0
	for lane, v := range g.top {
		if v > top-vanishing {
			sum += g.total[lane] * math.Exp(v-top)
		}
	}
	return top + math.Log(sum/float64(len(logs)))
}

// LogGradient returns log(1 + D(b)/n) at each of m×q points.
func LogGradient(d *driver.Driver, k kernel.Kernel, p *driver.Point, points []float64) []float64 {
	return newGradientFunction(context.Background(), d, k, p).heights(points)
}

// heightNoise is about the rounding error of a height.
const heightNoise = 1e-12

// candidate is a place with its height.
type candidate struct {
	at     []float64
	height float64
}

// peak returns the highest place found, and its height. It looks at the least-squares effects
// of some groups, and then climbs from the best few. More climbs make all of that more thorough.
func (g *gradientFunction) peak(fits *groupFits, climbs int) (at []float64, height float64) {
	const (
		// A climb takes some tens of heights, so about as many are spent on choosing its start.
		groupsPerClimb = 16
		// Least-squares effects lie further out than true ones, so a thorough search also looks
		// at every other one shrunk by this.
		shrinkage = 0.6
	)
	var places []float64
	effect := make([]float64, g.q)
	for i, j := range g.promisingGroups(fits, groupsPerClimb*climbs) {
		fits.effect(effect, j, g.state.Beta)
		places = append(places, effect...)
		if climbs > 1 && i%2 == 0 {
			places = append(places, numeric.Scale(effect, shrinkage)...)
		}
	}
	var candidates []candidate
	for i, height := range g.heights(places) {
		candidates = append(candidates, candidate{numeric.Row(places, i, g.q), height})
	}
	highestFirst := func(a, b candidate) int { return cmp.Compare(b.height, a.height) }
	slices.SortStableFunc(candidates, highestFirst)
	candidates = candidates[:min(climbs, len(candidates))]
	for i := range candidates {
		step := g.climb(&candidates[i], math.Sqrt(fits.within))
		if climbs > 1 {
			g.polish(&candidates[i], step)
		}
	}
	best := slices.MinFunc(candidates, highestFirst)
	return best.at, best.height
}

// promisingGroups cuts the groups into about that many stretches, and returns from each the
// one furthest from the support points, and the first. Where that is not fewer, it returns all.
func (g *gradientFunction) promisingGroups(fits *groupFits, stretches int) (groups []int) {
	length := (g.n + stretches - 1) / stretches
	if length <= 2 {
		length = 1
	}
	effect := make([]float64, g.q)
	for first := 0; first < g.n; first += length {
		worst, most := first, math.Inf(-1)
		for j := first; j < min(first+length, g.n); j++ {
			fits.effect(effect, j, g.state.Beta)
			if misfit := fits.misfit(j, effect, g.support); misfit > most {
				worst, most = j, misfit
			}
		}
		groups = append(groups, worst)
		if worst != first {
			groups = append(groups, first)
		}
	}
	return groups
}

// climb is a compass search (Kolda, Lewis and Torczon, 2003). It steps along each axis, and
// halves the step when none gains. It returns the step that it ends with.
func (g *gradientFunction) climb(c *candidate, step float64) float64 {
	const (
		// mostSweeps ends a climb on a slope that rises for ever, as under separation.
		mostSweeps = 200
		// shortest is a share of the first step. It places a mass well enough for the driver to start from.
		shortest = 1.0 / 8
	)
	last := step * shortest
	for sweep := 0; sweep < mostSweeps && step > last; sweep++ {
		before := c.height
		for r, old := range c.at {
			for _, change := range [2]float64{step, -step} {
				c.at[r] = old + change
				if height := g.height(c.at); height > c.height {
					c.height = height
					break
				}
				c.at[r] = old
			}
		}
		if c.height-before < heightNoise {
			step /= 2
		}
	}
	return step
}

// polish goes on by BFGS from where a compass search ended with that step.
func (g *gradientFunction) polish(c *candidate, step float64) {
	const (
		// A smooth peak takes a few steps. One at a corner, or at infinity, takes them all.
		mostSteps = 20
		// worthless is a gain in height that would not show in the gap of a million groups.
		worthless = 1e-10
	)
	f := &peakObjective{gradientFunction: g, best: c, step: step, falls: make([]float64, g.q)}
	climber := newton.Climber{Objective: f, Gradient: make([]float64, g.q), Inverse: make([]float64, g.q*g.q)}
	f.Gradient(climber.Gradient)
	for r, fall := range f.falls {
		climber.Inverse[r*g.q+r] = 1 / max(math.Abs(fall), heightNoise)
	}
	for steps, moved := 0, true; moved && steps < mostSteps && climber.Promise() > worthless; steps++ {
		_, moved = climber.Step()
	}
}

// peakObjective is the height, with a candidate in hand.
type peakObjective struct {
	*gradientFunction
	best *candidate
	// step is that of the compass search, and falls holds minus the second derivatives at the last gradient.
	step  float64
	falls []float64
}

func (f *peakObjective) Gradient(gradient []float64) {
	// A group of a million rows has a peak that is still wider than this share of the step.
	const share = 1e-3
	h, places := share*f.step, slices.Repeat(f.best.at, 2*f.q)
	for r := range f.q {
		places[2*r*f.q+r] += h
		places[(2*r+1)*f.q+r] -= h
	}
	heights := f.heights(places)
	for r := range f.q {
		ahead, behind := heights[2*r], heights[2*r+1]
		gradient[r], f.falls[r] = (ahead-behind)/(2*h), (2*f.best.height-ahead-behind)/(h*h)
	}
}

func (f *peakObjective) Try(move []float64) (gain float64, moved bool) {
	at := floats.AddTo(make([]float64, len(move)), f.best.at, move)
	height := f.height(at)
	gain = height - f.best.height
	if gain > 0 {
		*f.best = candidate{at, height}
	}
	return gain, gain > 0
}

// LongestMove is about the first step of the compass search.
func (f *peakObjective) LongestMove(int) float64 { return 8 * f.step }

func (f *peakObjective) Noise() float64 { return heightNoise }
