package specs_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// rowModels are those whose posteriors depend on the rows. visits.csv is simulated, and its last group has one row.
var rowModels = map[string][]string{
	"link":    {"ill ~ dose + (1 | id)", "family", "normal", "response", "binomial"},
	"ar1":     {"y ~ dose + (1 | id)", "family", "normal", "correlation", "{name: ar1, time: visit}"},
	"nested":  {"y ~ dose + (1 | id/ward)", "family", "npml", "masses", "2"},
	"crossed": {"count ~ dose + (1 | id) + (1 | rater)", "family", "normal", "response", "poisson", "nodes", "1"},
}

// saveVisits fits a copy of visits.csv, and returns the copy's path and the saved text.
func saveVisits(t *testing.T, model []string, keys ...string) (path string, text []byte) {
	path = writeLines(t, []string{string(must(os.ReadFile("testdata/visits.csv")))})
	var saved bytes.Buffer
	if err := fitFactors(t, path, model[0], slices.Concat(model[1:], []string{"reml", "false"}, keys)...).WriteJSON(&saved); err != nil {
		t.Fatal(err)
	}
	return path, saved.Bytes()
}

// predictVisits returns each next visit's mean and any limits, in the file's order.
func predictVisits(t *testing.T, text []byte, own inference.OwnData, options inference.PredictOptions) (numbers []float64, err error) {
	document := must(inference.ParseDocument(bytes.NewReader(text), "fit.json"))
	saved := must(inference.Open(document, document.Selected, specs.Builtin()))
	saved.Own = own
	data := must(saved.Data(must(table.Read("testdata/next-visits.csv", table.Options{}))))
	p, err := saved.Predict(t.Context(), data, options)
	if err != nil {
		return nil, err
	}
	for source := range data.Source {
		i := slices.Index(data.Source, int32(source))
		numbers = append(numbers, p.Mean[i])
		if options.Interval {
			numbers = append(numbers, p.Lower[i], p.Upper[i])
		}
	}
	return numbers, nil
}

// Release 0.2.0 saved the fits in testdata, and made the predictions beside them. Never write them again.
func TestPredictionsAreThoseOfFitsThatHeldTheirRows(t *testing.T) {
	limits := inference.PredictOptions{Interval: true}
	for name, model := range rowModels {
		var want []float64
		for _, cell := range slices.Concat(must(csv.NewReader(bytes.NewReader(must(os.ReadFile("testdata/version2-" + name + ".csv")))).ReadAll())[1:]...) {
			want = append(want, must(strconv.ParseFloat(cell, 64)))
		}
		old := must(predictVisits(t, must(os.ReadFile("testdata/version2-"+name+".json")), inference.OwnData{}, limits))
		if !floats.EqualApprox(old, want, 1e-9) {
			t.Errorf("%s: the old fit predicts %v, want %v", name, old, want)
		}
		_, text := saveVisits(t, model, "se", "observed")
		if got := must(predictVisits(t, text, inference.OwnData{}, limits)); !floats.EqualApprox(got, want, 1e-3) {
			t.Errorf("%s: a new fit predicts %v, want %v", name, got, want)
		}
	}
}

func TestASavedFitHoldsNoRowUnlessAsked(t *testing.T) {
	rows := must(csv.NewReader(bytes.NewReader(must(os.ReadFile("testdata/visits.csv")))).ReadAll())[1:]
	countValues := func(text []byte) (count int) {
		numbers := strings.FieldsFunc(string(text), func(r rune) bool { return !strings.ContainsRune("-.0123456789", r) })
		for _, row := range rows {
			if slices.Contains(numbers, row[4]) || slices.Contains(numbers, row[5]) {
				count++
			}
		}
		return count
	}
	limits := inference.PredictOptions{Interval: true}
	for name, model := range rowModels {
		model = slices.Clone(model)
		// A random slope's covariate is one more way out for a row.
		model[0] = strings.Replace(model[0], "(1 | rater)", "(0 + dose | rater)", 1)
		_, text := saveVisits(t, model)
		if count := countValues(text); count > 0 || bytes.Contains(text, []byte(`"given"`)) || bytes.Contains(text, []byte(`"series"`)) || bytes.Contains(text, []byte(`"joint": {`)) {
			t.Errorf("%s: the fit holds values of %d rows, or a key for them", name, count)
		}
		want := must(predictVisits(t, text, inference.OwnData{}, limits))
		path, kept := saveVisits(t, model, "keep_rows", "true")
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		if got := must(predictVisits(t, kept, inference.OwnData{}, limits)); countValues(kept) != len(rows) || !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("%s: with its %d rows the fit predicts %v, want %v", name, countValues(kept), got, want)
		}
	}
}

func TestAFitsOwnDataAreFoundAndChecked(t *testing.T) {
	limits := inference.PredictOptions{Interval: true}
	whole := strings.Split(strings.TrimSpace(string(must(os.ReadFile("testdata/visits.csv")))), "\n")
	reversed := slices.Clone(whole)
	slices.Reverse(reversed[1:])
	// The changes are to a group, a time and two further levels.
	changes := map[string][2]string{"link": {"p0,0,", "p1,0,"}, "ar1": {"p0,5,", "p0,9,"}, "nested": {",w0,", ",w1,"}, "crossed": {",r1,", ",r2,"}}
	for name, model := range rowModels {
		path, text := saveVisits(t, model)
		want := must(predictVisits(t, text, inference.OwnData{}, limits))
		refuses := func(own inference.OwnData, words string) {
			if _, err := predictVisits(t, text, own, limits); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: got %v, want %q", name, err, words)
			}
		}
		changed := strings.Replace(strings.Join(whole, "\n"), changes[name][0], changes[name][1], 1)
		if err := os.WriteFile(path, []byte(changed), 0o600); err != nil {
			t.Fatal(err)
		}
		refuses(inference.OwnData{}, "has changed")
		refuses(inference.OwnData{File: path}, "is not the data of this fit")
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		refuses(inference.OwnData{}, "is gone")
		moved := writeLines(t, reversed)
		for _, own := range []inference.OwnData{{File: moved}, {Folder: filepath.Dir(moved)}, {Table: must(table.Read(moved, table.Options{}))}} {
			if got := must(predictVisits(t, text, own, limits)); !floats.EqualApprox(got, want, 1e-6) {
				t.Errorf("%s: from %+v the fit predicts %v, want %v", name, own, got, want)
			}
		}
	}
}

func TestSummariesPredictWithoutTheData(t *testing.T) {
	for _, c := range []struct {
		model   []string
		options inference.PredictOptions
	}{
		{[]string{"y ~ dose + (dose | id)", "family", "normal"}, inference.PredictOptions{Interval: true}},
		{[]string{"ill ~ dose + (1 | id)", "family", "npml", "masses", "2", "response", "binomial"}, inference.PredictOptions{Interval: true}},
		{[]string{"count ~ dose + (1 | id)", "family", "normal", "response", "poisson", "subset", `id != "p7"`}, inference.PredictOptions{Interval: true}},
		{[]string{"y ~ dose + (1 | id)", "family", "normal", "response", "{name: t, df: 4}"}, inference.PredictOptions{}},
		{rowModels["ar1"], inference.PredictOptions{Interval: true, Marginal: true}},
		{rowModels["crossed"], inference.PredictOptions{Interval: true, Marginal: true}},
	} {
		path, text := saveVisits(t, c.model)
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		if got, err := predictVisits(t, text, inference.OwnData{}, c.options); err != nil || floats.HasNaN(got) {
			t.Errorf("%v gives %v, %v", c.model, got, err)
		}
	}
}

// Under normal errors the means of several terms are sums of saved effects, whatever the first term's law.
func TestMeansOfSeveralTermsNeedNoRows(t *testing.T) {
	for _, model := range [][]string{rowModels["nested"], {"y ~ dose + (1 | id) + (1 | rater)", "family", "normal"}} {
		path, text := saveVisits(t, model)
		saved := must(inference.Open(must(inference.ParseDocument(bytes.NewReader(text), "fit.json")), 0, specs.Builtin()))
		data := must(saved.Data(must(table.Read("testdata/next-visits.csv", table.Options{}))))
		data.Y = slices.Repeat([]float64{math.NaN()}, len(data.Y))
		want := must(saved.Predict(t.Context(), data, inference.PredictOptions{Interval: true}))
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		if got := must(saved.Predict(t.Context(), data, inference.PredictOptions{})); !floats.EqualApprox(got.Mean, want.Mean, 1e-8) {
			t.Errorf("%s gives %v, want %v", model[0], got.Mean, want.Mean)
		}
	}
}

func TestAnOutliersWeightDoesNotGiveItsResidual(t *testing.T) {
	keys := []string{"family", "normal", "response", "{name: t, df: 3}", "se", "none"}
	const text = "Reaction ~ Days + (1 | Subject)"
	cut := fitFactors(t, "examples/sleepstudy.csv", text, keys...).Best().Outliers.Rows
	exact := fitFactors(t, "examples/sleepstudy.csv", text, append(keys, "keep_rows", "true")...).Best().Outliers.Rows
	if len(cut) == 0 || len(cut) != len(exact) {
		t.Fatalf("%d and %d outliers", len(cut), len(exact))
	}
	for i, outlier := range cut {
		if digits := strconv.FormatFloat(outlier.Weight, 'e', -1, 64); digits[:2] != strconv.FormatFloat(exact[i].Weight, 'e', -1, 64)[:1]+"e" {
			t.Errorf("the weight %g is saved as %s", exact[i].Weight, digits)
		}
	}
}
