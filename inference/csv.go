package inference

import (
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
)

// column gives a cell for each row of some data.
type column struct {
	name string
	cell func(i int) string
}

func numberColumn(name string, values []float64) column {
	return column{name, func(i int) string { return formatNumber(values[i]) }}
}

// formatNumber gives all of a number's digits, and an empty cell where there is none.
func formatNumber(value float64) string {
	switch size := math.Abs(value); {
	case !numeric.Finite(value):
		return ""
	case size < 1e15 && value == math.Trunc(value):
		return strconv.FormatInt(int64(value), 10)
	case size >= 1e-4 && size < 1e15:
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

func (p *Predictions) columns(data *core.Data) []column {
	if p.Class != nil {
		return append(p.responseColumns(data), numberColumn("class", p.Class))
	}
	return p.responseColumns(data)
}

func (p *Predictions) responseColumns(data *core.Data) (columns []column) {
	if p.Probabilities != nil && data.Categories != nil {
		return append(p.categoryColumns(data.Categories), p.linearColumns()...)
	}
	names := []string{"prediction", "lower", "upper", "residual", "quantile_residual"}
	for i, values := range [][]float64{p.Mean, p.Lower, p.Upper, p.Residuals, p.Quantile} {
		if values != nil {
			columns = append(columns, numberColumn(names[i], values))
		}
	}
	return append(columns, p.linearColumns()...)
}

func (p *Predictions) linearColumns() []column {
	if p.Linear == nil {
		return nil
	}
	return []column{numberColumn("linear", p.Linear), numberColumn("linear_sd", p.LinearSD)}
}

// WriteCSV writes a table's rows in their order, with the predictions of the data
// that were made from it. A row that the data lack has empty cells. It returns the
// names of the table's own columns that were replaced.
func (p *Predictions) WriteCSV(w io.Writer, t *table.Table, data *core.Data) (replaced []string, err error) {
	for _, c := range p.columns(data) {
		if slices.Contains(t.Names(), c.name) {
			replaced = append(replaced, c.name)
		}
	}
	return replaced, writeRows(w, t, data, p.columns(data))
}

// WriteResponses writes a table's rows in their order, with the responses of data that
// were made from it, as by [Saved.Data] and [Simulate]. They replace the table's own.
// A response that is an expression, such as log(y), gets a column of that name. So do the
// groups' classes, as from [Saved.Simulate].
func (s *Saved) WriteResponses(w io.Writer, t *table.Table, data *core.Data, classes ...int) error {
	f, err := formula.Parse(s.Document.Design.Formula)
	if err != nil {
		return err
	}
	names := f.Response()
	columns := []column{numberColumn(names[0], data.Y)}
	if s.Document.Design.WeightsAreTrials {
		columns[0].cell = func(i int) string { return formatNumber(data.Y[i] / data.Trials[i]) }
	} else if levels := s.Document.Design.ResponseLevels; len(levels) == 2 {
		columns[0].cell = func(i int) string { return levels[min(max(int(data.Y[i]), 0), 1)] }
	}
	if data.Categories != nil {
		columns[0] = labelColumn(names[0], data.Y, data.Categories)
	}
	// Failures that are an expression, such as total − dead, follow from the successes.
	if len(names) == 2 && slices.Contains(f.Columns(), names[1]) {
		columns = append(columns, column{names[1], func(i int) string { return formatNumber(data.Trials[i] - data.Y[i]) }})
	}
	for i, c := range columns {
		if index, err := t.Index(c.name); err == nil {
			columns[i].name = t.Names()[index]
		}
	}
	if len(classes) > 0 {
		columns = append(columns, classColumn(data, classes, f))
	}
	return writeRows(w, t, data, columns)
}

// writeRows writes a table with further columns, each in place of any that has its name.
func writeRows(w io.Writer, t *table.Table, data *core.Data, columns []column) error {
	cells, own := slices.Clone(t.Names()), len(t.Names())
	places := make([]int, len(columns))
	for k, c := range columns {
		places[k] = slices.Index(cells, c.name)
		if places[k] < 0 {
			places[k], cells = len(cells), append(cells, c.name)
		}
	}
	rows := slices.Repeat([]int{-1}, t.Len())
	for i := range data.Y {
		rows[data.SourceRow(i)] = i
	}
	out := table.NewWriter(w)
	if err := out.Write(cells); err != nil {
		return err
	}
	for r, i := range rows {
		for c := range own {
			cells[c] = t.Cell(r, c)
		}
		for k, c := range columns {
			cells[places[k]] = ""
			if i >= 0 {
				cells[places[k]] = c.cell(i)
			}
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	return out.Flush()
}

// categoryColumns words a categorical response's predictions by its labels. The prediction is
// the likeliest category.
func (p *Predictions) categoryColumns(labels []string) []column {
	count := len(labels)
	likeliest := make([]float64, len(p.Mean))
	for i := range likeliest {
		likeliest[i] = math.NaN()
		if probabilities := numeric.Row(p.Probabilities, i, count); numeric.Finite(probabilities...) {
			likeliest[i] = float64(1 + floats.MaxIdx(probabilities))
		}
	}
	columns := []column{labelColumn("prediction", likeliest, labels)}
	if p.Lower != nil {
		columns = append(columns, labelColumn("lower", p.Lower, labels), labelColumn("upper", p.Upper, labels))
	}
	if p.Residuals != nil {
		columns = append(columns, numberColumn("residual", p.Residuals), numberColumn("quantile_residual", p.Quantile))
	}
	for k, label := range labels {
		columns = append(columns, column{"probability_" + label, func(i int) string { return formatNumber(p.Probabilities[i*count+k]) }})
	}
	return columns
}

// labelColumn gives the label of each row's category, and an empty cell where there is none.
func labelColumn(name string, categories []float64, labels []string) column {
	return column{name, func(i int) string {
		if math.IsNaN(categories[i]) {
			return ""
		}
		return labels[int(categories[i])-1]
	}}
}
