package report_test

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/inference/report/page"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func example(name string) *table.Table {
	return must(table.Read("../../specs/examples/"+name+".csv", table.Options{}))
}

// oddFormula is that of [oddTable].
const oddFormula = "`<script>` ~ `=1+1` + (`=1+1` + `身長$\\x` | id)"

// oddTable has names that look like markup, and groups whose tails are too heavy for a variance.
func oddTable() *table.Table {
	random, csv := numeric.NewRand(1), "<script>,=1+1,身長$\\x,id\n"
	for j := range 40 {
		scale := 1 / math.Abs(random.NormFloat64())
		a, b, c := random.NormFloat64(), random.NormFloat64(), random.NormFloat64()
		for t := range 7 {
			w := random.NormFloat64()
			csv += fmt.Sprintf("%.4f,%d,%.3f,<img src=%d>\n", scale*(a+b*float64(t)+c*w+random.NormFloat64()), t, w, j)
		}
	}
	return must(table.Parse(strings.NewReader(csv), "odd.csv", table.Options{}))
}

// save fits a spec's YAML to a table, and opens the chosen fit from its JSON.
func save(t *testing.T, rows *table.Table, formula, yaml string) *inference.Saved {
	t.Helper()
	spec := must(specs.Parse([]byte("{version: 1, effort: 0.2, " + yaml + "}")))
	spec.Data.Table, spec.Formula = rows, formula
	var saved bytes.Buffer
	if err := must(spec.Fit(t.Context(), specs.Env{})).WriteJSON(&saved); err != nil {
		t.Fatal(err)
	}
	document := must(inference.ParseDocument(&saved, "fit.json"))
	return must(inference.Open(document, document.Selected, specs.Builtin()))
}

func reportOf(t *testing.T, saved *inference.Saved, rows *table.Table) *page.Page {
	t.Helper()
	made, err := report.FromSaved(t.Context(), saved, rows, optimizers.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	return made
}

func htmlOf(t *testing.T, made *page.Page) string {
	t.Helper()
	var html strings.Builder
	if err := made.WriteHTML(&html); err != nil {
		t.Fatal(err)
	}
	return html.String()
}

func chartsOf(made *page.Page, figure string) []page.Chart {
	for _, f := range made.Figures() {
		if f.Name == figure {
			return f.Charts
		}
	}
	return nil
}

func seriesOf(t *testing.T, chart page.Chart, name string) page.Series {
	t.Helper()
	for _, series := range chart.Series {
		if series.Name == name {
			return series
		}
	}
	t.Fatalf("the chart has no series %q", name)
	return page.Series{}
}
