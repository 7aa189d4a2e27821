package study

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// mostPlotted is the most scenarios that get figures, plots of one scenario, and terms that get a chart or a column.
const mostPlotted = 24

// writeReport saves the page. Cells are in the order of the summary.
func (s *Study) writeReport(f *folder.Folder, cells []cell, warnings []string) error {
	scenarios := slices.Collect(slices.Chunk(cells, len(cells)/len(s.spec.Scenarios)))
	truths, err := s.truthSection(scenarios)
	if err != nil {
		return err
	}
	coverages := s.judgeCoverage(cells)
	facts := page.Facts{
		{Name: "Scenarios", Value: strconv.Itoa(len(scenarios))},
		{Name: "Sizes", Value: strconv.Itoa(len(s.settings) / len(scenarios))},
		{Name: "Models", Value: strconv.Itoa(len(s.models))},
		{Name: "Replicates", Value: strconv.Itoa(s.spec.Replicates)},
		{Name: "Fits", Value: strconv.Itoa(len(cells) * s.spec.Replicates)},
	}
	report := page.Page{
		Kind: "Simulation study", Title: s.spec.Formula,
		Lead:     "Findings from fitting every model to the same simulated data sets.",
		Opening:  append(s.findings(cells, coverages, warnings), facts),
		Sections: []page.Section{truths},
		Footer:   fmt.Sprintf("Made by ranef %s with the seed %d. %s has every figure, with its Monte Carlo error.", specs.Release(), s.seed, folder.Summary),
	}
	if f.Manifest.Ranef != specs.Release() {
		report.Footer += " ranef " + f.Manifest.Ranef + " began the study."
	}
	for i, own := range scenarios {
		report.Sections = append(report.Sections, s.scenarioSection(own, onlyShort(coverages), i < mostPlotted))
	}
	var html bytes.Buffer
	if err := report.WriteHTML(&html); err != nil {
		return err
	}
	return f.Write(folder.Report, html.Bytes())
}

func (s *Study) scenarioSection(cells []cell, short []coverage, plotted bool) page.Section {
	section, terms := page.Section{Title: cells[0].at.truth.name}, judgedTerms(cells)
	for i, p := range s.plots(cells) {
		if !plotted || i == mostPlotted {
			section.Add(page.Text("The study is too large to plot whole: the tables have the rest."))
			break
		}
		for _, figure := range []page.Figure{s.coverageFigure(p, terms), s.accuracyFigure(p, terms)} {
			if len(figure.Charts) > 0 {
				section.Add(figure)
			}
		}
	}
	section.Add(coverageTable(cells, terms, short), s.choices(cells), measureTable(cells, terms, "mad", "Mean absolute deviation"),
		measureTable(cells, terms, "bias", "Bias"), measureTable(cells, terms, "rmse", "Root mean square error"))
	return section
}

// coverageTable flags the coverages that fall short.
func coverageTable(cells []cell, terms []quantity, short []coverage) page.Table {
	t := measureTable(cells, terms, "coverage", "Coverage of the intervals")
	for row := range cells {
		for _, c := range short {
			if column := slices.Index(terms, c.quantity); c.cell == &cells[row] && column >= 0 {
				t.Rows[row][t.Labels+column] = "▼\u00a0" + t.Rows[row][t.Labels+column]
				t.Marked = append(t.Marked, row)
			}
		}
	}
	if len(t.Marked) > 0 {
		t.Title += fmt.Sprintf(": %d too low", len(t.Marked))
		t.Caption += " ▼ marks a coverage that is below its level by more than chance explains."
	}
	t.Marked = slices.Compact(t.Marked)
	return t
}

func (s *Study) truthSection(scenarios [][]cell) (page.Section, error) {
	figure := page.Figure{Name: "scenarios", Title: "The true random effects", Caption: fmt.Sprintf("%d draws from each scenario's law.", plottedDraws)}
	values := page.Table{Title: "True values", Header: []string{"scenario", "response"}, Labels: 2}
	terms := judgedTerms(slices.Concat(scenarios...))
	for _, term := range terms {
		values.Header = append(values.Header, term.title())
	}
	for i, own := range scenarios {
		t := own[0].at.truth
		row := []string{t.name, t.response}
		for _, term := range terms {
			if value, known := t.values[term]; known {
				row = append(row, page.Number(value))
			} else {
				row = append(row, "")
			}
		}
		values.Rows = append(values.Rows, row)
		if i < mostPlotted {
			chart, err := t.scatter(s.seed)
			if err != nil {
				return page.Section{}, err
			}
			figure.Charts = append(figure.Charts, chart)
		}
	}
	return page.Section{Title: "The scenarios", Blocks: []page.Block{figure, values}}, nil
}

// title tells a covariance from a fixed effect.
func (q quantity) title() string {
	if q.effect != core.CovarianceEffect {
		return q.name
	}
	entry, factor := q.name, ""
	if mark := strings.LastIndex(q.name, factorMark); mark >= 0 {
		entry, factor = q.name[:mark], q.name[mark:]
	}
	if half := entry[:len(entry)/2]; entry == half+","+half {
		return "var " + half + factor
	}
	return "cov " + strings.ReplaceAll(entry, ",", ", ") + factor
}

// judgedTerms lists the terms whose estimates could be held against the truth.
func judgedTerms(cells []cell) (terms []quantity) {
	for _, c := range cells {
		for _, m := range c.measures {
			if m.name == "mad" && len(terms) < mostPlotted && !slices.Contains(terms, m.quantity) {
				terms = append(terms, m.quantity)
			}
		}
	}
	return terms
}

// find returns a measure, which is NaN if the cell lacks it.
func (c cell) find(q quantity, name string) measure {
	for _, m := range c.measures {
		if m.quantity == q && m.name == name {
			return m
		}
	}
	return measure{value: math.NaN(), error: math.NaN()}
}

// String rounds a measure to the first digit of its Monte Carlo error, which follows in brackets.
func (m measure) String() string {
	if !(m.error > 0) || m.error < 1e-8 || m.error > 1e8 {
		return page.Number(m.value)
	}
	places := max(0, -int(math.Floor(math.Log10(m.error))))
	return page.Decimals(m.value, places) + "\u00a0(" + page.Decimals(m.error, places) + ")"
}

const errorsInBrackets = "Monte Carlo errors are in brackets."

var labelHeader = []string{"groups × rows", "family", "masses"}

func (c cell) labels() []string {
	return []string{fmt.Sprintf("%d\u00a0×\u00a0%d", c.at.groups, c.at.rows), c.model.label, c.model.masses}
}

func measureTable(cells []cell, terms []quantity, name, title string) page.Table {
	t := page.Table{Title: title, Caption: errorsInBrackets, Header: slices.Clone(labelHeader), Labels: len(labelHeader), Folded: true}
	for _, term := range terms {
		t.Header = append(t.Header, term.title())
	}
	for _, c := range cells {
		row := c.labels()
		for _, term := range terms {
			row = append(row, c.find(term, name).String())
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// choices tabulates the criteria, and marks the model that was chosen most often at each size.
func (s *Study) choices(cells []cell) page.Table {
	criteria := []string{"aic", "bic"}
	for _, fit := range s.fits {
		if name := fit.Plan.Spec.Criterion.Name; !slices.Contains(criteria, name) {
			criteria = append(criteria, name)
		}
	}
	t := page.Table{
		Title: "Criteria, choices and failures", Header: slices.Concat(labelHeader, criteria, []string{"chosen", "failed"}), Labels: len(labelHeader),
		Caption: "Means of the criteria; the share of replicates in which the spec's criterion chose the model, with the greatest marked; " +
			"and the number of fits that failed. " + errorsInBrackets,
		Folded: len(s.spec.Scenarios) > 1,
	}
	for size := range slices.Chunk(cells, len(s.models)) {
		for _, c := range size {
			if c.selected > 0 && !slices.ContainsFunc(size, func(rival cell) bool { return rival.model.fit == c.model.fit && rival.selected > c.selected }) {
				t.Marked = append(t.Marked, len(t.Rows))
			}
			row := c.labels()
			for _, name := range criteria {
				row = append(row, c.find(quantity{criterion, name}, "mean").String())
			}
			t.Rows = append(t.Rows, append(row, page.Decimals(100*float64(c.selected)/float64(s.spec.Replicates), 1)+"%", strconv.Itoa(c.failed)))
		}
	}
	return t
}
