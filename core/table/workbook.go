package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// workbook is an open xlsx file.
type workbook struct {
	*excelize.File
	name     string
	unpacked int64
}

func parseWorkbook(r io.Reader, name string, o Options) (t *Table, err error) {
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts the indices in a file
			t, err = nil, fmt.Errorf("the workbook is damaged (%v); save it again", cause)
		}
	}()
	packed, err := io.ReadAll(io.LimitReader(r, maxWorkbookBytes))
	if err != nil {
		return nil, err
	}
	book := workbook{name: name}
	if book.unpacked, err = unpackedSize(packed); err != nil {
		return nil, err
	}
	book.File, err = excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: maxWorkbookBytes})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged (%w); save it again", err)
	}
	defer func() { _ = book.Close() }()
	if o.Sheet == "" {
		return book.onlyTable(o)
	}
	sheets := book.GetSheetList()
	if found := matches(sheets, o.Sheet); len(found) > 0 {
		return book.table(sheets[found[0]], o)
	}
	if number, err := strconv.Atoi(o.Sheet); err == nil && number >= 1 && number <= len(sheets) {
		return book.table(sheets[number-1], o)
	}
	return nil, core.Refuse("no sheet %q in %s; %s", cell.Clip(o.Sheet), name, cell.Printable(core.Suggest(o.Sheet, sheets)))
}

// unpackedSize checks that an archive is a workbook of a size that can be read.
func unpackedSize(packed []byte) (size int64, err error) {
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return 0, errors.New("the workbook is damaged or cut short; save it again")
	}
	isWorkbook := false
	for _, file := range archive.File {
		size += int64(min(file.UncompressedSize64, maxWorkbookBytes+1))
		isWorkbook = isWorkbook || strings.HasPrefix(file.Name, "xl") && strings.HasSuffix(file.Name, "workbook.xml")
	}
	if !isWorkbook {
		return 0, errors.New("it is a zip archive, but not an xlsx workbook; unpack it, or save the data as CSV or xlsx")
	}
	if size > maxWorkbookBytes || swollen(int64(len(packed)), size) {
		return 0, fmt.Errorf("the workbook unpacks to more than the limit of %d bytes or %d times its size; save the sheet as CSV", maxWorkbookBytes, maxPackRatio)
	}
	return size, nil
}

var errEmpty = errors.New("empty")

// onlyTable reads the one visible sheet that suits best: it has the most of the
// wanted columns, and it has numbers, as a sheet of notes does not.
func (w workbook) onlyTable(o Options) (*Table, error) {
	var best *Table
	var bestScore int
	var rivals []string
	var firstErr error
	for _, sheet := range w.GetSheetList() {
		if visible, err := w.GetSheetVisible(sheet); err != nil || !visible {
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
			best, bestScore, rivals = t, score, []string{sheet}
		case score == bestScore:
			rivals = append(rivals, sheet)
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
func (w workbook) table(sheet string, o Options) (*Table, error) {
	text, err := w.sheetText(sheet, o.Decimal == ",")
	if err != nil {
		return nil, err
	}
	if len(bytes.Trim(text.Bytes(), "\n,\" ")) == 0 {
		return nil, fmt.Errorf("sheet %q is %w", sheet, errEmpty)
	}
	o.Separator = ","
	return parseText(text, origin{name: fmt.Sprintf("%s, sheet %q", w.name, sheet), unit: inGrid}, o)
}
