package report

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/report/page"
)

// mostGroups is the most whose lines share a chart.
const mostGroups = 30

// groupsFigure shows each group's fitted values over its data.
func (r *report) groupsFigure() page.Figure {
	levels := make([]float64, len(r.data.Groups))
	for j := range levels {
		levels[j] = stat.Mean(r.diagnostics.Fitted[r.data.Start[j]:r.data.Start[j+1]], nil)
	}
	shown := pick(ranked(levels), evenly(len(levels), mostGroups))
	// rows holds those drawn of each group that is shown.
	rows, drawn, held := make([][]int, len(shown)), 0, 0
	for k, j := range shown {
		y := r.data.Y[r.data.Start[j]:r.data.Start[j+1]]
		for _, i := range sampled(mostDots/len(shown), y) {
			rows[k] = append(rows[k], r.data.Start[j]+i)
		}
		drawn, held = drawn+len(rows[k]), held+len(y)
	}

	figure := page.Figure{
		Name: "groups", Title: "Each group's fit over its data", Charts: []page.Chart{r.byGroup(shown, rows, levels)},
		Caption: "The groups stand in the order of their mean fitted value, which a bar marks among their rows.",
	}
	if along := r.findCovariate(); along != nil {
		figure.Charts = slices.Insert(figure.Charts, 0, r.lines(along, shown, rows))
		figure.Caption = "First, each group's line at its posterior mean, over its rows in the same colour; other covariates are held at the group's average. " +
			"Second, the groups in the order of their mean fitted value, which a bar marks among their rows."
	}
	if len(r.data.Further) > 0 {
		figure.Caption += " The groups are the levels of " + r.data.Factor + "."
	}
	figure.Caption += thinnedNote(len(shown), len(levels), "group", "evenly spaced in that order") +
		thinnedNote(drawn, held, "row", "taken at random from those groups but for the extremes")
	return figure
}

// observed returns the response of some rows, a binomial one as a proportion.
func (r *report) observed(rows []int) []float64 {
	y := pick(r.data.Y, rows)
	for k := range min(len(rows), len(r.data.Trials)) {
		y[k] /= r.data.Trials[rows[k]]
	}
	return y
}

func (r *report) byGroup(groups []int, rows [][]int, levels []float64) page.Chart {
	dots, bars := page.Series{Name: "Rows", Colour: page.Grey}, page.Series{Name: "Mean fitted value", Style: page.Line}
	for k, j := range groups {
		place := float64(k + 1)
		dots.X, dots.Y = append(dots.X, slices.Repeat([]float64{place}, len(rows[k]))...), append(dots.Y, r.observed(rows[k])...)
		bars.X, bars.Y = append(bars.X, place-0.4, place+0.4, math.NaN()), append(bars.Y, levels[j], levels[j], math.NaN())
	}
	return page.Chart{X: page.Axis{Label: "Groups, in order", Whole: true}, Y: page.Axis{Label: r.responseLabel()}, Series: []page.Series{dots, bars}}
}

func (r *report) lines(along *covariate, groups []int, rows [][]int) page.Chart {
	var dots, lines []page.Series
	for k, j := range groups {
		x := pick(along.values, rows[k])
		dots = append(dots, page.Series{X: x, Y: r.observed(rows[k]), Colour: page.Colour(k)})
		order := pick(rows[k], ranked(x))
		lines = append(lines, page.Series{X: pick(along.values, order), Y: r.line(along, j, order), Style: page.ThinLine, Colour: page.Colour(k)})
	}
	return page.Chart{X: page.Axis{Label: along.label}, Y: page.Axis{Label: r.responseLabel()}, Series: append(dots, lines...)}
}

// line returns group j's mean response at some of its rows, given its posterior mean.
// Terms that do not involve the covariate are held at their average in the group.
func (r *report) line(along *covariate, j int, rows []int) []float64 {
	data, q := r.data, len(r.data.Random)
	first, end := data.Start[j], data.Start[j+1]
	eta := make([]float64, len(rows))
	add := func(names []string, matrix, effects []float64) {
		for c, name := range names {
			values := column(matrix[first*len(names):end*len(names)], len(names), c)
			if !strings.Contains(name, along.source) {
				values = slices.Repeat([]float64{stat.Mean(values, nil)}, len(values))
			}
			for k, i := range rows {
				eta[k] += effects[c] * values[i-first]
			}
		}
	}
	beta := make([]float64, len(data.Fixed))
	copy(beta, r.solution.Parameters.Fixed[:core.MeanColumns(len(beta), data.Predictors)])
	add(data.Fixed, data.X, beta)
	add(data.Random, data.Z, r.posteriors.Mean[j*q:])
	for t, term := range data.Further {
		if term.Predictor == 0 {
			r.addFurther(eta, t, along, j, rows)
		}
	}
	if data.Offset != nil {
		add([]string{""}, data.Offset, []float64{1})
	}
	for k, i := range rows {
		if data.Predictors == nil {
			eta[k] = r.meanResponse(eta[k])
		} else {
			eta[k] = r.lawOnLine(along, j, i).Mean(eta[k])
		}
	}
	return eta
}

// lawOnLine returns the response of row i of group j, with its further predictors taken as [report.line] takes the mean's.
func (r *report) lawOnLine(along *covariate, j, i int) core.Distribution {
	data, parameters := r.data, r.solution.Parameters
	first, end, p := data.Start[j], data.Start[j+1], len(data.Fixed)
	held, own, etas := slices.Clone(parameters.Fixed), make([]float64, len(data.Predictors)), make([]float64, len(data.Predictors))
	for k, predictor := range data.Predictors {
		for c := predictor.First; c < predictor.End; c++ {
			if strings.Contains(data.Fixed[c], along.source) {
				etas[k], held[c] = etas[k]+held[c]*data.X[i*p+c], 0
			}
		}
	}
	further := r.posteriors.FurtherMeans()
	for row := first; row < end; row++ {
		data.FurtherPredictors(own, row, held, further...)
		numeric.AddScaled(etas, 1/float64(end-first), own)
	}
	phi := make([]float64, r.response.Traits().Parameters)
	_ = r.response.Restore(parameters.Response, phi) // A solution's own parameters have been checked.
	return compound.At(r.response, phi, data.TrialsAt(i), etas, nil)
}

// addFurther adds a further term's effects to the linear predictors of some of group j's rows.
// Only a slope on the covariate that the whole group shares is followed; the rest is averaged.
func (r *report) addFurther(eta []float64, t int, along *covariate, j int, rows []int) {
	term, means := r.data.Further[t], r.posteriors.Further[t].Mean
	first, end := r.data.Start[j], r.data.Start[j+1]
	shared := slices.Min(term.Level[first:end]) == slices.Max(term.Level[first:end])
	q := len(term.Random)
	for c, name := range term.Random {
		parts := make([]float64, end-first)
		for i := first; i < end; i++ {
			parts[i-first] = term.Z[i*q+c] * means[int(term.Level[i])*q+c]
		}
		average := stat.Mean(parts, nil)
		for k, i := range rows {
			if shared && strings.Contains(name, along.source) {
				eta[k] += parts[i-first]
			} else {
				eta[k] += average
			}
		}
	}
}
