package outcome

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/reading"
	"github.com/ranef-project/ranef/inference/terminal"
)

// Read takes an outcome from a column of the table that was fitted, for the given groups. It may stand in
// any or all of a group's rows. Text gives categories.
func Read(saved *inference.Saved, t *table.Table, column string, groups []string) (Values, error) {
	// More categories than this are more likely numbers that could not be read.
	const mostLevels = 20
	out := Values{Name: column, Numbers: slices.Repeat([]float64{math.NaN()}, len(groups))}
	t, err := saved.Subgroup(t)
	if err != nil {
		return out, err
	}
	values, err := t.Values(column)
	if err != nil {
		return out, err
	}
	// Rows with no response count too, since a later outcome may stand in one.
	data, err := formula.ApplyWith(saved.Document.Design, t, formula.ApplyOptions{Subset: true, Groups: groups})
	if err != nil {
		return out, err
	}
	places := map[string]int{}
	for j, group := range groups {
		places[group] = j
	}
	for j, group := range data.Groups {
		place, isFitted := places[group]
		for i := data.Start[j]; i < data.Start[j+1] && isFitted; i++ {
			value := valueAt(values, data.SourceRow(i))
			if math.IsNaN(value) {
				continue
			}
			if earlier := out.Numbers[place]; math.IsInf(value, 0) || value != earlier && !math.IsNaN(earlier) {
				return out, core.Refuse("%s: %s must have one finite value for %s %q: give it in one of the group's rows, or the same in all", data.Where(i), column, data.Factor, group)
			}
			out.Numbers[place] = value
		}
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(out.Numbers), math.IsNaN))))
	switch {
	case len(distinct) < 2:
		return out, core.Refuse("%s has not two different values among the fitted groups, so there is nothing to compare", column)
	case values.Numbers != nil:
		return out, nil
	case len(distinct) > mostLevels:
		return out, core.Refuse("%s is text with %d different values, and an outcome may have %d categories: mend its numbers, or merge some", column, len(distinct), mostLevels)
	}
	for _, code := range distinct {
		out.Levels = append(out.Levels, values.Levels[int(code)])
	}
	for j, code := range out.Numbers {
		if !math.IsNaN(code) {
			out.Numbers[j] = float64(slices.Index(distinct, code))
		}
	}
	return out, nil
}

// valueAt returns a row's number or code, and NaN where it is missing.
func valueAt(values table.Values, row int) float64 {
	switch {
	case values.Numbers != nil:
		return values.Numbers[row]
	case values.Codes[row] < 0:
		return math.NaN()
	}
	return float64(values.Codes[row])
}

// Text returns the result as "ranef outcome" prints it.
func (r *Result) Text() string {
	name, title := "mean", "Mean of "
	if r.Means[0].Category != "" {
		name, title = "share", "Categories of "
	}
	test := ""
	if r.Test != nil {
		test = fmt.Sprintf("Test that all classes are alike: F = %.2f on %d and %.1f degrees of freedom, p %s.", r.Test.Statistic, r.Test.DF, r.Test.DenDF, equals(r.Test.PValue))
	}
	return terminal.JoinSections(
		terminal.Harmless(title+r.Outcome+" by class, in "+terminal.Count(r.Groups, "group"))+"\n"+r.table(r.Means, name),
		"Differences\n"+r.table(r.Contrasts, "difference")+terminal.Notes("The p-values are adjusted by Holm's method, and the intervals are not.", test),
		terminal.Notes("By the three-step method of Bolck, Croon and Hagenaars, which allows for groups that are put in the wrong class. "+
			"It takes the outcome to be independent of the responses within a class."))
}

func equals(p float64) string {
	if text := reading.PValue(&p); text[0] != '<' {
		return "= " + text
	}
	return "< 0.0001"
}

func (r *Result) table(figures []Figure, name string) string {
	rows := terminal.Grid{{"class", ""}}
	var columns [4][]*float64
	var tests []string
	for _, f := range figures {
		rows.Add(f.Class, f.Category)
		for c, value := range [4]float64{f.Estimate, f.SE, f.Lower, f.Upper} {
			columns[c] = append(columns[c], &value)
		}
		tests = append(tests, reading.PValue(f.PValue))
	}
	tail := 50 * (1 - r.Level)
	for c, title := range [4]string{name, "se", fmt.Sprintf("%.4g%%", tail), fmt.Sprintf("%.4g%%", 100-tail)} {
		rows.AddColumn(title, terminal.Aligned(columns[c]))
	}
	rows.AddColumn("p", tests)
	return rows.Format("ll")
}

// WriteCSV writes a row for each mean, and then for each contrast.
func (r *Result) WriteCSV(w io.Writer) error {
	out := table.NewWriter(w)
	// The writer keeps its first error for Flush.
	_ = out.Write([]string{"class", "category", "estimate", "se", "df", "lower", "upper", "p_value"})
	for _, f := range slices.Concat(r.Means, r.Contrasts) {
		row := []string{f.Class, f.Category}
		for _, value := range []*float64{&f.Estimate, &f.SE, &f.DF, &f.Lower, &f.Upper, f.PValue} {
			row = append(row, "")
			if value != nil {
				row[len(row)-1] = strconv.FormatFloat(*value, 'g', -1, 64)
			}
		}
		_ = out.Write(row)
	}
	return out.Flush()
}
