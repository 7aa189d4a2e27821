package study

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/report/page"
)

const plottedDraws = 200

// scatter plots draws of the first two random terms, or the distribution function of the only one.
func (t *truth) scatter(seed uint64) (page.Chart, error) {
	effects, _, err := t.effects.Draw(numeric.NewRand(seed, numberOf(t.name)), plottedDraws)
	if err != nil {
		return page.Chart{}, err
	}
	columns := slices.Collect(slices.Chunk(numeric.Transpose(effects, plottedDraws, len(t.terms)), plottedDraws))
	chart, dots := page.Chart{Title: t.name, X: page.Axis{Label: t.terms[0]}}, page.Series{X: columns[0], Style: page.Points, Colour: page.Blue}
	if len(t.terms) > 1 {
		chart.Y.Label, dots.Y = t.terms[1], columns[1]
	} else {
		slices.Sort(dots.X)
		for i := range plottedDraws {
			dots.Y = append(dots.Y, (float64(i)+0.5)/plottedDraws)
		}
		chart.Y = page.Axis{Label: "share of draws below", Ceiling: 1}
	}
	chart.Series = []page.Series{dots}
	return chart, nil
}

// A chart stays legible up to these numbers of sizes.
const (
	// mostWideSizes holds where each has a run of masses, or two numbers in its name.
	mostWideSizes = 4
	mostSizes     = 7
)

// plot lays the cells of some sizes of one scenario along a horizontal axis.
type plot struct {
	cells []cell
	sizes []*setting
	// masses lists the numbers of masses if a fit has several. Each family then has a line
	// over them at each size. Otherwise each model has a line over the sizes.
	masses []int
}

// plots cuts a scenario's sizes into as many plots as they need.
func (s *Study) plots(cells []cell) (plots []plot) {
	var masses []int
	hasRun := false
	for i, m := range s.models {
		if g, err := strconv.Atoi(m.masses); err == nil {
			masses, hasRun = append(masses, g), hasRun || i > 0 && s.models[i-1].label == m.label
		}
	}
	masses = ascending(masses)
	if !hasRun {
		masses = nil
	}
	perPlot := mostSizes
	if masses != nil || len(s.spec.RowsPerGroup) > 1 {
		perPlot = mostWideSizes
	}
	for own := range slices.Chunk(cells, perPlot*len(s.models)) {
		p := plot{cells: own, masses: masses}
		for size := range slices.Chunk(own, len(s.models)) {
			p.sizes = append(p.sizes, size[0].at)
		}
		plots = append(plots, p)
	}
	return plots
}

// lineOf names the line that a cell lies on.
func (p plot) lineOf(c cell) string {
	if p.masses != nil {
		return c.model.title()
	}
	return c.model.name()
}

// place gives a cell's x, where the sizes lie at 1, 2, 3 and so on. A model without a
// number of masses comes after those that have one.
func (p plot) place(c cell, line, lines int) float64 {
	// A size's marks take this share of its room, and lines are set apart so that their bars do not hide each other.
	const room, apart = 0.8, 0.5
	slot, slots := 0, 1
	if p.masses != nil {
		slots = len(p.masses)
		if slices.ContainsFunc(p.cells, func(other cell) bool { return p.slotOf(other) == len(p.masses) }) {
			slots++
		}
		slot = p.slotOf(c)
	}
	within := float64(slot) + 0.5 + apart*((float64(line)+0.5)/float64(lines)-0.5)
	if p.isByMasses() {
		return within + 0.5
	}
	return float64(slices.Index(p.sizes, c.at)+1) + room*(within/float64(slots)-0.5)
}

func (p plot) slotOf(c cell) int {
	masses, _ := strconv.Atoi(c.model.masses)
	if slot := slices.Index(p.masses, masses); slot >= 0 {
		return slot
	}
	return len(p.masses)
}

// isByMasses says that there is one size, so that the axis can name the masses.
func (p plot) isByMasses() bool { return p.masses != nil && len(p.sizes) == 1 }

func (p plot) axis() (label string, names []string) {
	if !p.isByMasses() && p.hasOneLength() {
		for _, at := range p.sizes {
			names = append(names, strconv.Itoa(at.groups))
		}
		return fmt.Sprintf("groups of %d rows", p.sizes[0].rows), names
	}
	if !p.isByMasses() {
		for _, at := range p.sizes {
			names = append(names, fmt.Sprintf("%d×%d", at.groups, at.rows))
		}
		return "groups × rows", names
	}
	for _, masses := range p.masses {
		names = append(names, strconv.Itoa(masses))
	}
	if slices.ContainsFunc(p.cells, func(c cell) bool { return p.slotOf(c) == len(p.masses) }) {
		names = append(names, "–")
	}
	return "masses", names
}

// hasOneLength says that the sizes differ only in their numbers of groups.
func (p plot) hasOneLength() bool {
	return !slices.ContainsFunc(p.sizes, func(at *setting) bool { return at.rows != p.sizes[0].rows })
}

// joins says whether a line runs from one size on to another.
func (p plot) joins(from, to *setting) bool {
	return from == to || p.masses == nil && (p.hasOneLength() || from.groups == to.groups)
}

// chart plots a measure that is never negative, with its error bars.
func (p plot) chart(title string, y page.Axis, of func(cell) measure) page.Chart {
	chart := page.Chart{Title: title, Y: y}
	chart.X.Label, chart.XNames = p.axis()
	var lines []string
	for _, c := range p.cells {
		if !slices.Contains(lines, p.lineOf(c)) {
			lines = append(lines, p.lineOf(c))
		}
	}
	for i, line := range lines {
		series := page.Series{Name: line, Style: page.MarkedLine, Colour: page.Colour(i)}
		add := func(x, y, lower, upper float64) {
			series.X, series.Y = append(series.X, x), append(series.Y, y)
			series.Lower, series.Upper = append(series.Lower, lower), append(series.Upper, upper)
		}
		var last *setting
		for _, c := range p.cells {
			if p.lineOf(c) != line {
				continue
			}
			if last != nil && !p.joins(last, c.at) {
				add(math.NaN(), math.NaN(), math.NaN(), math.NaN())
			}
			m := of(c)
			lower, upper := m.interval()
			add(p.place(c, i, len(lines)), m.value, max(lower, 0), upper)
			last = c.at
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}

const (
	barsNote  = " Bars are 95% Monte Carlo intervals."
	termsNote = " The var and cov are those of the random effects."
)

// caption ends the caption of each figure.
func (p plot) caption() string {
	text := barsNote
	if p.masses != nil && !p.isByMasses() {
		text += fmt.Sprintf(" At each size, a line runs from %d masses on the left to %d on the right.", p.masses[0], slices.Max(p.masses))
	}
	return text
}

// title names the plot's size, if the axis does not.
func (p plot) title(subject string) string {
	if p.isByMasses() {
		return fmt.Sprintf("%s with %d groups of %d rows", subject, p.sizes[0].groups, p.sizes[0].rows)
	}
	return subject
}

// levels lists those of the fits' intervals.
func (s *Study) levels() (levels []float64) {
	for _, fit := range s.fits {
		if !slices.Contains(levels, fit.Plan.Spec.Level) {
			levels = append(levels, fit.Plan.Spec.Level)
		}
	}
	return levels
}

// coverageFigure has a chart for each term with intervals.
func (s *Study) coverageFigure(p plot, terms []quantity) page.Figure {
	figure := page.Figure{Name: "coverage", Title: p.title("Coverage"), Caption: "It should reach the grey line." + termsNote + p.caption()}
	levels := page.Series{Style: page.Level, Colour: page.Grey, Y: s.levels()}
	for _, term := range terms {
		of := func(c cell) measure { return c.find(term, "coverage") }
		if slices.ContainsFunc(p.cells, func(c cell) bool { return of(c).count > 0 }) {
			chart := p.chart(term.title(), page.Axis{Label: "coverage", Ceiling: 1}, of)
			chart.Series = append(chart.Series, levels)
			figure.Charts = append(figure.Charts, chart)
		}
	}
	return figure
}

// accuracyFigure has a chart for each term, and one of the criterion if there are models to compare.
func (s *Study) accuracyFigure(p plot, terms []quantity) page.Figure {
	figure := page.Figure{Name: "accuracy", Title: p.title("Accuracy"), Caption: "MAD is the mean absolute deviation from the truth: lower is better." + termsNote}
	for _, term := range terms {
		of := func(c cell) measure { return c.find(term, "mad") }
		figure.Charts = append(figure.Charts, p.chart(term.title(), page.Axis{Label: "MAD", Ceiling: math.Inf(1)}, of))
	}
	if slices.ContainsFunc(p.cells, func(c cell) bool { return c.excess.value > 0 }) {
		axis := page.Axis{Label: "mean excess", Ceiling: math.Inf(1)}
		figure.Charts = append(figure.Charts, p.chart("criterion", axis, func(c cell) measure { return c.excess }))
		figure.Caption += " The criterion's excess is over that of the best model for the same data set."
		if len(s.fits) > 1 {
			figure.Caption += " Models are compared only within their entry of fits."
		}
	}
	figure.Caption += p.caption()
	return figure
}

// recoveryFigure has a chart for each random term's law, and one for its effects.
func (p plot) recoveryFigure() page.Figure {
	figure := page.Figure{
		Name: "recovery", Title: p.title("The law and the groups' effects"),
		Caption: "The fitted law's distance from the true one, and the root mean square error of the predicted effects: lower is better." + p.caption(),
	}
	for _, h := range headingsOf(p.cells, measure.isRecovery) {
		axis := page.Axis{Label: shortTitle(h.measure), Ceiling: math.Inf(1)}
		figure.Charts = append(figure.Charts, p.chart(h.quantity.title(), axis, func(c cell) measure { return c.find(h.quantity, h.measure) }))
	}
	return figure
}
