package study

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch/internal/folder"
)

// mostPlotted is the most scenarios that get figures, plots of one scenario, and terms that get a chart or a column.
const mostPlotted = 24

// scenarios cuts the cells into those of each.
func (r *Results) scenarios() [][]cell {
	return slices.Collect(slices.Chunk(r.cells, len(r.cells)/len(r.study.spec.Scenarios)))
}

func (r *Results) writeReport(f *folder.Folder, warnings []string) error {
	report, err := r.report(warnings)
	if err != nil {
		return err
	}
	var html bytes.Buffer
	if err := report.WriteHTML(&html); err != nil {
		return err
	}
	return f.Write(folder.Report, html.Bytes())
}

// SavePlots writes each figure of the report as a file, in a folder that is made if need be.
func (r *Results) SavePlots(dir string, format page.Format) error {
	report, err := r.report(nil)
	if err != nil {
		return err
	}
	return report.SaveFigures(dir, format)
}

func (r *Results) report(warnings []string) (*page.Page, error) {
	s, scenarios := r.study, r.scenarios()
	truths, err := s.truthSection(scenarios)
	if err != nil {
		return nil, err
	}
	coverages := s.judgeCoverage(r.cells)
	facts := page.Facts{
		{Name: "Scenarios", Value: strconv.Itoa(len(scenarios))},
		{Name: "Sizes", Value: strconv.Itoa(s.sizes())},
		{Name: "Models", Value: strconv.Itoa(len(s.models))},
		{Name: "Replicates", Value: strconv.Itoa(s.spec.Replicates)},
		{Name: "Fits", Value: strconv.Itoa(len(r.cells) * s.spec.Replicates)},
	}
	report := &page.Page{
		Kind: "Simulation study", Title: s.spec.Formula,
		Lead:     "Findings from fitting every model to the same simulated data sets.",
		Opening:  append(r.findings(coverages, warnings), facts),
		Sections: []page.Section{truths},
		Footer:   fmt.Sprintf("Made by ranef %s with the seed %d. %s has every figure, with its Monte Carlo error.", specs.Release(), s.seed, folder.Summary),
	}
	if r.begunBy != specs.Release() {
		report.Footer += " ranef " + r.begunBy + " began the study."
	}
	names, across := fileNames{}, s.sizes() == 1 && len(scenarios) > 1
	if across {
		section := page.Section{Title: "Across the scenarios"}
		for _, figure := range r.acrossFigures(names) {
			section.Add(figure)
		}
		report.Sections = append(report.Sections, section)
	}
	for i, own := range scenarios {
		section := page.Section{Title: own[0].at.truth.name}
		if !across {
			section.Add(s.scenarioFigures(own, names, i < mostPlotted)...)
		}
		section.Add(s.choices(own))
		for _, t := range tablesOf(own) {
			section.Add(t.onPage(own, onlyShort(coverages)))
		}
		report.Sections = append(report.Sections, section)
	}
	return report, nil
}

func (s *Study) scenarioFigures(cells []cell, names fileNames, plotted bool) (blocks []page.Block) {
	terms := judgedTerms(cells)
	for i, p := range s.plots(cells) {
		if !plotted || i == mostPlotted {
			return append(blocks, page.Text("The study is too large to plot whole: the tables have the rest."))
		}
		for _, figure := range []page.Figure{s.coverageFigure(p, terms), s.accuracyFigure(p, terms), p.recoveryFigure()} {
			if len(figure.Charts) > 0 {
				figure.Name = names.take(figure.Name, cells[0].at.truth.name)
				blocks = append(blocks, figure)
			}
		}
	}
	return blocks
}

// onPage flags the coverages that fall short.
func (t measureTable) onPage(cells []cell, short []coverage) page.Table {
	shown := page.Table{Title: t.title, Caption: errorsInBrackets, Header: slices.Clone(labelHeader), Labels: len(labelHeader), Folded: true}
	for _, h := range t.headings {
		shown.Header = append(shown.Header, h.title)
	}
	for row, figures := range t.figures(cells) {
		for k, h := range t.headings {
			if slices.ContainsFunc(short, func(low coverage) bool {
				return low.cell == &cells[row] && low.quantity == h.quantity && low.name == h.measure
			}) {
				figures[k] = "▼\u00a0" + figures[k]
				shown.Marked = append(shown.Marked, row)
			}
		}
		shown.Rows = append(shown.Rows, append(cells[row].labels(), figures...))
	}
	if len(shown.Marked) > 0 {
		shown.Title += fmt.Sprintf(": %d too low", len(shown.Marked))
		shown.Caption += " ▼ marks a coverage that is below its level by more than chance explains."
	}
	shown.Marked = slices.Compact(shown.Marked)
	return shown
}

func (s *Study) truthSection(scenarios [][]cell) (page.Section, error) {
	figure := page.Figure{Name: "scenarios", Title: "The true random effects", Caption: fmt.Sprintf("%d draws from each scenario's law, which is not that of any wild groups.", plottedDraws)}
	values := page.Table{Title: "True values", Header: []string{"scenario", "response", "groups"}, Labels: 3}
	terms := judgedTerms(slices.Concat(scenarios...))
	for _, term := range terms {
		values.Header = append(values.Header, term.title())
	}
	for i, own := range scenarios {
		t := own[0].at.truth
		row := []string{t.name, t.wordResponse(), t.wordGroups()}
		for _, term := range terms {
			if value, known := t.values[term]; known {
				row = append(row, page.Number(value))
			} else {
				row = append(row, "")
			}
		}
		values.Rows = append(values.Rows, row)
		if i < mostPlotted && t.effects != nil {
			chart, err := t.scatter(s.seed)
			if err != nil {
				return page.Section{}, err
			}
			figure.Charts = append(figure.Charts, chart)
		}
	}
	section := page.Section{Title: "The scenarios"}
	if figure.Charts != nil {
		section.Add(figure)
	}
	section.Add(values)
	return section, nil
}

const errorsInBrackets = "Monte Carlo errors are in brackets."

var labelHeader = []string{"groups × rows", "family", "masses"}

func (c cell) labels() []string {
	return []string{c.at.size(), c.model.label, c.model.masses}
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
		Title: "Criteria, choices and failures", Header: slices.Concat(labelHeader, criteria, []string{"chosen", "failed", agreement}), Labels: len(labelHeader),
		Caption: "Means of the criteria; the share of replicates in which the spec's criterion chose the model, with the greatest marked; " +
			"the number of fits that failed; and the share of a search's runs that reached its optimum. " + errorsInBrackets,
		Folded: len(s.spec.Scenarios) > 1,
	}
	if len(s.fits) > 1 {
		t.Caption += " The criterion chose only within each entry of fits, so a model that is alone in its entry has no share."
	}
	for size := range slices.Chunk(cells, len(s.models)) {
		for _, c := range size {
			chosen := ""
			if len(s.modelsOf(c.model.fit)) > 1 {
				chosen = percent(float64(c.selected) / float64(s.spec.Replicates))
			}
			if chosen != "" && c.selected > 0 && !slices.ContainsFunc(size, func(rival cell) bool { return rival.model.fit == c.model.fit && rival.selected > c.selected }) {
				t.Marked = append(t.Marked, len(t.Rows))
			}
			row := c.labels()
			for _, name := range criteria {
				row = append(row, c.find(quantity{criterion, name}, "mean").String())
			}
			t.Rows = append(t.Rows, append(row, chosen, strconv.Itoa(c.failed), c.find(fitsQuantity, agreement).String()))
		}
	}
	return t
}
