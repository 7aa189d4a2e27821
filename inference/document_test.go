package inference

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// use does with a document's text all that the commands do.
func use(t testing.TB, text []byte, rows *table.Table) error {
	document, err := ParseDocument(bytes.NewReader(text), "fit.json")
	if err != nil {
		return err
	}
	saved, err := Open(document, document.Selected, registry())
	if err != nil {
		return err
	}
	data, err := saved.Data(rows)
	if err != nil {
		return err
	}
	if _, err := saved.Predict(t.Context(), data, PredictOptions{Interval: true, Residuals: true}); err != nil {
		return err
	}
	data, err = Simulate(saved.Model, saved.Parameters, data, 1)
	if err != nil {
		return err
	}
	return saved.WriteResponses(io.Discard, rows, data)
}

const fewGirls = "Subject,age,distance\nF01,8,21\nnew,9,22\nother,9,\n"

func TestDamageIsRefusedInPlainWords(t *testing.T) {
	text, rows := documentText(t, girls(), solve(t, girls().Data, model("msnpml", 2, "normal")), uncertainty.Auto), textTable(fewGirls)
	for _, saved := range []encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		marked, err := saved.NewEncoder().Bytes(text)
		if err := errors.Join(err, use(t, marked, rows)); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range [][3]string{
		{`^.*`, ``, "not a saved fit"},
		{`^.*`, `a,b`, "not a saved fit"},
		{`^.*`, `{}`, "no version"},
		{`"design".*`, ``, "cut short"},
		{`$`, `{}`, "more text"},
		{`"version":3`, `"version":4,"novelty":1`, "upgrade ranef"},
		{`"rows":0`, `"rws":0`, `"rws"`},
		{`"rows":0`, `"rows":"many"`, `"rows" cannot hold this string`},
		{`"selected":0`, `"selected":1`, "selects fit 1"},
		{`"estimate":0.479\d*`, `"estimate":null`, `no estimate of "age"`},
		{`"term":"age"`, `"term":"height"`, "fixed estimates"},
		{`"estimate":0.618\d*`, `"estimate":-1`, "damaged"},
		{`"estimate":0.727\d*`, `"estimate":0.5`, "sum to one"},
		{`"effective_masses":2`, `"effective_masses":99999999`, "cannot have"},
		{`"probabilities":\[`, `"probabilities":[0,`, `group "F01"`},
		{`"means":\[`, `"means":[0,`, "adjusted model"},
		{`"family":"msnpml"`, `"family":"./mine"`, "--plugin"},
	} {
		damaged := regexp.MustCompile(c[0]).ReplaceAll(text, []byte(c[1]))
		if err := use(t, damaged, rows); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s in place of %s gave %v, want %q", c[1], c[0], err, c[2])
		}
	}
}

// FuzzDocument looks for a document that panics or hangs.
func FuzzDocument(f *testing.F) {
	few := girls()
	few.Data = few.Data.Select([]int{0, 1, 9, 10})
	for _, m := range []core.Model{model("msnpml", 1, "t"), model("normal", 0, "gamma"), model("t", 0, "normal")} {
		f.Add(documentText(f, few, solve(f, few.Data, m), uncertainty.Auto))
	}
	rows := textTable(fewGirls)
	f.Fuzz(func(t *testing.T, text []byte) { _ = use(t, text, rows) })
}

// Fuzzing seldom keeps a text valid, so this puts each extreme in place of each number.
func TestExtremeNumbersNeverPanic(t *testing.T) {
	for _, c := range []struct{ family, response string }{{"msnpml", "poisson"}, {"normal", "gamma"}, {"normal", "normal"}} {
		built := example("epil.csv", "I(y + 1) ~ lbase + (1 | subject)")
		built.Data = built.Data.Select([]int{0, 4, 7})
		text, rows := documentText(t, built, solve(t, built.Data, model(c.family, 1, c.response)), uncertainty.Auto), textTable("subject,lbase,y\n1,0,3\nnew,1,2\nother,1,\n")
		for _, at := range regexp.MustCompile(`(?:"(?:estimate|effective_masses)":|"(?:mean|sd|conditional_sd|means|covariances|fixed_covariance)":\[)([-\d.e]+)`).FindAllSubmatchIndex(text, -1) {
			for _, extreme := range []string{"0", "-1e308", "1e308", "1e-308", "700"} {
				err := use(t, bytes.Join([][]byte{text[:at[2]], []byte(extreme), text[at[3]:]}, nil), rows)
				if err != nil && !errors.Is(err, core.ErrRefused) && !strings.Contains(err.Error(), "not a finite number") {
					t.Errorf("%s as %s gave %v", text[at[0]:at[1]], extreme, err)
				}
			}
		}
	}
}
