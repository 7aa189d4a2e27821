package table_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/ranef-project/ranef/core/table"
)

func check(t testing.TB, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

// growthBook has an empty sheet, one of notes, and the data below a title.
func growthBook(t testing.TB) *excelize.File {
	book := excelize.NewFile()
	_, notesErr := book.NewSheet("Notes")
	_, dataErr := book.NewSheet("Growth")
	code := "000"
	padded, paddedErr := book.NewStyle(&excelize.Style{CustomNumFmt: &code})
	rounded, roundedErr := book.NewStyle(&excelize.Style{NumFmt: 3})
	day := func(n int) time.Time { return time.Date(1970, 1, 1+n, 0, 0, 0, 0, time.UTC) }
	check(t, notesErr, dataErr, paddedErr, roundedErr,
		book.SetSheetCol("Notes", "A1", &[]any{"About", "Heights are in mm."}),
		book.SetSheetRow("Growth", "A1", &[]any{"Growth study"}),
		book.SetSheetRow("Growth", "B3", &[]any{"id", "day", "y", "text"}),
		book.SetSheetRow("Growth", "B4", &[]any{7, day(1), 1026.125, "1,5"}),
		book.SetSheetRow("Growth", "C5", &[]any{day(2), 0.1}),
		book.SetSheetRow("Growth", "B7", &[]any{12, day(3), "#N/A", "1.234"}),
		book.MergeCell("Growth", "B4", "B5"),
		book.SetCellStyle("Growth", "B4", "B7", padded),
		book.SetCellStyle("Growth", "D4", "D7", rounded))
	return book
}

func saved(t testing.TB, book *excelize.File) string {
	buffer, err := book.WriteToBuffer()
	check(t, err)
	return buffer.String()
}

func TestWorkbook(t *testing.T) {
	book := growthBook(t)
	for _, o := range []table.Options{{}, {Columns: []string{"id", "day", "y"}}, {Sheet: "growth"}, {Sheet: "3"}, {Decimal: ","}} {
		o.Factors = []string{"id"}
		rows := parse(t, saved(t, book), o)
		wantColumns(t, rows, `["007" "007" "012"] [1 2 3] [1026.125 0.1 NaN]`, "id", "day", "y")
		if place := rows.Locator()(2); place != `data, sheet "Growth", row 7` {
			t.Errorf("the last row is at %s", place)
		}
	}
	wantRefusal(t, saved(t, book), table.Options{Sheet: "Grwth"}, `did you mean "Growth"`)

	copied, err := book.NewSheet("Copy")
	check(t, err, book.CopySheet(2, copied))
	wantRefusal(t, saved(t, book), table.Options{}, `["Growth" "Copy"]`, "`sheet`")
	check(t, book.SetSheetVisible("Copy", false))
	wantColumns(t, parse(t, saved(t, book), table.Options{}), "[1 2 3]", "day")

	wantRefusal(t, saved(t, excelize.NewFile()), table.Options{}, "empty")
}

// repacked returns a workbook with other content in one of its parts.
func repacked(t testing.TB, book, part string, content []byte) string {
	in, err := zip.NewReader(strings.NewReader(book), int64(len(book)))
	check(t, err)
	var packed bytes.Buffer
	out := zip.NewWriter(&packed)
	for _, file := range in.File {
		if file.Name != part {
			check(t, out.Copy(file))
		}
	}
	w, err := out.Create(part)
	check(t, err)
	_, err = io.Copy(w, bytes.NewReader(content))
	check(t, err, out.Close())
	return packed.String()
}

const firstSheet = "xl/worksheets/sheet1.xml"

func TestWorkbookLimits(t *testing.T) {
	book := saved(t, excelize.NewFile())
	wantRefusal(t, repacked(t, book, firstSheet, make([]byte, 33<<20)), table.Options{}, "200 times its size")
	sparse := `<worksheet><sheetData><row><c r="XFD1"><v>1</v></c></row>` + strings.Repeat("<row><c><v>1</v></c></row>", 7000) + "</sheetData></worksheet>"
	wantRefusal(t, repacked(t, book, firstSheet, []byte(sparse)), table.Options{}, "stray cells")
}

func FuzzSheet(f *testing.F) {
	book := saved(f, excelize.NewFile())
	f.Add([]byte(`<worksheet><sheetData><row r="1"><c r="A1" t="inlineStr"><is><t>y</t></is></c><c t="s"><v>0</v></c></row>` +
		`<row r="3"><c r="A3" s="1"><v>1.5</v></c></row></sheetData><mergeCells><mergeCell ref="A3:A4"/></mergeCells></worksheet>`))
	f.Fuzz(func(t *testing.T, sheet []byte) { useInEveryWay(t, repacked(t, book, firstSheet, sheet)) })
}

func TestTheCodesOfAFormatDecide(t *testing.T) {
	const serial, date = 25600.0, 31.0 // 1 February 1970
	// Each has the number that is read, and that which the first rules read.
	for code, want := range map[string][2]float64{
		`0.0 "marks"`: {serial, date}, `0\ \d\a\y\s`: {serial, serial}, `000-00`: {serial, date}, `[Red]0.00E+00`: {serial, serial},
		`General "dec"`: {serial, date}, `h:mm`: {serial, serial}, `[mm]:ss.0`: {serial, serial}, `# ?/?`: {serial, serial}, `0.0_m`: {serial, serial},
		`mm/yyyy`: {date, serial}, `YYYYMMDD`: {date, serial}, `dddd`: {date, serial}, `[$-409]mmm`: {date, date},
		`d.m.yy;@`: {date, date}, `yyyy\-mm\-dd hh:mm:ss.000`: {date, date}, `yyyy"年"m"月"`: {date, date},
	} {
		book := excelize.NewFile()
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &code})
		check(t, err, book.SetSheetRow("Sheet1", "A1", &[]any{"y", "male"}), book.SetSheetRow("Sheet1", "A2", &[]any{serial, true}),
			book.SetCellStyle("Sheet1", "A2", "A2", style))
		t.Run(code, func(t *testing.T) {
			rows := parse(t, saved(t, book), table.Options{})
			wantColumns(t, rows, fmt.Sprintf(`[%v] ["TRUE"]`, want[0]), "y", "male")
			wantColumns(t, under(t, rows, table.FirstRules), fmt.Sprintf("[%v] [1]", want[1]), "y", "male")
		})
	}
}

func TestPartsAreFoundByTheirRelationships(t *testing.T) {
	relationship := func(id, kind, target string) string {
		return fmt.Sprintf(`<Relationship Id=%q Type="http://purl.oclc.org/ooxml/officeDocument/relationships/%s" Target=%q/>`, id, kind, target)
	}
	var packed bytes.Buffer
	out := zip.NewWriter(&packed)
	for name, content := range map[string]string{
		"_rels/.rels": "<Relationships>" + relationship("a", "officeDocument", "/book/Main.xml") + "</Relationships>",
		"book/_rels/main.xml.rels": "<Relationships>" + relationship("a", "worksheet", "../my%20data.xml") +
			relationship("b", "sharedStrings", "/words.xml") + relationship("c", "styles", "looks.xml") + "</Relationships>",
		"book/main.xml":  `<workbook xmlns:r="r"><workbookPr date1904="true"/><sheets><sheet name="One" r:id="a"/></sheets></workbook>`,
		`book\looks.xml`: `<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>`,
		"words.xml":      `<sst><si><t>id</t></si><si><r><t>d</t></r><r><t>_x0061_y</t></r><rPh><t>sound</t></rPh></si></sst>`,
		"my data.xml": `<x:worksheet xmlns:x="x"><x:sheetData><x:row><x:c t="s"><x:v>0</x:v></x:c><x:c t="s"><x:v>1</x:v></x:c></x:row>` +
			`<x:row><x:c t="inlineStr"><x:is><x:t>a</x:t></x:is></x:c><x:c s="1"><x:v>24108.5</x:v></x:c></x:row>` +
			`<x:row><x:c r="B3" t="d"><x:v>1970-01-05</x:v></x:c></x:row></x:sheetData>` +
			`<x:mergeCells><x:mergeCell ref="A2:A3"/></x:mergeCells></x:worksheet>`,
	} {
		w, err := out.Create(name)
		check(t, err)
		_, err = io.WriteString(w, content)
		check(t, err)
	}
	check(t, out.Close())
	wantColumns(t, parse(t, packed.String(), table.Options{}), `["a" "a"] [1.5 4]`, "id", "day")
	wantRefusal(t, repacked(t, packed.String(), "book/main.xml", []byte("<document/>")), table.Options{}, "not an xlsx workbook")
	wantRefusal(t, repacked(t, packed.String(), "words.xml", []byte("<sst/>")), table.Options{}, "damaged")
}
