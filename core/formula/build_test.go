package formula_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
)

func TestRowOrderChangesNoBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	lines := make([]string, 2000)
	for i := range lines {
		group := min(random.IntN(400), 300) // one long group among short ones
		lines[i] = fmt.Sprintf("%d,%c,%.1f,%v,%.0f\n", group, 'a'+random.IntN(3), random.NormFloat64(), random.Float64(), random.NormFloat64())
	}
	shuffled := func() *formula.Built {
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		return build(t, "y ~ f * poly(x, 3) + scale(z) + offset(z) + (x | id) + (1 | f) + (0 + z | id:f)", parseCSV(t, "id,f,x,z,y\n"+strings.Join(lines, "")))
	}
	first := shuffled()
	for range 3 {
		next := shuffled()
		if !sameNumbers(first.Data, next.Data) || fmt.Sprint(first.Data.Y) != fmt.Sprint(next.Data.Y) || !reflect.DeepEqual(first.Design, next.Design) {
			t.Fatal("the data depend on the order of the rows")
		}
	}
}

func TestMissingValuesDropRows(t *testing.T) {
	built := build(t, "y ~ x + f + (1 | id)", parseCSV(t, `id,x,f,y,unused
b,2,u,5,NA
gone,NA,w,1,oops
gone,1,w,.,1
a,1,v,4,Inf
,1,u,1,2
a,#N/A,u,1,3
a,1,,1,4
b,1,u,6,
a,NaN,u,1,5
`))
	d := built.Data
	wantEqual(t, "counts", []int{built.DroppedRows, len(built.Warnings)}, 6, 0)
	wantEqual(t, "groups", d.Groups, "a", "b")
	wantEqual(t, "start", d.Start, 0, 1, 3)
	wantEqual(t, "terms", d.Fixed, "(Intercept)", "x", "fv")
	wantEqual(t, "y", d.Y, 4, 6, 5)
	wantEqual(t, "places", []string{d.Where(0), d.Where(1)}, "data.csv, line 5", "data.csv, line 9")

	_, err := tryBuild("y ~ x + (1 | id)", parseCSV(t, "id,x,y\n1,,2\n2,NA,3\n"), formula.Options{})
	wantRefusal(t, err, `column "x" has no values`)
}

func TestGroupsAreAsTyped(t *testing.T) {
	for _, want := range [][]string{
		{"2", "007", "7", "7.10", "10", "12345678901234567890", "12345678901234567891"},
		{"10", "2", "a", "b", "B", "None", "NULL"},
	} {
		text := "id,y\n"
		for i := range want {
			text += want[len(want)-1-i] + ",1\n"
		}
		d := build(t, "y ~ 0 + (1 | ID)", parseCSV(t, text)).Data
		wantEqual(t, "groups", d.Groups, want...)
		wantEqual(t, "X", d.X)
	}
	twins := build(t, "y ~ f + (1 | id)", parseCSV(t, "id,f,y\nM01,Male,1\nm01,Male.,2\nM02,Female,3\n"))
	if got := fmt.Sprint(twins.Warnings); !strings.Contains(got, `"Male" and "Male."`) || !strings.Contains(got, `"m01" and "M01"`) {
		t.Errorf("the warnings %s miss a slip", got)
	}
	crossed := build(t, "y ~ (1 | a:b)", parseCSV(t, "a,b,y\np,q:r,1\np:q,r,2\np,s,3\np,s,4\n"))
	wantEqual(t, "crossed", crossed.Data.Groups, `p:"q:r"`, "p:q:r", "p:s")
}

func TestFactorLevels(t *testing.T) {
	rows := parseCSV(t, `id,dose,day,one,a,ab,y
1,10,31/01/2024,k,b2,5,1
1,2.0,01/02/2024,k,b1,7,2
2,2,15/12/2023,k,b2,4,3
2,0.50,01/02/2024,k,b1,9,4
`)
	terms := func(side string, baselines map[string]string) []string {
		built, err := tryBuild("y ~ "+side+" + (1 | id)", rows, formula.Options{Baselines: baselines})
		if err != nil {
			t.Fatal(err)
		}
		return append(built.Data.Fixed[1:], built.Warnings...)
	}
	wantEqual(t, "numbers", terms("factor(dose)", nil), "factor(dose)2", "factor(dose)10")
	wantEqual(t, "baseline", terms("factor(dose)", map[string]string{"dose": "10"}), "factor(dose)0.5", "factor(dose)2")
	wantEqual(t, "dates", terms("factor(day)", nil), "factor(day)31/01/2024", "factor(day)01/02/2024")
	wantEqual(t, "one level", terms("one", nil), `one has the one level "k", so its contrasts were dropped`)
	wantEqual(t, "days", build(t, "y ~ 0 + day + (1 | id)", rows).Data.X, 19753, 19754, 19706, 19754)

	_, err := tryBuild("y ~ a + (1 | id)", rows, formula.Options{Baselines: map[string]string{"a": "b3"}})
	wantRefusal(t, err, `no level "b3"`, "b1, b2")
	_, err = tryBuild("y ~ a + dose + (1 | id)", rows, formula.Options{Baselines: map[string]string{"dose": "2"}})
	wantRefusal(t, err, `"dose", which is not a factor`)

	clash := build(t, "y ~ a + ab + (1 | id)", parseCSV(t, "id,a,ab,y\n1,a,1,1\n1,b,2,2\n2,b,4,3\n"))
	wantEqual(t, "clashing names", clash.Data.Fixed, "(Intercept)", "ab", "ab.1")
}

func TestResponses(t *testing.T) {
	rows := parseCSV(t, "id,dead,total,ill,slip,grade\n1,1,4,yes,1,A\n2,2,8,no,0,B\n3,4,6,yes,oops,C\n4,8,9,no,1,A\n5,1,9,no,1,B\n")
	counts := build(t, "cbind(dead, total - dead) ~ (1 | id)", rows).Data
	wantEqual(t, "successes", counts.Y, 1, 2, 4, 8, 1)
	wantEqual(t, "trials", counts.Trials, 4, 8, 6, 9, 9)
	logs := build(t, "log2(dead) ~ offset(total) + offset(-dead) + (1 | id)", rows).Data
	wantEqual(t, "transformed", logs.Y, 0, 1, 2, 3, 0)
	wantEqual(t, "offset", logs.Offset, 3, 6, 2, 1, 8)
	binary := build(t, "ill ~ (1 | id)", rows)
	wantEqual(t, "binary", binary.Data.Y, 1, 0, 1, 0, 0)
	wantEqual(t, "levels", binary.Design.ResponseLevels, "no", "yes")

	_, err := tryBuild("slip ~ (1 | id)", rows, formula.Options{})
	wantRefusal(t, err, "line 4", `"oops"`)
	_, err = tryBuild("grade ~ (1 | id)", rows, formula.Options{})
	wantRefusal(t, err, "line 4", `"C"`, "3 labels")
}

// longFile is a million rows in groups of ten, as R's write.csv leaves them.
func longFile() []byte {
	random := rand.New(rand.NewPCG(1, 2))
	text := append(make([]byte, 0, 60<<20), `"","id","x","y"`+"\n"...)
	for i := range 1_000_000 {
		text = fmt.Appendf(text, "\"%d\",\"s%d\",%.15g,%v\n", i+1, i/10, random.NormFloat64(), 10+random.NormFloat64())
	}
	return text
}

// BenchmarkReadAndBuild reports, as "x-faster", how the way from text to design
// matrices compares with only parsing the text by the standard library.
func BenchmarkReadAndBuild(b *testing.B) {
	text := longFile()
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	for b.Loop() {
		rows, err := table.Parse(bytes.NewReader(text), "long.csv", table.Options{Columns: []string{"id", "x", "y"}})
		if err != nil {
			b.Fatal(err)
		}
		build(b, "y ~ x + (x | id)", rows)
	}
	each := b.Elapsed() / time.Duration(b.N)
	start := time.Now()
	reader := csv.NewReader(bytes.NewReader(text))
	reader.ReuseRecord = true
	for record, err := reader.Read(); err == nil; record, err = reader.Read() {
		_, _ = strconv.ParseFloat(record[2], 64)
		_, _ = strconv.ParseFloat(record[3], 64)
	}
	b.ReportMetric(float64(time.Since(start))/float64(each), "x-faster")
}
