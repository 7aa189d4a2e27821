package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/report/page"
)

// errorFigures show whether normal errors have the structure that the model gave them. They
// use the quantile residuals, which are then independent and of one spread. The plain ones are
// neither, since a group's fitted effects take up part of its errors.
func (r *report) errorFigures() (blocks []page.Block) {
	if !r.solution.ResponseTraits().Gaussian {
		return nil
	}
	spread := r.spreadFigure()
	if spread.Charts = slices.DeleteFunc(spread.Charts, r.isBlank); len(spread.Charts) > 0 {
		blocks = append(blocks, spread)
	}
	if figure, ok := r.autocorrelationFigure(); ok {
		blocks = append(blocks, figure)
	}
	return blocks
}

// varianceColumn returns the column that this fit's variance depends on, or else another's of the comparison.
func (r *report) varianceColumn() *core.Column {
	column := within.VarianceColumn(r.fit.Structure.Variance, r.data)
	for i := 0; column == nil && i < len(r.document.Fits); i++ {
		column = within.VarianceColumn(r.document.Fits[i].Structure.Variance, r.data)
	}
	return column
}

func (r *report) spreadFigure() page.Figure {
	figure := page.Figure{
		Name: "spread", Title: "Spread of the residuals",
		Caption: "The size of each quantile residual, which allows for any weights and variance function. " +
			"If the model has the variances right, the local root mean square stays near the dashed line at 1. If it does not, try the key variance.",
		Charts: []page.Chart{r.spreadChart("Fitted value", r.diagnostics.Fitted, nil)},
	}
	if column := r.varianceColumn(); column != nil {
		figure.Charts = append(figure.Charts, r.spreadChart(column.Name, column.Values, column.Levels))
	}
	figure.Caption += r.dotsNote(mostDots, "with the extremes among them; the line comes from all")
	return figure
}

// spreadChart sets the residuals' sizes against x, which indexes levels if there are any.
func (r *report) spreadChart(label string, x []float64, levels []string) page.Chart {
	sizes, squares := make([]float64, len(x)), make([]float64, len(x))
	for i, residual := range r.diagnostics.Quantile {
		sizes[i], squares[i] = math.Abs(residual), residual*residual
	}
	chart := page.Chart{X: page.Axis{Label: label}, Y: page.Axis{Label: "Size of the quantile residual", Floor: 0, Ceiling: math.Inf(1)}}
	line := trend(x, squares)
	if levels != nil {
		x, line = byLevel(x, squares, len(levels))
		chart.XNames = levels
	}
	for k, meanSquare := range line.Y {
		line.Y[k] = math.Sqrt(meanSquare)
		line.Name = "Root mean square"
	}
	shown := sampled(mostDots, x, sizes)
	chart.Series = []page.Series{{Style: page.Level, Y: []float64{1}, Colour: page.Grey}, r.rowDots(x, sizes, shown), line}
	return chart
}

// byLevel returns places that spread each level's rows side by side, and the mean of y in each level.
func byLevel(codes, y []float64, levels int) (places []float64, means page.Series) {
	const width = 0.4
	means = page.Series{Style: page.MarkedLine, Colour: page.Orange, X: make([]float64, levels), Y: make([]float64, levels)}
	counts := make([]float64, levels)
	for i, code := range codes {
		// Multiples of the golden ratio fill an interval evenly.
		places = append(places, code+1+width*(math.Mod(float64(i)*math.Phi, 1)-0.5))
		means.Y[int(code)] += y[i]
		counts[int(code)]++
	}
	for level, count := range counts {
		means.X[level] = float64(level + 1)
		means.Y[level] /= count
	}
	return places, means
}

// series orders the rows in time. The time is that of this fit's correlation, or of another's
// in the comparison, or else the first fixed term that never repeats within a group. It
// returns nil if there is none.
func (r *report) series() (series *within.Series, time string) {
	data := *r.data
	correlations := []core.Correlation{r.fit.Structure.Correlation}
	for _, fit := range r.document.Fits {
		correlations = append(correlations, fit.Structure.Correlation)
	}
	data.Columns = slices.Clone(data.Columns)
	for c, term := range data.Fixed[:min(len(data.Fixed), mostTimeCandidates)] {
		data.Columns = append(data.Columns, core.Column{Name: term, Values: column(data.X, len(data.Fixed), c)})
		correlations = append(correlations, core.Correlation{Name: core.AR1, Time: term})
	}
	for _, correlation := range correlations {
		if correlation.Name == "" {
			continue
		}
		series, err := within.NewSeries(&data, correlation)
		if err == nil && slices.Max(series.Gaps) > 0 {
			return series, correlation.Time
		}
	}
	return nil, ""
}

const (
	// mostTimeCandidates is the number of fixed terms that are tried as the time. Each costs a sort.
	mostTimeCandidates = 8
	// mostLags is the longest lag that is shown, and fewestPairs the least that a lag needs.
	mostLags, fewestPairs = 10, 10
)

// autocorrelations returns the correlation about zero of values that are 1, 2, … rows apart
// in a series, and the number of pairs behind each.
func autocorrelations(series *within.Series, values []float64) (correlations, pairs []float64) {
	var products, earlier, later, counts [mostLags]float64
	run := 0
	for k, row := range series.Order {
		run++
		if series.Gaps[k] == 0 {
			run = 0
		}
		for lag := range min(run, mostLags) {
			a, b := values[series.Order[k-lag-1]], values[row]
			if numeric.Finite(a, b) {
				products[lag] += a * b
				earlier[lag] += a * a
				later[lag] += b * b
				counts[lag]++
			}
		}
	}
	for lag := 0; lag < mostLags && counts[lag] >= fewestPairs; lag++ {
		correlations = append(correlations, products[lag]/math.Sqrt(earlier[lag]*later[lag]))
		pairs = append(pairs, counts[lag])
	}
	return correlations, pairs
}

func (r *report) autocorrelationFigure() (figure page.Figure, ok bool) {
	series, time := r.series()
	if series == nil {
		return figure, false
	}
	white, pairs := autocorrelations(series, r.diagnostics.Quantile)
	if white == nil {
		return figure, false
	}
	reach := significance.Critical(r.level(), math.Inf(1))
	var lags, lower, upper []float64
	for lag, count := range pairs {
		lags = append(lags, float64(lag+1))
		lower, upper = append(lower, -reach/math.Sqrt(count)), append(upper, reach/math.Sqrt(count))
	}
	chart := page.Chart{X: page.Axis{Label: "Lag, in rows", Whole: true}, Y: page.Axis{Label: "Autocorrelation"}, Series: []page.Series{
		{Name: "Chance", Style: page.Band, Colour: page.Grey, X: lags, Y: make([]float64, len(lags)), Lower: lower, Upper: upper},
		{Name: "Quantile residuals", Style: page.MarkedLine, X: lags, Y: white},
	}}
	figure = page.Figure{
		Name: "autocorrelation", Title: "Autocorrelation of the residuals",
		Caption: fmt.Sprintf("The correlation of a group's quantile residuals that are some rows apart, in the order of %s. "+
			"If the model is right, each stays in the band with a chance of %.4g%%.", time, 100*r.level()),
	}
	if r.fit.Structure.Correlation.Name == "" {
		figure.Caption += " If the first lags lie above it, try the key correlation."
	} else {
		plain, _ := autocorrelations(series, r.diagnostics.Residuals)
		chart.Series = append(chart.Series, page.Series{Name: "Plain residuals", Style: page.MarkedLine, Colour: page.Orange, X: lags, Y: plain[:len(lags)]})
		figure.Caption += " They allow for the fitted correlation, which the plain residuals still show."
	}
	figure.Charts = []page.Chart{chart}
	return figure, true
}
