package table_test

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

const (
	plain = "id,âge,y\nZoé,8,1026.5\nZoé,10,NA\nb,12,-0.25\n"
	shown = `["Zoé" "Zoé" "b"] [8 10 12] [1026.5 NaN -0.25]`
)

func encode(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

func pack(text string) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, 2)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

func forms() map[string]string {
	return map[string]string{
		"plain":               plain,
		"byte-order mark":     "\uFEFF" + plain,
		"UTF-16":              encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edit(",", "\t", "\n", "\r\n")),
		"UTF-16 unmarked":     encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"UTF-32":              encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain),
		"Windows-1252":        encode(charmap.Windows1252, plain),
		"mixed encodings":     strings.Replace(plain, "é", "\xe9", 1),
		"decomposed accents":  strings.Replace(edit("â", "a\u0302"), "é", "e\u0301", 1),
		"gzip":                pack(edit(",", ";")),
		"CR":                  edit("\n", "\r"),
		"CR CR LF":            edit("\n", "\r\r\n"),
		"no last line end":    strings.TrimSpace(plain),
		"pipes":               edit(",", " | "),
		"spaces":              edit(",", "   ", "\n", " \n "),
		"aligned tabs":        edit("id,", "id\t\t", "b,", "b\t\t", ",", "\t"),
		"spaces, commas":      edit(",", " ", ".", ","),
		"tabs, commas":        edit(",", "\t", ".", ","),
		"semicolons, commas":  edit(",", ";", "1026.", "1.026,", ".", ","),
		"quoted commas":       edit("1026.5", `"1026,5"`, "-0.25", `"-0,25"`),
		"thousands":           edit("1026", `"1,026`, ".5", `.5"`),
		"sep line":            "sep=;\r\n" + edit(",", ";"),
		"title":               "Growth, by age, of boys, 2024\n\n" + plain,
		"title with commas":   "Growth, 2024\n" + edit(",", ";", ".", ","),
		"padded title":        "Growth,,\n,,\nExported,2024-01-05,\nRows,3,\n" + plain,
		"title over spaces":   "Growth of the boys by age\n\n" + edit(",", " "),
		"banner":              "Who,Measures,Measures\n" + plain,
		"comments":            "# made by a, b, c, d\n" + edit("\nb", "\n# checked\nb"),
		"code fence":          "```csv\n" + plain + "```\n",
		"units":               edit("y\n", "y\n,years,mm\n"),
		"totals":              plain + "Total,30,1026.25\n",
		"empty rows":          "\n" + edit("\n", "\n,,\n  \n"),
		"empty columns":       "," + edit(",", ",,", "\n", ",\n,"),
		"trailing separators": edit("y\n", "y\n", "\n", ",\n"),
		"padding":             edit(",", " ,\u00a0", "Zoé", ` " Zoé" `),
		"other case":          edit("id,âge,y", "ID,Âge,Y"),
		"other missing marks": edit("NA", "#N/A"),
		"write.csv":           `"","id","âge","y"` + "\n" + `"1","Zoé",8,1026.5` + "\n" + `"2","Zoé",10,NA` + "\n" + `"3","b",12,-0.25`,
		"write.table":         `"id" "âge" "y"` + "\n" + `"1" "Zoé" 8 1026.5` + "\n" + `"2" "Zoé" 10 NA` + "\n" + `"3" "b" 12 -0.25`,
		"escaped quotes":      `"id" "âge" "y" "note"` + "\n" + `"1" "Zoé" 8 1026.5 "5\" wire"` + "\n" + `"2" "Zoé" 10 NA "5\" wire"` + "\n" + `"3" "b" 12 -0.25 "5\""`,
		"awkward notes":       "id,âge,y,note\nZoé,8,1026.5,\"a, \"\"b\"\"\nc\"\nZoé,10,,5\" tall; 1 2 3 4 5\nb,12,-0.25,\"Big\" Joe\n",
		"years as names":      "Growth\nid,âge,y,2023,2024\nZoé,8,1026.5,1,2\nZoé,10,,1,2\nb,12,-0.25,1,2\n",
	}
}

func TestEveryFormReadsTheSame(t *testing.T) {
	names := []string{"id", "âge", "y"}
	for form, text := range forms() {
		t.Run(form, func(t *testing.T) {
			for _, kept := range [][]string{nil, names} {
				rows := parse(t, text, table.Options{Columns: kept})
				wantColumns(t, rows, shown, names...)
				if warned := len(rows.Warnings()) > 0; warned != (form == "units" || form == "totals") {
					t.Errorf("warnings: %q", rows.Warnings())
				}
			}
		})
	}
}

func TestOneColumn(t *testing.T) {
	wantColumns(t, parse(t, "body mass\n1,5\n2,5\n3\n", table.Options{}), "[1.5 2.5 3]", "body mass")
	wantColumns(t, parse(t, "y\n1,5\n2,5\n", table.Options{}), "[1.5 2.5]", "y")
}

func TestOptionsSettleAFile(t *testing.T) {
	wantColumns(t, parse(t, "a:b:c\nid:y\n1:2\n", table.Options{Separator: ":", Header: 2}), "[2]", "y")
	wantColumns(t, parse(t, "id,y\nNA,-999\nZA,1\n", table.Options{Missing: []string{"-999"}}), `["NA" "ZA"] [NaN 1]`, "id", "y")
	wantColumns(t, parse(t, "id,y\n007,1\n7,2\n", table.Options{Factors: []string{"ID"}}), `["007" "7"]`, "id")
	for name, c := range map[string]struct {
		encoding.Encoding
		label string
	}{"cp1251": {charmap.Windows1251, "Иван"}, "cp932": {japanese.ShiftJIS, "アキ"}} {
		text := encode(c.Encoding, "id,y\n"+c.label+",1\n")
		wantRefusal(t, text, table.Options{}, "line 2", "`encoding`")
		wantColumns(t, parse(t, text, table.Options{Encoding: name}), fmt.Sprintf("[%q]", c.label), "id")
		wantColumns(t, parse(t, text, table.Options{Columns: []string{"y"}}), "[1]", "y")
	}
	for key, o := range map[string]table.Options{
		"`separator`": {Separator: "ab"}, "`decimal`": {Decimal: "x"}, "`encoding`": {Encoding: "x"}, "`sheet`": {Sheet: "x"},
		"`header`": {Header: 99}, "`date_order`": {DateOrder: "x"}, "`factors`": {Factors: []string{"x"}},
	} {
		wantRefusal(t, plain, o, key)
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	for want, text := range map[string]string{
		"is empty":                 " \n,,\n",
		"no rows":                  "id,y\n",
		"numbers where the names":  "1,2\n3,4\n",
		`"y" in columns 2 and 4`:   "id,y,x,y\n1,2,3,4\n",
		"line 3 has a different":   "id,x,y\n1,2,3\n1,2\n1,2,3\n",
		"line 2 has a different":   "id,y\n1,2,5\n1,3,5\n",
		"line 4 has a different":   "id;x;y\n\n1;2,5;3\n1;2;3;4\n",
		"line 3: a cell opens":     "id,y\na,1\n\"b,2\nc,3\n",
		"line 2: a cell opens":     "id,y\n\"a,1\nb,2\n\"c\",3\n",
		"binary":                   "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01\x00\x08\x02",
		".xls":                     "\xd0\xcf\x11\xe0\xa1\xb1",
		"cut short; copy":          pack(plain)[:30],
		"damaged":                  "PK\x03\x04 no more",
		`did you mean "yy"`:        "id,yy\n1,2\n",
		"`separator`":              "id/y\n1/2\n",
		"line 1: there are more":   strings.Repeat("a,", 60_000),
		"line 2: a cell is longer": "id,y\n1," + strings.Repeat("9", 2<<20),
		"line 1 is longer":         strings.Repeat("a", 17<<20),
		"unpacks to over":          pack("id,y\n" + strings.Repeat("\n", 34<<20)),
	} {
		t.Run(want, func(t *testing.T) { wantRefusal(t, text, table.Options{}, want) })
	}
	if _, err := parse(t, "age,AGE\n1,2\n", table.Options{}).Index("Age"); !errors.Is(err, core.ErrRefused) {
		t.Errorf("two matches of a name gave %v", err)
	}
}

func TestReadNamesANearFile(t *testing.T) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "boys.csv"), []byte(plain), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{filepath.Join(folder, "boy.csv"): `did you mean "boys.csv"`, folder: "is a folder"} {
		if _, err := table.Read(path, table.Options{}); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// TestChunksAgreeWithEncodingCSV reads a file of many chunks whose quoted cells
// hold quotes, separators and line breaks.
func TestChunksAgreeWithEncodingCSV(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := []byte("id,note,y\r\n")
	for i := range 50_000 {
		note := ""
		for range random.IntN(8) {
			note += []string{`""`, ",", "\n", "word"}[random.IntN(4)]
		}
		text = fmt.Appendf(text, "%d\" wide,\"<%s>\",%d\r\n", i, note, i)
	}
	rows, err := table.Parse(iotest.HalfReader(bytes.NewReader(text)), "data", table.Options{})
	if err != nil || rows.Len() != 50_000 {
		t.Fatal(err)
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.LazyQuotes = true
	where := rows.Locator()
	for row := -1; row < rows.Len(); row++ {
		want, err := reader.Read()
		if err != nil {
			t.Fatal(err)
		}
		line, _ := reader.FieldPos(0)
		if row >= 0 && (rows.Cell(row, 0) != want[0] || rows.Cell(row, 1) != want[1] || where(row) != fmt.Sprint("data, line ", line)) {
			t.Fatalf("%s is %q, want %q on line %d", where(row), rows.Cell(row, 1), want, line)
		}
	}
	wantRefusal(t, string(text)+"1,2\n", table.Options{}, fmt.Sprintf("line %d ", bytes.Count(text, []byte("\n"))+1))
}

// FuzzParse checks that any bytes are refused, or give a table that can be used in every way.
func FuzzParse(f *testing.F) {
	for _, text := range forms() {
		f.Add([]byte(text))
	}
	f.Add([]byte("day;y\n01/02/2024 10:00;1.234\n2024-01-31T10:00Z;(5 €)\n"))
	f.Fuzz(func(t *testing.T, text []byte) { useInEveryWay(t, string(text)) })
}

func useInEveryWay(t *testing.T, text string) {
	refused := func(err error) bool {
		if err != nil && !errors.Is(err, core.ErrRefused) {
			t.Fatalf("not a refusal: %v", err)
		}
		return err != nil
	}
	rows, err := tryParse(text, table.Options{})
	if refused(err) {
		return
	}
	for column, name := range rows.Names() {
		_, _ = rows.Cell(rows.Len()-1, column), rows.Locator()(rows.Len()-1)
		if values, err := rows.Values(name); !refused(err) && len(values.Numbers)+len(values.Codes) != rows.Len() {
			t.Fatalf("column %q does not have %d rows", name, rows.Len())
		}
		_, err := rows.Floats(name, "")
		refused(err)
		_, err = rows.Split(name)
		refused(err)
	}
}

// TestEscapedQuotes reads files of many chunks as R's write.table leaves them, with no escape near the start.
func TestEscapedQuotes(t *testing.T) {
	const rows, plainRows = 40_000, 20_000
	for _, separator := range []string{" ", ",", "\t"} {
		notes := []string{`5" wire`, `5"`, `"hi"`, `a "b" "c"`, `a"` + separator + `"b`, "a\"b\nc", `C:\data\`, "none"}
		note := func(row int) string {
			if row < plainRows {
				return "none"
			}
			return notes[row%len(notes)]
		}
		text := []byte(`"note"` + separator + `"y"`)
		for row := range rows {
			text = fmt.Appendf(text, "\n\"%s\"%s%d", strings.ReplaceAll(note(row), `"`, `\"`), separator, row)
		}
		got := parse(t, string(text), table.Options{})
		for row := range rows {
			if got.Cell(row, 0) != note(row) || got.Cell(row, 1) != fmt.Sprint(row) {
				t.Fatalf("row %d has the note %q, want %q", row, got.Cell(row, 0), note(row))
			}
		}
	}
}
