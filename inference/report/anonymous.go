package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/report/page"
)

// Option changes what a report shows.
type Option int

// Anonymous leaves out the rows and the groups' names.
const Anonymous Option = 1

// disclosure tells whoever is about to pass the page on what it gives away.
func (r *report) disclosure() page.Text {
	if r.anonymous {
		return "This report is anonymous: it shows no row of the data and no group's name."
	}
	return "This report shows rows of the data and the groups' names, so share it only as you would the data. With --anonymous it leaves them out."
}

// checkAnonymous refuses a model whose own terms are named after groups.
func (r *report) checkAnonymous() error {
	if !r.anonymous {
		return nil
	}
	var named []string
	for factor := range r.document.Design.Levels {
		named = append(named, strings.TrimSuffix(factor[strings.Index(factor, "(")+1:], ")"))
	}
	for _, column := range r.data.Columns {
		if column.Levels != nil {
			named = append(named, column.Name)
		}
	}
	for _, term := range r.data.Terms() {
		if slices.Contains(named, term.Factor) {
			return core.Refuse("the report cannot be anonymous, since the levels of %s are groups and also name terms of the model: "+
				"fit it with codes in place of their names", term.Factor)
		}
	}
	return nil
}

// messages returns the warnings that the page may show. Those about the data quote their cells.
func (r *report) messages() []string {
	withheld := len(r.document.Warnings)
	if !r.anonymous || withheld == 0 {
		return slices.Concat(r.document.Warnings, r.fit.Warnings)
	}
	note := fmt.Sprintf("This page leaves out %s about the data or the comparison, which may quote rows. The saved fit and the full report have the text.", count(withheld, "warning"))
	return append([]string{note}, r.fit.Warnings...)
}

// rowDots returns a series that has a dot for each of some rows, unless the report is anonymous.
func (r *report) rowDots(x, y []float64, shown []int) page.Series {
	if r.anonymous {
		return page.Series{}
	}
	return page.Series{Name: "Rows", X: pick(x, shown), Y: pick(y, shown)}
}

// dotsNote tells, for the end of a caption, which rows have no dot.
func (r *report) dotsNote(shown int, how string) string {
	if r.anonymous {
		return " The rows themselves are left out."
	}
	return thinnedNote(shown, len(r.data.Y), "row", how)
}

// isBlank says that a chart has nothing left without its rows, which were too few for a local mean.
func (r *report) isBlank(chart page.Chart) bool {
	return r.anonymous && !slices.ContainsFunc(chart.Series, func(series page.Series) bool { return len(series.X) > 0 })
}
