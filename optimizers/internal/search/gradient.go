package search

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
)

// gradient is Lindsay's gradient function of a point-mass fit, averaged over orbits,
//
//	D(b) = Σ_j f(y_j | b)/f(y_j) − n.
//
// It is held as log(1 + D/n), since D overflows on long groups.
type gradient struct {
	evaluator core.PointEvaluator
	kernel    kernel.Kernel
	state     *core.State
	support   []float64
	maps      [][]float64
	n, q      int
	// marginal holds log f(y_j), less the term that Conditionals leaves out.
	marginal     []float64
	points, logs []float64
	top, total   [kernel.Lanes]float64
}

func newGradient(e *driver.Driver, k kernel.Kernel, p *driver.Point) *gradient {
	g := &gradient{
		evaluator: e.Evaluator.(core.PointEvaluator), kernel: k, state: &p.State, support: p.At,
		maps: orbitMaps(e.Traits, e.Q), n: len(e.Data.Groups), q: e.Q,
	}
	g.points, g.logs = make([]float64, len(g.maps)*g.q), make([]float64, kernel.Pad(len(g.maps)*g.n))
	_, g.marginal = Probabilities(e, k, p, false)
	return g
}

// Probabilities returns the groups' n×K posterior probabilities, if they are wanted,
// and log f(y_j), less the term that Conditionals leaves out.
func Probabilities(e *driver.Driver, k kernel.Kernel, p *driver.Point, wanted bool) (probabilities, marginal []float64) {
	const width = 4 * kernel.Lanes
	at, weights := core.Support(e.Law, p.Theta, e.Q)
	n, points := len(e.Data.Groups), len(weights)
	logs, block := make([]float64, points*n), make([]float64, points*width)
	e.Evaluator.(core.PointEvaluator).Conditionals(&p.State, at, logs)
	if marginal = make([]float64, n); wanted {
		probabilities = make([]float64, n*points)
	}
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
			marginal[first+j] = top[j] + math.Log(total[j])
			for i := 0; wanted && i < points; i++ {
				probabilities[(first+j)*points+i] = block[i*width+j]
			}
		}
	}
	return probabilities, marginal
}

// at returns log(1 + D(b)/n).
func (g *gradient) at(b []float64) float64 {
	for s, a := range g.maps {
		numeric.MulVec(g.points[s*g.q:(s+1)*g.q], a, b)
	}
	count := len(g.maps) * g.n
	g.evaluator.Conditionals(g.state, g.points, g.logs[:count])
	for s := range g.maps {
		numeric.AddScaled(g.logs[s*g.n:(s+1)*g.n], -1, g.marginal)
	}
	for i := count; i < len(g.logs); i++ {
		g.logs[i] = -math.MaxFloat64
	}
	g.kernel.Softmax(g.logs, g.top[:], g.total[:], len(g.logs)/kernel.Lanes, kernel.Lanes)
	top, sum := slices.Max(g.top[:]), 0.0
	for lane, v := range g.top {
		if v > top-40 {
			sum += g.total[lane] * math.Exp(v-top)
		}
	}
	return top + math.Log(sum/float64(count))
}

// LogGradient returns log(1 + D(b)/n) at each of m×q points.
func LogGradient(e *driver.Driver, k kernel.Kernel, p *driver.Point, points []float64) (values []float64) {
	g := newGradient(e, k, p)
	for b := range slices.Chunk(points, e.Q) {
		values = append(values, g.at(b))
	}
	return values
}

// candidate is a place with its value of the gradient function.
type candidate struct {
	at     []float64
	height float64
}

// peak returns the highest place found, and its height. It looks at the own effects
// of the worst-fitted groups and of a spread of others, and between those and the
// origin, then climbs from the best few.
func (g *gradient) peak(own *own, climbs int) (at []float64, height float64) {
	var candidates []candidate
	for i, j := range g.promising(own, 16*climbs) {
		at := make([]float64, g.q)
		own.effect(at, j, g.state.Beta)
		if candidates = append(candidates, candidate{at, g.at(at)}); i%2 == 0 && climbs > 1 {
			inner := make([]float64, g.q)
			numeric.AddScaled(inner, 0.6, at)
			candidates = append(candidates, candidate{inner, g.at(inner)})
		}
	}
	byHeight := func(a, b candidate) int { return cmp.Compare(b.height, a.height) }
	slices.SortStableFunc(candidates, byHeight)
	candidates = candidates[:min(climbs, len(candidates))]
	for i := range candidates {
		g.climb(&candidates[i], math.Sqrt(own.within), 3*climbs)
	}
	best := slices.MinFunc(candidates, byHeight)
	return best.at, best.height
}

// promising returns about 2·count groups: those furthest from the fitted points, and
// evenly spaced others.
func (g *gradient) promising(own *own, count int) (groups []int) {
	stride := (g.n + count - 1) / count
	if stride <= 2 {
		stride = 1
	}
	effect := make([]float64, g.q)
	for first := 0; first < g.n; first += stride {
		worst, most := first, math.Inf(-1)
		for j := first; j < min(first+stride, g.n); j++ {
			own.effect(effect, j, g.state.Beta)
			if misfit := own.misfit(j, effect, g.support); misfit > most {
				worst, most = j, misfit
			}
		}
		if groups = append(groups, worst); worst != first {
			groups = append(groups, first)
		}
	}
	return groups
}

// climb is a compass search, whose step is halved that many times.
func (g *gradient) climb(c *candidate, step float64, halvings int) {
	const mostSteps = 200
	for steps := 0; halvings > 0 && steps < mostSteps; steps++ {
		before := c.height
		for r, old := range c.at {
			for _, change := range [2]float64{step, -step} {
				c.at[r] = old + change
				if height := g.at(c.at); height > c.height {
					c.height = height
					break
				}
				c.at[r] = old
			}
		}
		if c.height-before < 1e-12 {
			step, halvings = step/2, halvings-1
		}
	}
}
