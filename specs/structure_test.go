package specs_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	errorlaws "github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/specs"
)

// structures.json names each case's source: R's lme, lmer or rma, or a direct maximisation
// from many starts, which gives only a lower bound.
func TestStructuresMatchTheirReferences(t *testing.T) {
	var cases []struct {
		Data, Formula, Source string
		Keys                  map[string]any
		LogLik                float64
		Parameters            int
		Fixed, SE             map[string]float64
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/structures.json")), &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		t.Run(fmt.Sprint(filepath.Base(c.Data), c.Keys), func(t *testing.T) {
			c.Keys["data"], c.Keys["formula"], c.Keys["se"] = c.Data, c.Formula, "observed"
			fit := must(must(specs.Parse(must(json.Marshal(c.Keys)))).Fit(t.Context(), specs.Env{})).Best()
			gain := fit.LogLik - c.LogLik
			t.Logf("%+.2g after %d cycles", gain, fit.Search.Cycles)
			if fit.Status != core.Converged || gain < -1e-5 {
				t.Errorf("ended as %s at %.6f, want %.6f", fit.Status, fit.LogLik, c.LogLik)
			}
			if !strings.Contains(c.Source, "many starts") && (gain > 1e-4 || fit.Parameters != c.Parameters) {
				t.Errorf("%.6f with %d parameters, want %.6f with %d", fit.LogLik, fit.Parameters, c.LogLik, c.Parameters)
			}
			for _, e := range fit.Estimates[:len(c.Fixed)] {
				if math.Abs(e.Estimate-c.Fixed[e.Term]) > 1e-3**e.SE || c.SE != nil && math.Abs(*e.SE/c.SE[e.Term]-1) > 1e-3 {
					t.Errorf("%s is %g ± %g, want %g ± %g", e.Term, e.Estimate, *e.SE, c.Fixed[e.Term], c.SE[e.Term])
				}
			}
		})
	}
}

const ovaryFormula = "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time) + (1 | Mare)"

// The limits are those of nlme's intervals(), for lme() with corAR1 and varExp by ML. Its own
// differences leave them about three good decimals.
func TestIntervalsOfStructuresMatchNlme(t *testing.T) {
	fit := fitFactors(t, "examples/ovary.csv", ovaryFormula, "family", "normal", "se", "observed", "correlation", "{name: ar1, time: visit}", "variance", "{name: exp, of: Time}").Best()
	want := map[string][2]float64{"sigma2": {8.6225, 16.8830}, "delta": {-0.1274, 0.2871}, "rho": {0.4799, 0.6940}}
	for _, e := range fit.Estimates[3:6] {
		if limits := want[e.Term]; math.Abs(*e.Lower-limits[0]) > 0.005**e.SE || math.Abs(*e.Upper-limits[1]) > 0.005**e.SE {
			t.Errorf("%s lies from %g to %g, want %g", e.Term, *e.Lower, *e.Upper, limits)
		}
	}
}

func TestAListOfStructuresIsCompared(t *testing.T) {
	result := fitFactors(t, "examples/ovary.csv", ovaryFormula, "family", "normal,msnpml", "masses", "2",
		"correlation", "none, {name: ar1, time: visit}", "variance", "none, {name: exp, of: Time}")
	if len(result.Fits) != 8 || result.Best().Structure.String() != "ar1(visit)" {
		t.Fatalf("%d fits, and the chosen has the errors %q", len(result.Fits), result.Best().Structure)
	}
	for _, wide := range result.Fits {
		for _, narrow := range result.Fits {
			if wide.Family == narrow.Family && errorlaws.Contains(wide.Structure, narrow.Structure) && wide.LogLik < narrow.LogLik-1e-6 {
				t.Errorf("%s with %q is below that with %q", wide.Family, wide.Structure, narrow.Structure)
			}
		}
	}
}

func TestWeightsOfAProportionAreItsTrials(t *testing.T) {
	counts := fitFactors(t, "examples/cbpp.csv", "cbind(incidence, size - incidence) ~ period + (1 | herd)", "response", "binomial", "family", "normal")
	shares := fitFactors(t, "examples/cbpp.csv", "incidence / size ~ period + (1 | herd)", "response", "binomial", "family", "normal", "weights", "size")
	if a, b := counts.Best().LogLik, shares.Best().LogLik; math.Abs(a-b) > 1e-8 || !counts.RowsDigest.Matches(shares.RowsDigest) {
		t.Errorf("counts give %g, and proportions %g", a, b)
	}
}

func TestFaultsOfStructuresAreRefused(t *testing.T) {
	lines := []string{"y,x,t,w,v,g,h", "1.2,1,1,1,1,a,p", "2.9,2,2,2,1,a,q", "2.1,3,3,1,2,a,p", "4.4,1,1,1,1,b,q", "3.0,2,2,3,1,b,p", "6.1,3,4,1,3,b,q", "0.4,1,2,1,1,c,p", "1.7,2,3,1,1,c,q"}
	ar1, plain := []string{"correlation", "{name: ar1, time: t}"}, "y ~ x + (1 | g)"
	for _, c := range []struct {
		line, formula string
		keys          []string
		want          string
	}{
		{"1,1,3,1,1,c,p", plain, ar1, `line 10: g "c" has a second row with t = 3 (the first is at`},
		{"1,1,3,1,1,c,p", plain, []string{"correlation", "none, {name: ar1, time: t}"}, "line 10"},
		{"1,1,9,-2,1,c,p", plain, []string{"weights", "w"}, "line 10: the weight w is -2"},
		{"1,1,9,1,0,c,p", plain, []string{"variance", "{name: known, of: v}"}, "line 10: the known variance v is 0"},
		{"1,1,9,1,0,c,p", plain, []string{"variance", "{name: power, of: v}"}, "line 10: v is 0"},
		{"", plain, []string{"variance", "{name: power}"}, "of"},
		{"", plain, []string{"variance", "{name: powr, of: v}"}, `"power"`},
		{"", plain, []string{"weights", "ww"}, `"ww"`},
		{"", plain, []string{"weights", "w", "response", "gamma"}, "describe normal errors"},
		{"", plain, []string{"weights", "w", "response", "binomial"}, "line 2: the response is 1.2"},
		{"", plain, []string{"weights", "w", "response", "normal,binomial"}, "cannot be compared"},
		{"", plain + " + (1 | h)", ar1, "add of: g"},
		{"", "y ~ x + (1 | g:t)", nil, "every group has only one row"},
		{"", "y ~ x + (1 | g:t)", slices.Concat(ar1, []string{"family", "npml", "masses", "2"}), "no group has two rows"},
	} {
		keys := slices.Concat([]string{"family", "normal"}, c.keys)
		_, err := tryFactors(t, writeLines(t, append(slices.Clip(lines), c.line)), c.formula, keys...)
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want a refusal with %q", c.keys, err, c.want)
		}
	}
}

// metafor's rma(yi, vi, data = dat.bcg) reports the mean −0.7145 with the error 0.1798,
// τ² = 0.3132 and I² = 92.22%. The interval has t(11) = 2.201.
func TestAMetaAnalysisPredictsANewStudy(t *testing.T) {
	spec := must(specs.Load("examples/meta-analysis.yaml"))
	spec.SE = "observed"
	fit := must(spec.Fit(t.Context(), specs.Env{})).Best()
	reach := 2.201 * math.Sqrt(0.3132+0.1798*0.1798)
	if study := fit.NewStudy; math.Abs(study.Lower+0.7145+reach) > 1e-3 || math.Abs(study.Upper+0.7145-reach) > 1e-3 {
		t.Errorf("the interval is %+v, want -0.7145 ± %g", *study, reach)
	}
	if math.Abs(*fit.Explained.ICC-0.9222) > 1e-4 {
		t.Errorf("I² is %g", *fit.Explained.ICC)
	}
}
