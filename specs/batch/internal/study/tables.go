package study

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/terminal"
)

// heading says which measure a column of a table holds.
type heading struct {
	quantity       quantity
	measure, title string
}

// measureTable has a row for each cell that it is given.
type measureTable struct {
	// name is that of its file.
	name, title string
	headings    []heading
}

// measureTitles words the measures, in the order of their tables.
var measureTitles = []struct{ name, short, long string }{
	{"coverage", "coverage", "Coverage of the intervals"},
	{"mad", "MAD", "Mean absolute deviation"},
	{"bias", "bias", "Bias"},
	{"rmse", "RMSE", "Root mean square error"},
	{"width", "width", "Mean width of the intervals"},
	{"power", "power", "Power: the share of intervals that leave out zero"},
	{"se_ratio", "SE ratio", "Mean standard error over the estimates' standard deviation"},
	{wasserstein, "Wasserstein distance", ""},
	{kolmogorov, "Kolmogorov distance", ""},
	{rankCorrelation, "rank correlation", ""},
}

func shortTitle(measure string) string {
	for _, title := range measureTitles {
		if title.name == measure {
			return title.short
		}
	}
	return measure
}

// headingsOf lists the measures that some cell has and that keep accepts, in the order of the summary.
func headingsOf(cells []cell, keep func(measure) bool) (headings []heading) {
	seen := map[heading]bool{}
	for _, c := range cells {
		for _, m := range c.measures {
			h := heading{m.quantity, m.name, shortTitle(m.name) + " of " + m.quantity.title()}
			if !seen[h] && keep(m) {
				headings, seen[h] = append(headings, h), true
			}
		}
	}
	return headings
}

// judgedTerms lists the terms whose estimates could be held against the truth.
func judgedTerms(cells []cell) (terms []quantity) {
	for _, h := range headingsOf(cells, func(m measure) bool { return m.name == "mad" }) {
		terms = append(terms, h.quantity)
	}
	return terms[:min(len(terms), mostPlotted)]
}

// tablesOf returns one for each measure of the terms, and those of the law and of the effects.
func tablesOf(cells []cell) (tables []measureTable) {
	terms := judgedTerms(cells)
	for _, title := range measureTitles {
		headings := headingsOf(cells, func(m measure) bool { return m.name == title.name && slices.Contains(terms, m.quantity) })
		for i := range headings {
			headings[i].title = headings[i].quantity.title()
		}
		tables = append(tables, measureTable{title.name, title.long, headings})
	}
	scores := func(of core.Effect) []heading {
		return headingsOf(cells, func(m measure) bool { return m.quantity.effect == of })
	}
	tables = append(tables,
		measureTable{string(lawScore), "Distance of the fitted law from the true one", scores(lawScore)},
		measureTable{string(effectsScore), "Recovery of the groups' effects", scores(effectsScore)},
		measureTable{soundSetAside, "Share of the groups that an objective set aside", setAsideHeadings(cells)},
		measureTable{classified, "Share of the groups that were put in their own class", headingsOf(cells, func(m measure) bool { return m.name == classified })})
	return slices.DeleteFunc(tables, func(t measureTable) bool { return t.headings == nil })
}

func setAsideHeadings(cells []cell) []heading {
	titles := map[string]string{soundSetAside: "sound groups", wildSetAside: "wild groups"}
	headings := headingsOf(cells, func(m measure) bool { return titles[m.name] != "" })
	for i := range headings {
		headings[i].title = titles[headings[i].measure]
	}
	return headings
}

// isRecovery says that the measure is the main one of a law or of the groups' effects.
func (m measure) isRecovery() bool {
	return m.name == wasserstein || m.name == "rmse" && m.quantity.isScored()
}

// overview sets the main measures of one fixed term beside those of the law and the effects.
func (r *Results) overview(term quantity) measureTable {
	t := measureTable{title: fmt.Sprintf("The fixed term %s, the law and the groups' effects", term.name)}
	for _, name := range []string{"bias", "rmse", "coverage", "width", "power"} {
		t.headings = append(t.headings, heading{term, name, shortTitle(name)})
	}
	for _, h := range headingsOf(r.cells, measure.isRecovery) {
		t.headings = append(t.headings, heading{h.quantity, h.measure, h.quantity.title()})
	}
	t.headings = append(t.headings, heading{fitsQuantity, "failed", "failed"})
	return t
}

const overviewKey = "The law has its Wasserstein distance from the true one, and the effects their root mean square error."

// layOut returns a table's header and rows, in which the first labels columns hold words. A
// scenario and a size are named in their first row alone, and the size only if there are several.
func (r *Results) layOut(t measureTable) (rows [][]string, labels int) {
	header := []string{"scenario", "groups × rows", "model"}
	for _, h := range t.headings {
		header = append(header, h.title)
	}
	rows, figures := [][]string{header}, t.figures(r.cells)
	for i, c := range r.cells {
		row := []string{"", "", c.model.name()}
		if i == 0 || c.at.truth != r.cells[i-1].at.truth {
			row[0] = c.at.truth.name
		}
		if i == 0 || c.at != r.cells[i-1].at {
			row[1] = c.at.size()
		}
		rows = append(rows, append(row, figures[i]...))
	}
	if r.study.sizes() > 1 {
		return rows, 3
	}
	for i, row := range rows {
		rows[i] = slices.Delete(row, 1, 2)
	}
	return rows, 2
}

// figures has a row for each cell.
func (t measureTable) figures(cells []cell) [][]string {
	rows := make([][]string, len(cells))
	for _, h := range t.headings {
		var column []measure
		for _, c := range cells {
			column = append(column, c.find(h.quantity, h.measure))
		}
		for i, figure := range wordColumn(column) {
			rows[i] = append(rows[i], figure)
		}
	}
	return rows
}

// Overview words the main measures of a fixed term, the law and the effects, for a terminal.
func (r *Results) Overview(term string) string {
	t := r.overview(quantity{core.FixedEffect, term})
	rows, labels := r.layOut(t)
	text := strings.NewReplacer("\u00a0", " ", "−", "-").Replace(terminal.Grid(rows).Format(strings.Repeat("l", labels)))
	return terminal.JoinSections(terminal.Harmless(t.title)+"\n"+text, terminal.Notes(r.wordBasis()+" "+overviewKey, r.wordIntervals()))
}

// wordBasis tells what a table's figures rest on.
func (r *Results) wordBasis() string {
	s, size := r.study, ""
	if s.sizes() == 1 {
		size = fmt.Sprintf(" of %d groups of %d rows", s.settings[0].groups, s.settings[0].rows)
	}
	return fmt.Sprintf("Each row is of %s%s. %s", terminal.Count(s.spec.Replicates, "data set"), size, errorsInBrackets)
}

// SaveTables writes every measure to one wide CSV file, and the report's tables as LaTeX, in a folder that is made if need be.
func (r *Results) SaveTables(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	faults := []error{writeCSV(filepath.Join(dir, "wide.csv"), r.wideRows())}
	save := func(t measureTable, notes ...string) {
		rows, labels := r.layOut(t)
		faults = append(faults, table.WriteFile(filepath.Join(dir, t.name+".tex"), func(w io.Writer) error {
			return writeLaTeX(w, rows, labels, append([]string{t.title + ".", r.wordBasis()}, notes...))
		}))
	}
	for _, t := range tablesOf(r.cells) {
		save(t, r.wordIntervals())
	}
	names := fileNames{}
	for _, term := range judgedTerms(r.cells) {
		if term.effect == core.FixedEffect {
			t := r.overview(term)
			t.name = names.take("overview", term.name)
			save(t, overviewKey, r.wordIntervals())
		}
	}
	return errors.Join(faults...)
}

// wideRows has a row for each cell, and two columns for each measure.
func (r *Results) wideRows() [][]string {
	headings := headingsOf(r.cells, func(measure) bool { return true })
	everything := cell{}
	for _, h := range headings {
		everything.measures = append(everything.measures, measure{quantity: h.quantity})
	}
	header := slices.Clone(keyColumns)
	for _, h := range headings {
		name := everything.labelOf(h.quantity) + "." + h.measure
		header = append(header, name, name+".mc_se")
	}
	rows := [][]string{header}
	for _, c := range r.cells {
		row := c.keys()
		for _, h := range headings {
			m := c.find(h.quantity, h.measure)
			row = append(row, cellOf(m.value), cellOf(m.error))
		}
		rows = append(rows, row)
	}
	return rows
}

func writeCSV(path string, rows [][]string) error {
	return table.WriteFile(path, func(w io.Writer) error {
		out := table.NewWriter(w)
		for _, row := range rows {
			_ = out.Write(row) // The writer keeps its first error for Flush.
		}
		return out.Flush()
	})
}

// fileNames holds those that are taken.
type fileNames map[string]bool

// take returns a name of the words in some texts that any file system allows, and tells from the others.
func (taken fileNames) take(texts ...string) string {
	const longest = 40
	var words []string
	for _, text := range texts {
		runes := []rune(strings.ToLower(text))
		words = append(words, strings.FieldsFunc(string(runes[:min(len(runes), longest)]), func(r rune) bool {
			return !unicode.IsLetter(r) && !unicode.IsDigit(r)
		})...)
	}
	name := strings.Join(words, "-")
	for copies := 2; taken[name]; copies++ {
		name = fmt.Sprintf("%s-%d", strings.Join(words, "-"), copies)
	}
	taken[name] = true
	return name
}
