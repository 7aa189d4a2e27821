package report_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
)

// patients has 12 groups of 9 rows in 4 wards, with an outlier, and a name that a slip has spelt in two ways.
func patients() *table.Table {
	random, csv := numeric.NewRand(2), "id,ward,x,v,y\n"
	for j := range 12 {
		for i := range 9 {
			name, y := fmt.Sprint("Secret", j), 4*float64(j%2)+random.NormFloat64()
			if j == 3 && i == 0 {
				name, y = "secret3", y+15
			}
			csv += fmt.Sprintf("%s,SecretWard%d,%d,1,%g\n", name, i%4, i, y)
		}
	}
	return must(table.Parse(strings.NewReader(csv), "patients.csv", table.Options{}))
}

func TestAnAnonymousReportShowsNoRowAndNoName(t *testing.T) {
	rows := patients()
	for yaml, formula := range map[string]string{
		"family: normalmix, masses: 2":                       "y ~ x + (1 | id)",
		"family: npml, masses: 2, response: t":               "y ~ x + (1 | id)",
		"family: normal, variance: {name: known, of: v}":     "y ~ x + (1 | id)",
		`family: normal, subset: 'id != "Secret1"', seed: 1`: "y ~ x + (1 | id) + (1 | ward)",
	} {
		saved := save(t, rows, formula, yaml)
		if full := htmlOf(t, reportOf(t, saved, rows)); !strings.Contains(full, "Secret") || !strings.Contains(strings.Split(full, "<dl>")[0], "shows rows of the data") {
			t.Errorf("%s: the full report lacks the names, or does not open by saying that it has them", yaml)
		}
		made := must(report.FromSaved(t.Context(), saved, rows, optimizers.Settings{}, report.Anonymous))
		if html := strings.ToLower(htmlOf(t, made)); strings.Contains(html, "secret") || strings.Contains(html, "patients.csv") {
			t.Errorf("%s: the report names a group or a row", yaml)
		}
		for _, figure := range made.Figures() {
			for _, chart := range figure.Charts {
				for _, series := range chart.Series {
					if series.Name == "Rows" || series.Name == "Observed" || figure.Name == "groups" {
						t.Errorf("%s: the figure %s draws rows", yaml, figure.Name)
					}
				}
			}
		}
	}
}

func TestAReportWhoseTermsNameGroupsCannotBeAnonymous(t *testing.T) {
	rows := patients()
	saved := save(t, rows, "y ~ x:ward + (1 | ward)", "family: normal")
	if _, err := report.FromSaved(t.Context(), saved, rows, optimizers.Settings{}, report.Anonymous); !errors.Is(err, core.ErrRefused) {
		t.Errorf("got %v", err)
	}
}
