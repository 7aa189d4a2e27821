package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// workbook is an open xlsx file (ECMA-376). Its parts are read here, since the
// libraries look for them by their usual names, and do not give a cell's type and
// format when they stream a sheet.
type workbook struct {
	*archive
	name     string
	sheets   []sheet
	texts    []string // the shared strings
	formats  []format // by the number of a cell's style
	from1904 bool     // dates count from 1904, not 1900
}

type sheet struct {
	name, part string
	hidden     bool
}

func parseWorkbook(r io.Reader, name string, o Options) (*Table, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxWorkbookBytes))
	if err != nil {
		return nil, err
	}
	book := &workbook{name: name}
	book.archive, err = openArchive(packed)
	if err != nil {
		return nil, err
	}
	if err := book.readParts(); err != nil {
		return nil, err
	}
	if o.Sheet == "" {
		return book.onlyTable(o)
	}
	var names []string
	for _, s := range book.sheets {
		names = append(names, s.name)
	}
	if found := matches(names, o.Sheet); len(found) > 0 {
		return book.table(book.sheets[found[0]], o)
	}
	if number, err := strconv.Atoi(o.Sheet); err == nil && number >= 1 && number <= len(names) {
		return book.table(book.sheets[number-1], o)
	}
	return nil, core.Refuse("no sheet %q in %s; %s", cell.Clip(o.Sheet), name, cell.Printable(core.Suggest(o.Sheet, names)))
}

var errNoWorkbook = errors.New("it is a zip archive, but not an xlsx workbook; unpack it, or save the data as CSV or xlsx")

// readParts reads all but the sheets' cells. A part that no relationship names is
// looked for under its usual name.
func (w *workbook) readParts() error {
	top, err := w.relationships("")
	if err != nil {
		return err
	}
	main := top.ofKind("officeDocument", "xl/workbook.xml")
	if !w.has(main) || strings.HasSuffix(main, ".bin") {
		return errNoWorkbook
	}
	related, err := w.relationships(main)
	if err != nil {
		return err
	}
	if err := w.readSheetList(main, related); err != nil {
		return err
	}
	if err := w.readTexts(related.ofKind("sharedStrings", path.Join(path.Dir(main), "sharedStrings.xml"))); err != nil {
		return err
	}
	return w.readFormats(related.ofKind("styles", path.Join(path.Dir(main), "styles.xml")))
}

func (w *workbook) readSheetList(part string, related relationships) error {
	var book struct {
		Properties struct {
			Date1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			ID    string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	if err := w.unmarshal(part, &book); err != nil {
		return err
	}
	if len(book.Sheets) == 0 {
		return errNoWorkbook
	}
	if len(book.Sheets) > len(w.parts) {
		return damagedWorkbook(errors.New("it lists more sheets than it holds"))
	}
	w.from1904 = isTrue(book.Properties.Date1904)
	for _, s := range book.Sheets {
		w.sheets = append(w.sheets, sheet{name: s.Name, part: related.withID(s.ID), hidden: s.State != "" && s.State != "visible"})
	}
	return nil
}

// isTrue reads a boolean of XML.
func isTrue(text string) bool { return text == "1" || strings.EqualFold(text, "true") }

var errEmpty = errors.New("empty")

// onlyTable reads the one visible sheet that suits best: it has the most of the
// wanted columns, and it has numbers, as a sheet of notes does not.
func (w *workbook) onlyTable(o Options) (*Table, error) {
	var best *Table
	var bestScore int
	var rivals []string
	var firstErr error
	for _, sheet := range w.sheets {
		if sheet.hidden {
			continue
		}
		t, err := w.table(sheet, o)
		if err != nil {
			if firstErr == nil && !errors.Is(err, errEmpty) {
				firstErr = err
			}
			continue
		}
		switch score := t.likeness(); {
		case best == nil || score > bestScore:
			best, bestScore, rivals = t, score, []string{sheet.name}
		case score == bestScore:
			rivals = append(rivals, sheet.name)
		}
	}
	switch {
	case firstErr != nil && bestScore == 0:
		return nil, firstErr
	case best == nil:
		return nil, core.Refuse("%s is empty, or its data are on a hidden sheet; set `sheet` under `data` to read one", w.name)
	case len(rivals) > 1:
		return nil, core.Refuse("%s has several sheets that could hold the data (%q); set `sheet` under `data` to one of them", w.name, rivals)
	}
	return best, nil
}

// likeness scores how much a table looks like the data that is wanted.
func (t *Table) likeness() (score int) {
	if t.options.Columns != nil {
		return len(t.columns)
	}
	hasNumbers := func(c Column) bool { return cell.IsNumber(c.cell(0)) && cell.IsNumber(c.cell(t.rows-1)) }
	if t.rows > 1 && len(t.columns) > 1 && slices.ContainsFunc(t.columns, hasNumbers) {
		return 1
	}
	return 0
}

// table reads a sheet by way of CSV, so that titles, units and totals are found
// as they are in any other file.
func (w *workbook) table(s sheet, o Options) (*Table, error) {
	converted, err := w.convert(s, o)
	if err != nil {
		return nil, err
	}
	if len(bytes.Trim(converted.text.Bytes(), "\n,\" ")) == 0 {
		return nil, fmt.Errorf("sheet %q is %w", s.name, errEmpty)
	}
	o.Separator = ","
	t, err := parseText(&converted.text, origin{name: fmt.Sprintf("%s, sheet %q", w.name, s.name), unit: inGrid}, o)
	if err == nil && converted.dependsOnRules {
		t.reread = func(rules Rules) (*Table, error) {
			other := o
			other.Rules = rules
			return w.table(s, other)
		}
	}
	return t, err
}
