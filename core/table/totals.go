package table

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// The values of [Options.LastRow].
const (
	lastRowData   = "data"
	lastRowTotals = "totals"
)

var (
	// totalLabels announce a row of sums or means.
	totalLabels = []string{"total", "totals", "grand total", "sum", "mean", "average"}
	// otherSummaryLabels may do so, or stand beside such a row.
	otherSummaryLabels = []string{
		"all", "overall", "avg", "sd", "stdev", "median", "min", "max", "n", "count",
		"gesamt", "summe", "insgesamt", "mittelwert", "somme", "moyenne", "totale", "totaal", "gemiddelde", "suma", "summa", "media", "promedio",
		"итого", "всего", "среднее", "合計", "合计", "总计", "總計", "平均", "합계", "평균",
	}
)

func isAmong(labels []string, label string) bool {
	return slices.Contains(labels, strings.ToLower(strings.TrimSuffix(label, ":")))
}

// footer is the rows at the end of a table whose first cell is a label such as Total.
type footer struct {
	labels []string
	// lone says that the last label is found nowhere among the rows above it.
	lone bool
}

// mostFooterRows is more than a sum, a mean, and the few other summaries that people add.
const mostFooterRows = 8

// findFooter is given the first filled cell of each of a text's last rows.
func findFooter(text []byte, firsts [][]byte) (f footer) {
	for _, first := range slices.Backward(firsts) {
		if label := string(first); !isAmong(totalLabels, label) && !isAmong(otherSummaryLabels, label) {
			break
		}
		f.labels = slices.Insert(f.labels, 0, string(first))
	}
	f.lone = len(f.labels) > 0 && bytes.Count(text, firsts[len(firsts)-1]) == 1
	return f
}

// withoutTotals returns the table less the rows of its footer that sum up the others.
func (t *Table) withoutTotals(f footer) (*Table, error) {
	rows, err := t.dataRows(f)
	if err != nil {
		return nil, err
	}
	data := t.firstRows(rows)
	for row := rows; row < t.rows; row++ {
		data.warnings = append(slices.Clip(data.warnings), t.origin.where(row)+" was taken for totals, and left out")
	}
	if len(f.labels) > 0 {
		data.reread = func(rules Rules) (*Table, error) {
			whole := *t
			whole.options.Rules = rules
			return whole.withoutTotals(f)
		}
	}
	return data, nil
}

// dataRows counts the rows above the totals.
func (t *Table) dataRows(f footer) (int, error) {
	last := t.rows - 1
	announced := f.lone && isAmong(totalLabels, f.labels[len(f.labels)-1])
	switch {
	case last == 0 || t.options.LastRow == lastRowData:
		return t.rows, nil
	case t.options.Rules != CurrentRules && !announced:
		return t.rows, nil
	case t.options.Rules != CurrentRules:
		return last, nil
	}
	found := ordinary
	for row := max(1, t.rows-len(f.labels)); row <= last; row++ {
		found = t.judge(row)
		// Among the rows of a group with such a label, one may equal the mean by chance.
		if found == sums || found == summary && f.lone {
			return row, nil
		}
	}
	switch {
	case t.options.LastRow == lastRowTotals, announced && found == blank:
		return last, nil
	case announced && found == doubtful:
		return 0, core.Refuse("%s has the label %q, but it is not clear that it sums up the rows above it; set `last_row` under `data` to totals to leave it out, or to data to keep it",
			t.origin.where(last), cell.Clip(f.labels[len(f.labels)-1]))
	}
	return t.rows, nil
}

// verdict is what a cell or a row looks like, beside those above it.
type verdict int

const (
	blank    verdict = iota // it has no number
	ordinary                // it lies among the others
	rough                   // it is their mean, to so few digits that it may be by chance
	doubtful                // it is far from the others, but is not their sum
	summary                 // it is their sum or mean, to more digits than chance would give
	sums                    // it is their sum, and far from each
)

// judge sets a row beside those above it.
func (t *Table) judge(row int) verdict {
	var cells []verdict
	for i := range t.columns {
		cells = append(cells, t.judgeCell(&t.columns[i], row))
	}
	strongest := slices.Max(append(cells, blank))
	switch hasData := slices.Contains(cells, ordinary); {
	case strongest == rough && hasData:
		return ordinary
	case strongest == rough, strongest == summary && (hasData || slices.Contains(cells, doubtful)):
		return doubtful
	}
	return strongest
}

func (t *Table) judgeCell(c *Column, row int) verdict {
	text := c.cell(row)
	if !cell.IsNumber(text) || t.options.missingNumber(text) {
		return blank
	}
	column := *t
	column.columns = []Column{*c}
	upTo := column.firstRows(row + 1)
	values, err := upTo.readText(&upTo.columns[0], "", false)
	if err != nil {
		return blank // A column that is in use is refused when it is read.
	}
	x, above := values.Numbers[row], slices.DeleteFunc(values.Numbers[:row], math.IsNaN)
	if len(above) == 0 {
		return blank
	}
	least, greatest, sum := floats.Min(above), floats.Max(above), floats.Sum(above)
	width, rounding := greatest-least, roundingOf(text, x)
	// The rows above may be shown rounded too, and their errors add as those of a random walk do.
	isSum := math.Abs(x-sum) <= rounding*(1+math.Sqrt(float64(len(above))))
	isMean := math.Abs(x-sum/float64(len(above))) <= rounding
	outside := max(least-x, x-greatest)
	// A datum falls this near to a given value about once in a hundred times.
	precise := 2*rounding < width/100
	switch {
	case isSum && outside > width, math.Abs(x-sum) <= rounding && outside > 0 && precise:
		return sums
	case precise && (isMean || math.Abs(x-sum) <= rounding):
		return summary
	case outside > width:
		return doubtful
	case isMean:
		return rough
	}
	return ordinary
}

// roundingOf returns half a unit of the last digit that a number is written with.
func roundingOf(text string, x float64) float64 {
	const mostDigits = 12 // Beyond these, sums differ by the order of their terms.
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	notDigit := func(r rune) bool { return !unicode.IsDigit(r) }
	digits := strings.TrimLeft(strings.Join(strings.FieldsFunc(mantissa, notDigit), ""), "0")
	if x == 0 {
		return 0
	}
	return math.Pow(10, math.Floor(math.Log10(math.Abs(x)))+1-float64(min(len(digits), mostDigits))) / 2
}

// firstRows returns a table of text with only its first rows.
func (t *Table) firstRows(rows int) *Table {
	first := *t
	first.rows, first.origin.rows.len, first.columns = rows, rows, nil
	for i := range t.columns {
		first.columns = append(first.columns, t.columns[i].firstRows(rows))
	}
	return &first
}

func (c *Column) firstRows(rows int) Column {
	first := Column{name: c.name}
	for _, b := range c.blocks {
		if b.first < rows {
			b.ends = b.ends[:min(b.len(), rows-b.first)+1]
			first.add(b)
		}
	}
	return first
}
