package summary_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/inference/report/page"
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

// simulated has 50 groups of 10 rows, with standard normal errors about each group's effect.
func simulated(effect func(*rand.Rand) float64) *table.Table {
	random := numeric.NewRand(1)
	var csv strings.Builder
	csv.WriteString("y,outcome,g\n")
	for j := range 50 {
		b := effect(random)
		for range 10 {
			y := b + random.NormFloat64()
			fmt.Fprintf(&csv, "%g,%s,%d\n", y, map[bool]string{false: "ill", true: "well"}[y > 0], j)
		}
	}
	return must(table.Parse(strings.NewReader(csv.String()), "simulated.csv", table.Options{}))
}

func fit(t *testing.T, rows *table.Table, formula, yaml string) *specs.Result {
	t.Helper()
	if !strings.Contains(yaml, "effort") {
		yaml += ", effort: 0.25"
	}
	spec := must(specs.Parse([]byte("{version: 1, " + yaml + "}")))
	spec.Data.Table, spec.Formula = rows, formula
	return must(spec.Fit(t.Context(), specs.Env{}))
}

// wordsOfReport returns the facts, paragraphs, titles and captions of the chosen fit's report.
func wordsOfReport(t *testing.T, result *specs.Result) string {
	made := must(report.New(t.Context(), &result.Document, result.Selected, result.Solutions[result.Selected]))
	words := []string{fmt.Sprint(made.Opening)}
	for _, section := range made.Sections {
		for _, block := range section.Blocks {
			switch block := block.(type) {
			case page.Text:
				words = append(words, string(block))
			case page.Table:
				words = append(words, block.Title, block.Caption)
			}
		}
	}
	return strings.Join(words, " ")
}

const sleep = "Reaction ~ Days + (Days | Subject)"

func TestPartsComeInOrder(t *testing.T) {
	rest := fit(t, example("sleepstudy"), sleep, "masses: 2..3").Summary()
	for _, part := range []string{
		"Mixed model", "identity link", "\nFixed effects", "anchored", "\nWith normal random effects (AIC 1763.94",
		"\nVariance components", "Intraclass correlation", "\nMasses", "\nComparison", "\nSearch",
	} {
		var found bool
		_, rest, found = strings.Cut(rest, part)
		if !found {
			t.Fatalf("%q is missing or out of order", part)
		}
	}
}

func TestSummaryAndReportSayWhatApplies(t *testing.T) {
	const (
		intercepts = "y ~ 1 + (1 | g)"
		better     = "The normal model is better"
		disagree   = "disagree"
		clumps     = "clear clumps"
		reml       = "Errors are those of REML"
		gap        = "Gap "
	)
	twoPoints := simulated(func(r *rand.Rand) float64 { return math.Copysign(1, r.NormFloat64()) })
	normal := simulated((*rand.Rand).NormFloat64)
	skewed := simulated(func(r *rand.Rand) float64 { return 2 * r.ExpFloat64() })
	for name, c := range map[string]struct {
		rows          *table.Table
		formula, spec string
		says, omits   []string
	}{
		"two points":     {twoPoints, intercepts, "masses: 1..3", []string{"2 clear clumps", "conditional on the number of masses"}, []string{better, reml}},
		"normal effects": {normal, intercepts, "masses: 1", []string{better, "More masses might fit better"}, []string{clumps, gap}},
		"skewed effects": {skewed, intercepts, "family: npml, masses: 6", nil, []string{clumps, better}},
		"enough masses":  {twoPoints, intercepts, "family: npml, masses: 6", []string{gap}, []string{"More masses"}},
		"a loose gap":    {example("sleepstudy"), sleep, "masses: [3, 6]", []string{"(6) gains 5.0 in log-likelihood"}, []string{gap, disagree, better, clumps}},
		"other estimate": {example("oxboys"), "height ~ age + (age | Subject)", "masses: 12, effort: 1", []string{"disagree on (Intercept) (147.5 in this fit, 149.4"}, []string{better, clumps}},
		"ML":             {example("sleepstudy"), sleep, "family: normal", []string{reml}, []string{"With normal random effects"}},
		"REML":           {example("sleepstudy"), sleep, "family: normal, reml: true, se: observed", []string{"observed information"}, []string{reml}},
		"the default":    {twoPoints, intercepts, "family: auto", []string{"fall in clumps", "had a short search", "--family msnpml --masses 1"}, []string{reml, better}},
		"labels":         {normal, "outcome ~ 1 + (1 | g)", "family: normal, response: {name: binomial, link: probit}", []string{`outcome is "well"`, "probit", "latent scale"}, nil},
		"no variance":    {example("sleepstudy"), sleep, "family: {name: t, df: 2}", []string{"no intraclass correlation or R², since the variance"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			result := fit(t, c.rows, c.formula, c.spec)
			for _, text := range []string{strings.Join(strings.Fields(result.Summary()), " "), wordsOfReport(t, result)} {
				for _, words := range c.says {
					if !strings.Contains(text, words) {
						t.Errorf("%q is missing from:\n%s", words, text)
					}
				}
				for _, words := range c.omits {
					if strings.Contains(text, words) {
						t.Errorf("%q should not be in:\n%s", words, text)
					}
				}
			}
		})
	}
}
