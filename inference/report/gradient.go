package report

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

// gradientWork is about the most likelihoods, of groups or of rows, that the figure should cost.
const gradientWork = 2e8

// gradientFigure shows log(1 + D(b)/n) along each term. It has no charts for a family that cannot add a mass.
func (r *report) gradientFigure() (page.Figure, error) {
	if r.solution.At == nil || r.fit.Objective != nil {
		return page.Figure{}, nil
	}
	q := len(r.data.Random)
	figure := page.Figure{
		Name: "gradient", Title: "Gradient function",
		Caption: "Where the curve rises above zero, a further mass would raise the likelihood. It is zero at the fitted masses. " +
			"If it is nowhere higher, no number of masses does better. One unusual group can make a high peak, so the height is not the gain.",
	}
	if q > 1 {
		figure.Caption += " Each chart takes the highest value found over the other terms."
	}
	gridSize, rounds := r.gradientEffort()
	for term := range min(q, mostTerms) {
		axis, at := r.gradientAxis(term), r.term(r.solution.At, term)
		grid := slices.Compact(sortedFinite(append(floats.Span(make([]float64, gridSize), axis.Min, axis.Max), at...)))
		heights, err := r.ridge(term, grid, rounds)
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

// gradientAxis reaches beyond the masses, since a further one may be wanted there.
func (r *report) gradientAxis(term int) page.Axis {
	axis := r.effectAxis(term)
	margin := max((axis.Max-axis.Min)/6, r.effectUnit(term)/2)
	axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	return axis
}

// gradientEffort returns the number of values of a term at which the gradient function
// is found, and the rounds of the search over the other terms. A large fit gets fewer of both.
func (r *report) gradientEffort() (gridSize, rounds int) {
	const mostRounds = 10
	q, work := len(r.data.Random), len(r.data.Y)
	if r.solution.ResponseTraits().Gaussian {
		work = len(r.data.Groups)
	}
	points := gradientWork / work
	if q == 1 {
		return min(max(points, 24), 200), 0
	}
	// Each round has two starts, and two steps for each term.
	points /= min(q, mostTerms) * (2 + 2*q)
	gridSize = min(max(points/mostRounds, 24), 200)
	return gridSize, min(max(points/gridSize, 2), mostRounds)
}
