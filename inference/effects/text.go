package effects

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

func (h *Heading) text() string {
	return fmt.Sprintf("Formula: %s\nStandard errors: %s\n", terminal.Harmless(h.Formula), h.Errors)
}

// Text returns the table as "ranef anova" prints it. It leaves out the warnings.
func (t *Anova) Text() string {
	if len(t.Terms) == 0 {
		return terminal.JoinSections(t.text(), terminal.Notes(t.Notes...))
	}
	title, statistic := fmt.Sprintf("Type %d Wald tests of the fixed terms\n", t.Type), "χ²"
	if t.ByF() {
		title, statistic = fmt.Sprintf("Type %d tests of the fixed terms, with Satterthwaite's degrees of freedom\n", t.Type), "F"
	}
	grid := terminal.Grid{{"", statistic, "df"}}
	var denominators, ps []string
	for _, test := range t.Terms {
		value, denominator := t.Shown(test)
		grid.Add(test.Term, cmp.Or(rounded(value, 3), "not testable"), strconv.Itoa(test.DF))
		denominators, ps = append(denominators, denominator), append(ps, reading.PValue(test.P))
	}
	grid.AddColumn("den df", denominators)
	grid.AddColumn("p", ps)
	return terminal.JoinSections(t.text(), title+grid.Format("l")+terminal.Notes(t.Notes...))
}

// ByF says whether any of the tests is by F, so that a table shows them all so.
func (t *Anova) ByF() bool {
	return slices.ContainsFunc(t.Terms, func(test Test) bool { return test.DenDF != nil })
}

// Shown returns a test's statistic and its denominator's degrees of freedom, as a table shows
// them. Among F tests, χ² stands as the F that it equals.
func (t *Anova) Shown(test Test) (statistic *float64, denominator string) {
	if t.ByF() && test.Statistic != nil && test.DenDF == nil {
		return new(*test.Statistic / float64(test.DF)), "Inf"
	}
	return test.Statistic, rounded(test.DenDF, 1)
}

func rounded(value *float64, places int) string {
	if value == nil {
		return ""
	}
	return terminal.Decimals(*value, places)
}

// Text returns the tables as "ranef means" prints them. It leaves out the warnings.
func (t *Means) Text() string {
	title := "Marginal means"
	if t.Slope != "" {
		title = "Slopes in " + terminal.Harmless(t.Slope)
	}
	sections := []string{t.text(), title + t.scale() + "\n" + t.meansTable("estimate", func(m *Mean) *Figures { return &m.Figures }) + terminal.Notes(t.Notes...)}
	if slices.ContainsFunc(t.Means, func(m Mean) bool { return m.Typical != nil }) {
		sections = append(sections, "Means of the response in a typical group, whose random effects are zero\n"+
			t.meansTable("mean", func(m *Mean) *Figures { return m.Typical }))
	}
	if slices.ContainsFunc(t.Means, func(m Mean) bool { return m.Population != nil }) {
		sections = append(sections, "Means of the response in the population, over the fitted law of the effects\n"+
			t.meansTable("mean", func(m *Mean) *Figures { return m.Population }))
	}
	if t.Probabilities != nil {
		sections = append(sections, "Probabilities of the categories in the population, over the fitted law of the effects\n"+t.probabilitiesTable())
	}
	if len(t.Contrasts) > 0 {
		sections = append(sections, "Contrasts"+t.scale()+"\n"+t.contrastsTable("estimate", func(c *Contrast) *Figures { return &c.Figures })+terminal.Notes(t.adjustmentNote()))
	}
	if t.Ratio != "" {
		sections = append(sections, "Contrasts as ratios, between rows with the same random effects\n"+t.contrastsTable(t.Ratio, func(c *Contrast) *Figures { return c.Ratio }))
	}
	return terminal.JoinSections(sections...)
}

func (t *Means) scale() string {
	if t.Link == core.IdentityLink {
		return ""
	}
	return fmt.Sprintf(", on the %s scale", cmp.Or(t.Link, "link's"))
}

func (t *Means) adjustmentNote() string {
	scope := ""
	if t.By != nil {
		scope = ", within each " + list(t.By)
	}
	switch {
	case len(t.Contrasts) == 1:
		return ""
	case t.Adjust == Tukey:
		return "The p-values and intervals are adjusted by Tukey's method" + scope + "."
	case t.Adjust == Holm:
		return "The p-values are adjusted by Holm's method, and the intervals by Bonferroni's" + scope + "."
	}
	return "The p-values and intervals are not adjusted for the number of contrasts."
}

// line is a row of a table: its labels, and its figures if it has any.
type line struct {
	labels    []string
	estimable bool
	figures   *Figures
}

func (t *Means) meansTable(title string, figures func(*Mean) *Figures) string {
	columns := slices.Concat(t.By, t.Factors)
	var lines []line
	for i, m := range t.Means {
		lines = append(lines, line{valuesOf(m.At, columns), m.Estimable, figures(&t.Means[i])})
	}
	return t.format(columns, title, lines)
}

func (t *Means) contrastsTable(title string, figures func(*Contrast) *Figures) string {
	var lines []line
	for i, c := range t.Contrasts {
		lines = append(lines, line{append(valuesOf(c.At, t.By), c.Contrast), c.Estimable, figures(&t.Contrasts[i])})
	}
	return t.format(append(slices.Clone(t.By), ""), title, lines)
}

func valuesOf(at map[string]string, columns []string) []string {
	values := make([]string, len(columns))
	for i, column := range columns {
		values[i] = at[column]
	}
	return values
}

// format lays lines out under the titles of their labels and of their estimate.
func (t *Means) format(labels []string, title string, lines []line) string {
	grid := terminal.Grid{slices.Clone(labels)}
	for _, l := range lines {
		grid.Add(l.labels...)
	}
	column := func(field func(*Figures) *float64) []*float64 {
		values := make([]*float64, len(lines))
		for i, l := range lines {
			if l.figures != nil {
				values[i] = field(l.figures)
			}
		}
		return values
	}
	each := func(values []*float64, word func(*float64) string) (cells []string) {
		for _, value := range values {
			cells = append(cells, word(value))
		}
		return cells
	}
	estimates := terminal.Aligned(column(func(f *Figures) *float64 { return f.Estimate }))
	for i, l := range lines {
		if !l.estimable {
			estimates[i] = "not estimable"
		}
	}
	dfs := column(func(f *Figures) *float64 { return f.DF })
	statistic := "z"
	if slices.ContainsFunc(dfs, func(df *float64) bool { return df != nil }) {
		statistic = "t"
	}
	tail := 50 * (1 - t.Level)
	grid.AddColumn(title, estimates)
	grid.AddColumn("se", terminal.Aligned(column(func(f *Figures) *float64 { return f.SE })))
	grid.AddColumn("df", each(dfs, func(df *float64) string { return rounded(df, 1) }))
	grid.AddColumn(fmt.Sprintf("%.4g%%", tail), terminal.Aligned(column(func(f *Figures) *float64 { return f.Lower })))
	grid.AddColumn(fmt.Sprintf("%.4g%%", 100-tail), terminal.Aligned(column(func(f *Figures) *float64 { return f.Upper })))
	grid.AddColumn(statistic, each(column(func(f *Figures) *float64 { return f.Statistic }), func(x *float64) string { return rounded(x, 2) }))
	grid.AddColumn("p", each(column(func(f *Figures) *float64 { return f.P }), reading.PValue))
	return grid.Format(string(slices.Repeat([]byte{'l'}, len(labels))))
}
