package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/inference/report/page"
)

// massesFigure shows the fitted law, with the posterior means over it.
func (r *report) massesFigure() page.Figure {
	terms := min(len(r.data.Random), mostTerms)
	// All the pairs of terms share one allowance of dots.
	most := min(mostDots, 4*mostDots/max(terms*(terms-1), 1))
	means := make([][]float64, terms)
	for term := range means {
		means[term] = r.term(r.posteriors.Mean, term)
	}
	shown := sampled(most, means...)

	figure := page.Figure{Name: "masses", Title: "Masses and posterior means"}
	if r.draws != nil {
		figure.Title = "The fitted law and posterior means"
	}
	if terms == 1 {
		figure.Charts = []page.Chart{r.profile(pick(means[0], shown))}
	}
	for a := range terms {
		for b := a + 1; b < terms; b++ {
			groups := page.Series{Name: "Posterior means", X: pick(means[a], shown), Y: pick(means[b], shown), Colour: page.Orange}
			figure.Charts = append(figure.Charts, page.Chart{X: r.effectAxis(a), Y: r.effectAxis(b), Series: []page.Series{r.pair(a, b, most/2), groups}})
		}
	}
	switch {
	case r.draws == nil:
		figure.Caption = "Each disc is a point mass, with an area in proportion to its weight, and each dot is a group. " +
			"A dot on a mass is sure to belong there; one between masses is shared among them."
	case terms == 1 && r.vanishes(0):
		figure.Caption = "The fitted variance is zero, so the whole law and every group's dot lie at zero."
	case terms == 1:
		figure.Caption = "The curve is the density of the fitted law, smoothed from its draws, and each dot is a group. A dot far out in a tail is an unusual group."
	default:
		figure.Caption = "The grey cloud is drawn from the fitted law, and each orange dot is a group. A dot outside the cloud is an unusual group."
	}
	if terms == 1 {
		figure.Caption += " The dots are spread out below the axis only to tell them apart."
	}
	figure.Caption += thinnedNote(len(shown), len(r.data.Groups), "group", "taken at random but for the extremes")
	return figure
}

// pair shows the fitted law of two terms: its masses, or that many of its draws.
func (r *report) pair(a, b, draws int) page.Series {
	if r.draws != nil {
		return page.Series{Name: "Draws from the law", X: r.term(r.draws, a)[:draws], Y: r.term(r.draws, b)[:draws], Colour: page.Grey}
	}
	return page.Series{Name: "Masses", Style: page.Discs, X: r.term(r.solution.At, a), Y: r.term(r.solution.At, b), Weights: r.solution.Weights}
}

// profile shows the law of a single term, with the posterior means in a strip below it.
func (r *report) profile(means []float64) page.Chart {
	chart := page.Chart{X: r.effectAxis(0), Y: page.Axis{Label: "Weight", Ceiling: math.Inf(1)}}
	at, weights := r.solution.At, r.solution.Weights
	if at == nil && r.vanishes(0) {
		at, weights = []float64{0}, []float64{1}
	}
	if at != nil {
		stems := page.Series{Style: page.ThinLine}
		for k, weight := range weights {
			stems.X, stems.Y = append(stems.X, at[k], at[k], math.NaN()), append(stems.Y, 0, weight, math.NaN())
		}
		chart.Series = []page.Series{{Name: "Masses", Style: page.Discs, X: at, Y: weights, Weights: weights}, stems}
	} else {
		chart.Y.Label, chart.Series = "Density", []page.Series{density(r.draws, chart.X)}
	}
	top := slices.Max(chart.Series[0].Y)
	chart.Y.Min, chart.Y.Max = -0.17*top, 1.12*top
	strip := page.Series{Name: "Posterior means", X: means, Colour: page.Orange}
	for i := range means {
		// Multiples of the golden ratio fill an interval evenly.
		strip.Y = append(strip.Y, -top*(0.03+0.11*math.Mod(float64(i)*math.Phi, 1)))
	}
	chart.Series = append(chart.Series, strip)
	return chart
}

// vanishes says whether a term's variance is zero but for rounding.
func (r *report) vanishes(term int) bool { return r.deviation(term) < 1e-6*r.effectUnit(term) }

// density returns a histogram of draws along an axis, smoothed over neighbouring bins.
func density(draws []float64, axis page.Axis) page.Series {
	const bins = 80
	kernel := []float64{1, 8, 28, 56, 70, 56, 28, 8, 1}
	width := (axis.Max - axis.Min) / bins
	floats.Scale(1/(floats.Sum(kernel)*width*float64(len(draws))), kernel)
	curve := page.Series{Name: "Fitted law", Style: page.Line, X: floats.Span(make([]float64, bins+1), axis.Min, axis.Max), Y: make([]float64, bins+1)}
	for _, draw := range draws {
		first := math.Round((draw-axis.Min)/width) - float64(len(kernel)/2)
		for k, weight := range kernel {
			if bin := first + float64(k); bin >= 0 && bin <= bins {
				curve.Y[int(bin)] += weight
			}
		}
	}
	return curve
}
