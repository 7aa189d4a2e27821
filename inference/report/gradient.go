package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

const (
	// gradientWork bounds the groups' likelihoods that the figure computes, as far as a coarser grid can.
	gradientWork = 2e8
	// ridgeRounds is the number of steps that climb to a ridge of the gradient function.
	ridgeRounds = 10
	// ridgeStarts is the most points that those climbs may start from.
	ridgeStarts = 16
)

// gradientFigure shows log(1 + D(b)/n) along each term. It has no charts for a family that cannot add a mass.
func (r *report) gradientFigure() (page.Figure, error) {
	q := len(r.data.Random)
	figure := page.Figure{
		Name: "gradient", Title: "Gradient function",
		Caption: "Where the curve rises above zero, a further mass would raise the likelihood. It is zero at the fitted masses. " +
			"If it is nowhere higher, no number of masses does better.",
	}
	if q > 1 {
		figure.Caption += " Each chart takes the highest value found over the other terms."
	}
	for term := range min(q, mostTerms) {
		axis := r.effectAxis(term)
		axis.Min, axis.Max = axis.Min-r.effectUnit(term)/2, axis.Max+r.effectUnit(term)/2
		at := r.term(r.solution.At, term)
		grid := slices.Compact(sortedFinite(append(floats.Span(make([]float64, r.gridSize()), axis.Min, axis.Max), at...)))
		heights, err := r.ridge(term, grid)
		if heights == nil || err != nil {
			return page.Figure{}, err
		}
		// The troughs between masses are deep and tell nothing.
		finite := append(sortedFinite(heights), 0)
		top := slices.Max(finite)
		bottom := max(slices.Min(finite), -max(1, top))
		figure.Charts = append(figure.Charts, page.Chart{
			X: axis, Y: page.Axis{Label: "log(1 + D(b)/n)", Min: bottom - (top-bottom)/20, Max: top + (top-bottom)/12},
			Series: []page.Series{
				{Style: page.Level, Y: []float64{0}, Colour: page.Grey},
				{Name: "Gradient function", Style: page.Line, X: grid, Y: heights},
				{Name: "Masses", X: at, Y: make([]float64, len(at)), Colour: page.Orange},
			},
		})
	}
	return figure, nil
}

// gridSize is the number of values of a term at which the gradient function is found.
func (r *report) gridSize() int {
	q, work := len(r.data.Random), len(r.data.Y)
	if r.solution.ResponseTraits().Gaussian {
		work = len(r.data.Groups)
	}
	if q > 1 {
		work *= min(q, mostTerms) * (ridgeStarts + 2*(q-1)*ridgeRounds)
	}
	return min(max(gradientWork/work, 24), 200)
}

// ridge returns, for each of a term's values, the greatest gradient function that it finds
// over the other terms. It starts from the best of the masses, and climbs by compass steps.
func (r *report) ridge(term int, grid []float64) ([]float64, error) {
	q := len(r.data.Random)
	if q == 1 || r.solution.At == nil {
		return r.solution.LogGradient(grid)
	}
	c := climbers{report: r, at: make([]float64, len(grid)*q), heights: slices.Repeat([]float64{math.Inf(-1)}, len(grid))}
	for _, start := range r.ridgeStarts(term, grid) {
		if err := c.try(start); err != nil || c.heights == nil {
			return nil, err
		}
	}
	// scales holds each climber's step as a share of a term's axis, and halves when no step helps.
	scales := slices.Repeat([]float64{0.125}, len(grid))
	lengths := make([]float64, q)
	for other := range lengths {
		axis := r.effectAxis(other)
		lengths[other] = axis.Max - axis.Min + r.effectUnit(other)
	}
	for range ridgeRounds {
		before := slices.Clone(c.heights)
		for move := range 2 * q {
			other, sign := move/2, float64(1-2*(move%2))
			if other == term {
				continue
			}
			points := slices.Clone(c.at)
			for i, scale := range scales {
				points[i*q+other] += sign * scale * lengths[other]
			}
			if err := c.try(points); err != nil {
				return nil, err
			}
		}
		for i := range scales {
			if c.heights[i] == before[i] {
				scales[i] /= 2
			}
		}
	}
	return c.heights, nil
}

// ridgeStarts returns sets of points, with one for each value of the grid. Each set takes
// its other terms from a mass, the nearest first, or else from a group's posterior mean.
func (r *report) ridgeStarts(term int, grid []float64) [][]float64 {
	q, masses := len(r.data.Random), r.term(r.solution.At, term)
	fromMasses := min(len(masses), ridgeStarts*3/4)
	groups := evenly(len(r.data.Groups), ridgeStarts-fromMasses)
	starts := make([][]float64, fromMasses+len(groups))
	for i, value := range grid {
		distances := make([]float64, len(masses))
		for k, mass := range masses {
			distances[k] = math.Abs(mass - value)
		}
		for s, k := range ranked(distances)[:fromMasses] {
			starts[s] = append(starts[s], r.solution.At[k*q:(k+1)*q]...)
		}
		for s, j := range groups {
			starts[fromMasses+s] = append(starts[fromMasses+s], r.means[j*q:(j+1)*q]...)
		}
		for _, start := range starts {
			start[i*q+term] = value
		}
	}
	return starts
}

// climbers holds the highest point found so far at each value of a grid.
type climbers struct {
	*report
	at, heights []float64
}

// try moves each climber to its new point, if that is higher.
// It clears heights if the family has no gradient function.
func (c *climbers) try(points []float64) error {
	heights, err := c.solution.LogGradient(points)
	if heights == nil || err != nil {
		c.heights = nil
		return err
	}
	q := len(c.data.Random)
	for i, height := range heights {
		if height > c.heights[i] {
			c.heights[i] = height
			copy(c.at[i*q:(i+1)*q], points[i*q:])
		}
	}
	return nil
}
