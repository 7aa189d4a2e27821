package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/ranef-project/ranef/core/internal/cell"
)

// The size of a sheet's grid.
const (
	maxSheetRows    = 1 << 20
	maxSheetColumns = 1 << 14
)

var errSheetTooLarge = errors.New("a sheet is over the limit on its size; delete stray cells far from the table, or save it as CSV")

// richText is a cell's text: plain, or in runs of different fonts.
type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

func (r richText) String() string { return unescape(r.Plain + strings.Join(r.Runs, "")) }

var escapedCharacter = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`_x[[:xdigit:]]{4}_`) })

// unescape restores the characters that XML cannot hold, which are stored as in _x000D_.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapedCharacter().ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(strings.Trim(escape, "_x"), 16, 16)
		return string(rune(code))
	})
}

func (w *workbook) readTexts(part string) error {
	if !w.has(part) {
		return nil
	}
	return w.eachElement(part, func(decoder *xml.Decoder, start xml.StartElement) error {
		if start.Name.Local != "si" {
			return nil
		}
		var text richText
		err := decoder.DecodeElement(&text, &start)
		w.texts = append(w.texts, text.String())
		return err
	})
}

// storedCell is a cell as a sheet stores it. Of a formula, Value is the saved result.
type storedCell struct {
	Place  string   `xml:"r,attr"`
	Style  int      `xml:"s,attr"`
	Type   string   `xml:"t,attr"`
	Value  string   `xml:"v"`
	Inline richText `xml:"is"`
}

type storedRow struct {
	Number int          `xml:"r,attr"`
	Cells  []storedCell `xml:"c"`
}

// converter writes a sheet as CSV, a line to a row. Numbers keep all their digits,
// whatever their format shows.
type converter struct {
	book    *workbook
	options Options
	merged  map[int][]int // for each row, the columns that carry on from the row above
	digits  map[int]int   // for each column, the width to which zeros last filled a number
	units   columnUnits
	// withUnits marks the columns whose numbers are written with the signs of their formats.
	withUnits map[int]bool

	text         bytes.Buffer
	rows         int
	above        []string
	widest, area int
	// dependsOnRules says that other rules may give some cell another value.
	dependsOnRules bool
}

// convert goes over a sheet again if a column may mix units. It then writes their signs,
// so that the column is judged as it would be in CSV.
func (w *workbook) convert(s sheet, o Options) (*converter, error) {
	c, err := w.convertWith(s, o, nil)
	if err != nil {
		return nil, err
	}
	if mixed := c.units.mixed(); len(mixed) > 0 {
		if o.Rules == CurrentRules {
			c, err = w.convertWith(s, o, mixed)
		}
		if err == nil {
			c.dependsOnRules = true
		}
	}
	return c, err
}

func (w *workbook) convertWith(s sheet, o Options, withUnits map[int]bool) (*converter, error) {
	merged, err := w.mergedDown(s)
	if err != nil {
		return nil, err
	}
	c := &converter{book: w, options: o, merged: merged, digits: map[int]int{}, units: columnUnits{}, withUnits: withUnits}
	return c, w.eachElement(s.part, func(decoder *xml.Decoder, start xml.StartElement) error {
		if start.Name.Local != "row" {
			return nil
		}
		var row storedRow
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return err
		}
		return c.addRow(row)
	})
}

func (c *converter) addRow(row storedRow) error {
	if row.Number > maxSheetRows || c.rows == maxSheetRows {
		return errSheetTooLarge
	}
	for c.rows+1 < row.Number {
		if err := c.writeLine(nil); err != nil {
			return err
		}
	}
	var cells []string
	column := -1
	for _, stored := range row.Cells {
		column++
		if stored.Place != "" {
			column, _ = coordinates(stored.Place)
		}
		if column < 0 || column >= maxSheetColumns {
			return fmt.Errorf("it has a cell at %q", cell.Clip(stored.Place))
		}
		text, err := c.cellText(stored, column)
		if err != nil {
			return err
		}
		cells = withCell(cells, column, text)
	}
	return c.writeLine(cells)
}

// withCell sets a cell of a row, which ends with its last cell that is not empty.
func withCell(cells []string, column int, text string) []string {
	if text == "" {
		return cells
	}
	cells = append(cells, make([]string, max(column+1-len(cells), 0))...)
	cells[column] = text
	return cells
}

var quoter = strings.NewReplacer(`"`, `""`, "\r\n", " ", "\n", " ", "\r", " ")

func (c *converter) writeLine(cells []string) error {
	for _, column := range c.merged[c.rows] {
		if column < len(c.above) {
			cells = withCell(cells, column, c.above[column])
		}
	}
	c.above = cells
	c.rows++
	c.widest = max(c.widest, len(cells))
	if len(cells) > 0 {
		c.area += c.widest
	}
	for _, text := range cells {
		if text != "" {
			c.text.WriteString(`"` + quoter.Replace(text) + `"`)
		}
		c.text.WriteByte(',')
		if c.area > maxSheetCells || int64(c.text.Len()) > freeUnpacked+4*c.book.unpacked {
			return errSheetTooLarge
		}
	}
	c.text.WriteByte('\n')
	return nil
}

func (c *converter) cellText(stored storedCell, column int) (string, error) {
	text, unit := strings.TrimSpace(stored.Value), ""
	switch {
	case stored.Type == "inlineStr":
		text = stored.Inline.String() + text
	case text == "":
		return "", nil
	case stored.Type == "s":
		index, err := strconv.Atoi(text)
		if err != nil || index < 0 || index >= len(c.book.texts) {
			return "", fmt.Errorf("the text of cell %q is missing", cell.Clip(stored.Place))
		}
		text = c.book.texts[index]
	case stored.Type == "b":
		c.dependsOnRules = true
		if c.options.Rules != FirstRules {
			text = strings.ToUpper(strconv.FormatBool(isTrue(text)))
		}
	case stored.Type == "" || stored.Type == "n":
		text, unit = c.numberText(text, stored.Style, column)
	default: // a formula's text, an error or an ISO date
		text = unescape(text)
	}
	x, isPlain := cell.Plain(text, '.')
	c.units.add(column, text, x, unit)
	if !c.withUnits[column] || !isPlain {
		unit = ""
	}
	if unit == "%" {
		text = strconv.FormatFloat(100*x, 'f', -1, 64)
	}
	if isPlain && c.options.Decimal == "," {
		text = strings.Replace(text, ".", ",", 1) // to match the numbers that are stored as text
	}
	return text + unit, nil
}

// numberText also returns the unit that the number's format shows.
func (c *converter) numberText(stored string, style, column int) (text, unit string) {
	const digitsShown = 15 // a spreadsheet stores 17, so that 0.1 is 0.10000000000000001
	x, ok := cell.Plain(stored, '.')
	if !ok {
		return stored, ""
	}
	var f format
	if style >= 0 && style < len(c.book.formats) {
		f = c.book.formats[style]
	}
	c.dependsOnRules = c.dependsOnRules || f.date || f.shownAsDate
	if f.isDate(x, c.options.Rules) {
		if moment, ok := momentOf(x, c.book.from1904); ok {
			return f.dateText(moment, c.options.Rules), ""
		}
	}
	// Rows that were added later often lack the format, and 7 is still the 007 above it.
	if f.digits > 1 {
		c.digits[column] = f.digits
	}
	if zeros := c.digits[column] - len(stored); zeros > 0 && strings.Trim(stored, "0123456789") == "" {
		return strings.Repeat("0", zeros) + stored, f.unit
	}
	if len(stored) > digitsShown+1 && strings.Contains(stored, ".") {
		return strconv.FormatFloat(x, 'g', -1, 64), f.unit
	}
	return stored, f.unit
}

// coordinates reads a place such as B3 as a column and a row from 0. Each is −1 if it is not valid.
func coordinates(place string) (column, row int) {
	const mostLetters = 3
	letters := strings.TrimRight(place, "0123456789")
	row, err := strconv.Atoi(place[len(letters):])
	if err != nil || row > maxSheetRows {
		row = 0
	}
	for _, letter := range strings.ToUpper(letters) {
		if letter < 'A' || letter > 'Z' || len(letters) > mostLetters {
			return -1, row - 1
		}
		column = 26*column + int(letter-'A') + 1
	}
	return column - 1, row - 1
}

var mergedRange = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`mergeCell\s+ref\s*=\s*["'](\w+):(\w+)["']`)
})

// mergedDown lists, for each row, the columns in which a merged cell carries on from the
// row above, as a subject's label often does. The merges follow the cells, so they are
// sought in the sheet's text, which spares parsing it twice.
func (w *workbook) mergedDown(s sheet) (map[int][]int, error) {
	tail, err := w.textFrom(s.part, "mergeCells")
	if err != nil {
		return nil, err
	}
	merged, cells := map[int][]int{}, 0
	for _, corners := range mergedRange().FindAllSubmatch(tail, -1) {
		left, top := coordinates(string(corners[1]))
		right, bottom := coordinates(string(corners[2]))
		if left != right || left < 0 {
			continue
		}
		for row := top + 1; row <= bottom; row++ {
			merged[row] = append(merged[row], left)
		}
		cells += max(bottom-top, 0)
		if cells > maxMergedCells {
			return nil, errSheetTooLarge
		}
	}
	return merged, nil
}
