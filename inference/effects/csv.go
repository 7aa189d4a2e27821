package effects

import (
	"io"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core/table"
)

// WriteCSV writes a row for each term.
func (t *Anova) WriteCSV(w io.Writer) error {
	rows := [][]string{{"term", "statistic", "df", "den_df", "p_value"}}
	for _, test := range t.Terms {
		rows = append(rows, []string{test.Term, inFull(test.Statistic), strconv.Itoa(test.DF), inFull(test.DenDF), inFull(test.P)})
	}
	return writeRows(w, rows)
}

// WriteCSV writes all the figures as one table. Its column "kind" holds mean or slope,
// typical, population, probability, contrast or ratio. A probability has its category under
// "contrast". A factor that has the name of one of the table's
// own columns gets "at." before it.
func (t *Means) WriteCSV(w io.Writer) error {
	columns := slices.Concat(t.Factors, t.By)
	own := []string{"kind", "contrast", "estimate", "se", "df", "lower", "upper", "statistic", "p_value", "estimable"}
	titles := slices.Clone(columns)
	for i, title := range titles {
		if slices.Contains(own, title) {
			titles[i] = "at." + title
		}
	}
	rows := [][]string{slices.Concat(own[:1], titles, own[1:])}
	add := func(kind string, at map[string]string, contrast string, estimable bool, f *Figures) {
		if f == nil {
			return
		}
		row := slices.Concat([]string{kind}, valuesOf(at, columns), []string{contrast})
		for _, value := range []*float64{f.Estimate, f.SE, f.DF, f.Lower, f.Upper, f.Statistic, f.P} {
			row = append(row, inFull(value))
		}
		rows = append(rows, append(row, strconv.FormatBool(estimable)))
	}
	kind := "mean"
	if t.Slope != "" {
		kind = "slope"
	}
	for _, m := range t.Means {
		add(kind, m.At, "", m.Estimable, &m.Figures)
		add("typical", m.At, "", m.Estimable, m.Typical)
		add("population", m.At, "", m.Estimable, m.Population)
	}
	for _, p := range t.Probabilities {
		add("probability", p.At, p.Category, true, &p.Figures)
	}
	for _, c := range t.Contrasts {
		add("contrast", c.At, c.Contrast, c.Estimable, &c.Figures)
		add("ratio", c.At, c.Contrast, c.Estimable, c.Ratio)
	}
	return writeRows(w, rows)
}

// inFull gives all of a number's digits, and an empty cell where there is none.
func inFull(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'g', -1, 64)
}

func writeRows(w io.Writer, rows [][]string) error {
	out := table.NewWriter(w)
	for _, row := range rows {
		if err := out.Write(row); err != nil {
			return err
		}
	}
	return out.Flush()
}
