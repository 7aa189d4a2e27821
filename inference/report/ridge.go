package report

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/optimizers"
)

// ridge returns, for each of a term's values, the greatest gradient function that it
// finds over the other terms. It returns nil for a family that has no gradient function.
func (r *report) ridge(term int, grid []float64, rounds int) ([]float64, error) {
	q := len(r.data.Random)
	c := climbers{solution: r.solution, q: q, term: term, grid: grid, at: make([]float64, len(grid)*q)}
	for i, value := range grid {
		c.at[i*q+term] = value
	}
	c.heights, c.err = r.solution.LogGradient(c.at)
	if c.heights == nil || q == 1 {
		return c.heights, c.err
	}
	for other := range q {
		c.axes = append(c.axes, r.gradientAxis(other))
	}
	c.start(rounds)
	c.climb(rounds)
	return c.heights, c.err
}

// climbers search the gradient function side by side, each with one term held at a value of a grid.
type climbers struct {
	solution *optimizers.Solution
	q, term  int
	grid     []float64
	// axes gives the range of each term.
	axes []page.Axis
	// at holds each climber's highest point so far.
	at, heights []float64
	err         error
}

// try lets move change a copy of each climber's point, and keeps the change if it is higher.
func (c *climbers) try(move func(climber int, point []float64)) {
	if c.err != nil {
		return
	}
	points := slices.Clone(c.at)
	for i, value := range c.grid {
		move(i, points[i*c.q:(i+1)*c.q])
		points[i*c.q+c.term] = value
	}
	var heights []float64
	heights, c.err = c.solution.LogGradient(points)
	for i, height := range heights {
		if height > c.heights[i] {
			c.heights[i] = height
			copy(c.at[i*c.q:(i+1)*c.q], points[i*c.q:])
		}
	}
}

// start tries that many of the nearest masses, and as many points at random.
func (c *climbers) start(starts int) {
	masses, nearest := column(c.solution.At, c.q, c.term), make([][]int, len(c.grid))
	for i, value := range c.grid {
		distances := make([]float64, len(masses))
		for k, mass := range masses {
			distances[k] = math.Abs(mass - value)
		}
		nearest[i] = ranked(distances)
	}
	random := numeric.NewRand(0)
	for s := range starts {
		if s < len(masses) {
			c.try(func(i int, point []float64) { copy(point, c.solution.At[nearest[i][s]*c.q:]) })
		}
		c.try(func(_ int, point []float64) {
			for other, axis := range c.axes {
				point[other] = axis.Min + (axis.Max-axis.Min)*random.Float64()
			}
		})
	}
}

// climb takes compass steps, which halve when none helps. Each climber also tries
// its neighbours' points, so that a ridge that one has found spreads along the grid.
func (c *climbers) climb(rounds int) {
	steps := slices.Repeat([]float64{0.125}, len(c.grid))
	for round := range rounds {
		before := slices.Clone(c.heights)
		for _, sign := range []int{-1, 1} {
			c.try(func(i int, point []float64) {
				neighbour := min(max(i+sign*(1<<((rounds-1-round)%5)), 0), len(c.grid)-1)
				copy(point, c.at[neighbour*c.q:])
			})
			for other, axis := range c.axes {
				if other != c.term {
					c.try(func(i int, point []float64) { point[other] += float64(sign) * steps[i] * (axis.Max - axis.Min) })
				}
			}
		}
		for i := range steps {
			if c.heights[i] == before[i] {
				steps[i] /= 2
			}
		}
	}
}
