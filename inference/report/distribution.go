package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/report/page"
)

// effects is the section on the law of the random effects.
func (r *report) effects() (page.Section, error) {
	section, q := page.Section{Title: "Random effects"}, len(r.data.Random)
	if q == 0 {
		forest, err := r.forest()
		section = page.Section{Title: "Studies"}
		section.Add(forest...)
		return section, err
	}
	about := r.solution.Model.Family.Info()
	section.Add(page.Text("The family is " + about.Name + ": " + sentence(about.Summary) +
		" A group's posterior mean is the best estimate of its own effects, given its rows."))
	if len(r.data.Further) > 0 {
		section.Add(page.Text("The family, and the figures of its law, are those of the first term, on " + r.data.Factor +
			". Every other term is normal. The last figures show the effects of each term."))
	}
	if !r.solution.Traits().Gaussian {
		family := r.estimateTable("Parameters of the family", r.fit.Part(core.FamilyEffect))
		family.Caption, family.Folded = r.fit.MassesNote(), len(family.Rows) > mostRows
		section.Add(family)
	}
	classes, err := r.classTables()
	if err != nil {
		return section, err
	}
	section.Add(classes...)
	if q > mostTerms {
		section.Add(page.Text("The figures show the first " + grouped(mostTerms) + " of the " + count(q, "random term") + "."))
	}
	fitted := page.Figure{
		Name: "distribution", Title: "Fitted distribution function",
		Caption: "The share of all groups whose effect is at most a given value. Each step is a point mass, as high as its weight.",
	}
	if r.draws != nil {
		fitted.Caption = "The share of all groups whose effect is at most a given value, from " + count(lawDraws, "draw") + " of the fitted law."
	}
	if !r.solution.Traits().Gaussian {
		fitted.Caption += " A dashed curve is the normal law with the same variance, where that is finite and not zero."
	}
	posterior := page.Figure{
		Name: "posterior-distribution", Title: "Distribution function of the posterior means",
		Caption: "The share of the observed groups whose posterior mean is at most a given value. " +
			"It is narrower than the fitted law where groups have few rows, since each mean is then drawn towards the centre." +
			thinnedNote(mostVertices, len(r.data.Groups), "group", "evenly spaced by rank"),
	}
	for term := range min(q, mostTerms) {
		a, b := r.distributionCharts(term)
		fitted.Charts, posterior.Charts = append(fitted.Charts, a), append(posterior.Charts, b)
	}
	section.Add(r.massesFigure())
	section.Add(r.densityFigure()...)
	section.Add(fitted, posterior)
	section.Add(r.caterpillars()...)
	section.Add(r.ranksFigure()...)
	forest, err := r.forest()
	section.Add(forest...)
	return section, err
}

// distributionCharts draws a term's fitted law, and its posterior means beside that law.
func (r *report) distributionCharts(term int) (fitted, posterior page.Chart) {
	axis := r.effectAxis(term)
	law := empirical(r.term(r.draws, term), axis)
	if r.draws == nil {
		at := r.term(r.solution.At, term)
		order := ranked(at)
		law = steps(pick(at, order), floats.CumSum(make([]float64, len(at)), pick(r.solution.Weights, order)), axis)
	}
	law.Name = "Fitted law"
	fitted = page.Chart{X: axis, Y: page.Axis{Label: "Share of groups", Min: -0.03, Max: 1.03}}
	posterior = fitted
	if sd := r.deviation(term); !r.vanishes(term) && !math.IsInf(sd, 1) && !r.solution.Traits().Gaussian {
		normal := page.Series{Name: "Normal law", Style: page.DashedLine, Colour: page.Grey, X: floats.Span(make([]float64, 100), axis.Min, axis.Max)}
		for _, x := range normal.X {
			normal.Y = append(normal.Y, distuv.UnitNormal.CDF(x/sd))
		}
		fitted.Series = append(fitted.Series, normal)
	}
	fitted.Series = append(fitted.Series, law)

	means := empirical(r.term(r.posteriors.Mean, term), axis)
	means.Name, means.Colour, law.Style = "Posterior means", page.Orange, page.ThinLine
	posterior.Series = []page.Series{law, means}
	return fitted, posterior
}

// effectAxis spans a term's posterior means and its law, less the far tails of a continuous one.
func (r *report) effectAxis(term int) page.Axis {
	values := append(r.term(r.posteriors.Mean, term), r.term(r.solution.At, term)...)
	if draws := sortedFinite(r.term(r.draws, term)); len(draws) > 0 {
		tail := len(draws) / 100
		values = append(values, draws[tail], draws[len(draws)-1-tail])
	}
	values = append(sortedFinite(values), 0)
	low, high := slices.Min(values), slices.Max(values)
	margin := (high - low) / 10
	// A variance of zero leaves only rounding errors, which must not be magnified.
	if unit := r.effectUnit(term); high-low < 1e-6*unit {
		margin = unit
	}
	return page.Axis{Label: "Effect on " + r.data.Random[term], Min: low - margin, Max: high + margin}
}

// effectUnit is an effect on a term that moves a typical row by one σ, or by 1 on the scale of the link.
func (r *report) effectUnit(term int) float64 {
	unit := 1.0
	if r.solution.ResponseTraits().Location {
		unit = math.Sqrt(r.solution.Parameters.Response[0])
	}
	if size := floats.Norm(r.term(r.data.Z, term), 2); size > 0 {
		unit *= math.Sqrt(float64(len(r.data.Y))) / size
	}
	return unit
}

// empirical returns the distribution function of values of equal weight.
func empirical(values []float64, axis page.Axis) page.Series {
	values = sortedFinite(values)
	ranks := evenly(len(values), mostVertices)
	shares := make([]float64, len(ranks))
	for i, rank := range ranks {
		shares[i] = float64(rank+1) / float64(len(values))
	}
	if len(ranks) < len(values) {
		return page.Series{
			Style: page.Line,
			X:     slices.Concat([]float64{min(axis.Min, values[0])}, pick(values, ranks), []float64{max(axis.Max, values[len(values)-1])}),
			Y:     slices.Concat([]float64{0}, shares, []float64{1}),
		}
	}
	return steps(values, shares, axis)
}

// steps returns the line across an axis that rises to each share at each of the sorted values.
func steps(values, shares []float64, axis page.Axis) page.Series {
	line, level := page.Series{Style: page.Line, X: []float64{axis.Min}, Y: []float64{0}}, 0.0
	for i, value := range values {
		line.X, line.Y = append(line.X, value, value), append(line.Y, level, shares[i])
		level = shares[i]
	}
	line.X, line.Y = append(line.X, axis.Max), append(line.Y, level)
	return line
}
