package report

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

// gradientWork bounds the groups' likelihoods that the figure computes, as far as a coarser grid can.
const gradientWork = 2e8

// gradientFigure shows log(1 + D(b)/n) along each term. It has no charts for a family that cannot add a mass.
func (r *report) gradientFigure() (page.Figure, error) {
	if r.solution.At == nil {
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
	for term := range min(q, mostTerms) {
		axis, at := r.gradientAxis(term), r.term(r.solution.At, term)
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

// gradientAxis reaches beyond the masses, since a further one may be wanted there.
func (r *report) gradientAxis(term int) page.Axis {
	axis := r.effectAxis(term)
	margin := max((axis.Max-axis.Min)/6, r.effectUnit(term)/2)
	axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	return axis
}

// gridSize is the number of values of a term at which the gradient function is found.
func (r *report) gridSize() int {
	q, work := len(r.data.Random), len(r.data.Y)
	if r.solution.ResponseTraits().Gaussian {
		work = len(r.data.Groups)
	}
	if q > 1 {
		work *= min(q, mostTerms) * (2*ridgeStarts + 2*q*ridgeRounds)
	}
	return min(max(gradientWork/work, 24), 200)
}
