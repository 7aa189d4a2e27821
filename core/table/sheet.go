package table

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// sheetText writes a sheet as CSV, a line to a row. Numbers keep all their
// digits, whatever their format shows.
func (w workbook) sheetText(sheet string, decimalComma bool) (*bytes.Buffer, error) {
	formats, err := w.columnFormats(sheet)
	if err != nil {
		return nil, err
	}
	merged, err := w.mergedDown(sheet)
	if err != nil {
		return nil, err
	}
	properties, err := w.GetWorkbookProps()
	if err != nil {
		return nil, err
	}
	from1904 := properties.Date1904 != nil && *properties.Date1904
	var text bytes.Buffer
	var above []string
	var widest, area int
	err = w.eachRow(sheet, true, math.MaxInt, func(row int, cells []string) error {
		for _, column := range merged[row] {
			if column < len(above) {
				cells = append(cells, make([]string, max(column+1-len(cells), 0))...)
				cells[column] = above[column]
			}
		}
		above = cells
		for column, value := range cells {
			value = formats[column].apply(value, from1904)
			if _, isPlain := cell.Plain(value, '.'); isPlain && decimalComma {
				value = strings.Replace(value, ".", ",", 1) // to match the numbers that are stored as text
			}
			writeQuoted(&text, value)
		}
		text.WriteByte('\n')
		if widest = max(widest, len(cells)); len(cells) > 0 {
			area += widest
		}
		if area > maxSheetCells || int64(text.Len()) > freeUnpacked+4*w.unpacked {
			return errSheetTooLarge
		}
		return nil
	})
	return &text, err
}

var errSheetTooLarge = errors.New("a sheet is over the limit on its size; delete stray cells far from the table, or save it as CSV")

var quoter = strings.NewReplacer(`"`, `""`, "\r\n", " ", "\n", " ", "\r", " ")

func writeQuoted(text *bytes.Buffer, value string) {
	if value != "" {
		text.WriteString(`"` + quoter.Replace(value) + `"`)
	}
	text.WriteByte(',')
}

// eachRow streams up to limit rows, counted from 0, as stored or as shown.
func (w workbook) eachRow(sheet string, stored bool, limit int, visit func(row int, cells []string) error) error {
	rows, err := w.Rows(sheet)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for row := 0; row < min(limit, excelize.TotalRows) && rows.Next(); row++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: stored})
		if err != nil {
			return err
		}
		if err := visit(row, cells); err != nil {
			return err
		}
	}
	return rows.Error()
}

// format is what a column's number format adds to the meaning of its numbers.
type format struct {
	date   bool
	digits int // leading zeros fill a whole number to this width
}

var shownAsDate = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\d[-/]\d|\d\.\d+\.\d|\d[年月]|(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)`)
})

// columnFormats compares the first rows as stored and as shown, since the
// streaming reader does not give a cell's format.
func (w workbook) columnFormats(sheet string) (map[int]format, error) {
	const sampled = 200
	var stored [][]string
	err := w.eachRow(sheet, true, sampled, func(_ int, cells []string) error {
		stored = append(stored, cells)
		return nil
	})
	if err != nil {
		return nil, err
	}
	formats := map[int]format{}
	return formats, w.eachRow(sheet, false, len(stored), func(row int, shown []string) error {
		for column, value := range stored[row][:min(len(stored[row]), len(shown))] {
			if _, ok := cell.Plain(value, '.'); !ok {
				continue
			}
			// The last number decides, so that a date in a title does not.
			switch text := shown[column]; {
			case !cell.IsNumber(text) && shownAsDate().MatchString(text) && !isFraction(text):
				formats[column] = format{date: true}
			case text != value && strings.TrimLeft(text, "0") == value:
				formats[column] = format{digits: len(text)}
			case formats[column].date:
				delete(formats, column)
			}
		}
		return nil
	})
}

func isFraction(shown string) bool {
	return strings.Count(shown, "/") == 1 && strings.Trim(shown, "0123456789/ -") == ""
}

func (f format) apply(value string, from1904 bool) string {
	x, ok := cell.Plain(value, '.')
	switch {
	case !ok:
		return value
	case f.date:
		if date, err := excelize.ExcelDateToTime(x, from1904); err == nil {
			return strings.TrimSuffix(date.Round(time.Second).Format(time.DateTime), " 00:00:00")
		}
	case len(value) < f.digits && strings.Trim(value, "0123456789") == "":
		return strings.Repeat("0", f.digits-len(value)) + value
	case len(value) > 16 && strings.Contains(value, "."):
		return strconv.FormatFloat(x, 'g', -1, 64) // 0.1 is stored as 0.10000000000000001
	}
	return value
}

// mergedDown lists, for each row, the columns in which a merged cell carries on
// from the row above, as a subject's label often does. Finding them loads the
// whole sheet, so large workbooks go without.
func (w workbook) mergedDown(sheet string) (map[int][]int, error) {
	const largest = 16 << 20
	if w.unpacked > largest || !w.mentionsMerges() {
		return nil, nil
	}
	ranges, err := w.GetMergeCells(sheet, true)
	if err != nil {
		return nil, err
	}
	merged, cells := map[int][]int{}, 0
	for _, r := range ranges {
		column, top, err := excelize.CellNameToCoordinates(r.GetStartAxis())
		if err != nil {
			return nil, err
		}
		right, bottom, err := excelize.CellNameToCoordinates(r.GetEndAxis())
		if err != nil {
			return nil, err
		}
		for row := top; row < bottom && right == column; row++ {
			merged[row] = append(merged[row], column-1)
			if cells++; cells > excelize.TotalRows {
				return nil, errSheetTooLarge
			}
		}
	}
	return merged, nil
}

func (w workbook) mentionsMerges() (found bool) {
	w.Pkg.Range(func(_, part any) bool {
		text, _ := part.([]byte)
		found = bytes.Contains(text, []byte("mergeCell "))
		return !found
	})
	return found
}
