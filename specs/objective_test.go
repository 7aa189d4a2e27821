package specs_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

var wildGroups = []string{"g00", "g01", "g02"}

// wildFile writes 30 groups of 4 to 20 rows, of which the first three are shifted by nine SDs.
// In the response lever, those have a covariate z that is far out, and hide behind it.
func wildFile(t *testing.T) string {
	random := numeric.NewRand(3)
	text := "g,sub,visit,x,z,y,lever,tiny,count,positive,rare\n"
	for j := range 30 {
		b, z := distuv.UnitNormal.Quantile((float64(j*7%30)+0.5)/30), random.NormFloat64()
		lever := b
		if j < len(wildGroups) {
			b, z, lever = 9+b/10, 12+z/10, 27+b
		}
		for visit := range []int{8, 4, 20, 6, 5}[j%5] {
			// Uniform errors keep every sound group far from being taken for a wild one.
			x, e := random.NormFloat64(), 3*random.Float64()-1.5
			count := distuv.Poisson{Lambda: math.Exp(1 + b/3), Src: random}.Rand()
			text += fmt.Sprintf("g%02d,%d,%d,%g,%g,%g,%g,%g,%g,%g,%t\n", j, visit%2, visit, x, z, x+b+e/2, lever+e/2, (x+b+e/2)/1000+5, count, math.Exp((b+e/2)/3), j%15 == 7 && visit == 0)
		}
	}
	path := filepath.Join(t.TempDir(), "wild.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func fitWild(t *testing.T, path, formula, keys string) (*specs.Result, error) {
	spec, err := specs.Parse(fmt.Appendf(nil, "{formula: '%s', %s}", formula, keys))
	if err != nil {
		t.Fatal(err)
	}
	spec.Data.Path = path
	return spec.Fit(t.Context(), specs.Env{})
}

func mustFitWild(t *testing.T, path, formula, keys string) *specs.Result {
	t.Helper()
	result, err := fitWild(t, path, formula, keys)
	if err != nil {
		t.Fatalf("%s, %s: %v", formula, keys, err)
	}
	return result
}

func setAside(fit *core.Fit) (groups []string) {
	for _, aside := range fit.Objective.SetAside {
		groups = append(groups, aside.Group)
	}
	slices.Sort(groups)
	return groups
}

func TestObjectivesSetTheWildGroupsAside(t *testing.T) {
	path := wildFile(t)
	for _, model := range [][2]string{
		{"y ~ x + (1 | g)", "family: auto"},
		{"y ~ x + (x | g)", "family: t, effort: 0.2"},
		{"y ~ x + (1 | g)", "family: msnpml, effort: 0.2"},
		{"y ~ x + (1 | g)", "family: {name: average, over: [normal, skewnormal]}"},
		{"y ~ x + (1 | g)", "correlation: {name: ar1, time: visit}"},
		{"y ~ x + (1 | g/sub)", "family: normal"},
		{"y ~ x", "correlation: {name: compound, of: g}"},
		{"lever ~ z + (1 | g)", "family: normal"},
		{"count ~ x + (1 | g)", "response: [poisson, negbinomial]"},
		{"count ~ x + (1 | g)", "response: poisson, inflation: 1"},
		{"y ~ x + (1 | g)", "censoring: {lower: -1}"},
		{"y ~ x + (1 | g)", "dispersion: x"},
		{"positive ~ x + (1 | g)", "response: gamma, family: npml, masses: 4, effort: 0.2"},
	} {
		for _, objective := range []string{"trimmed", "bounded"} {
			fit := mustFitWild(t, path, model[0], model[1]+", trace: true, objective: "+objective).Best()
			if got := setAside(fit); !slices.Equal(got, wildGroups) || fit.Status != core.Converged {
				t.Errorf("%v, %s: %s, with %q set aside", model, objective, fit.Status, got)
			}
			last := fit.Trace[len(fit.Trace)-1]
			if fit.Members == nil && math.Abs(last-fit.Objective.Value) > 1e-6 || last < fit.Trace[0]-1e-9 {
				t.Errorf("%v, %s: the trace goes from %g to %g, and the value is %g", model, objective, fit.Trace[0], last, fit.Objective.Value)
			}
		}
	}
}

func TestTrimmingTakesBackTheGroupsWithARareEvent(t *testing.T) {
	if fit := mustFitWild(t, wildFile(t), "rare ~ 1 + (1 | g)", "response: binomial, objective: trimmed").Best(); setAside(fit) != nil || fit.Status != core.Converged {
		t.Errorf("%s, with %q set aside", fit.Status, setAside(fit))
	}
}

func TestTrimmedEndsAsTheFitOfTheKeptGroups(t *testing.T) {
	path := wildFile(t)
	robust := mustFitWild(t, path, "y ~ x + (1 | g)", "objective: trimmed").Best()
	plain := mustFitWild(t, path, "y ~ x + (1 | g)", `family: normal, subset: 'g != "g00" & g != "g01" & g != "g02"'`).Best()
	for i, want := range plain.Estimates {
		got := robust.Estimates[i]
		if math.Abs(got.Estimate-want.Estimate) > 1e-6 || want.SE != nil && got.SE != nil && math.Abs(*got.SE/(*want.SE)-1) > 1e-3 {
			t.Errorf("%s is %+v, want %+v", want.Term, got, want)
		}
	}
	for j, want := range plain.GroupEffects {
		if got := robust.GroupEffects[j+len(wildGroups)]; math.Abs(got.SD[0]/want.SD[0]-1) > 1e-3 || *got.Weight != 1 {
			t.Fatalf("group %s is %+v, want %+v", want.Group, got, want)
		}
	}
}

// At the maximum, the groups' scores in β add up to zero with their weights.
func TestBoundedSolvesItsWeightedEquations(t *testing.T) {
	result := mustFitWild(t, wildFile(t), "y ~ x + (1 | g)", "objective: {name: bounded, centre: 0.8}")
	data, p := result.Solutions[0].Data(), result.Solutions[0].Parameters
	var weighted, plain [2]float64
	for j, effect := range result.Best().GroupEffects {
		first, end, total := data.Start[j], data.Start[j+1], 0.0
		for i := first; i < end; i++ {
			total += data.Y[i] - data.FixedPart(i, p.Fixed)
		}
		shrunk := total * p.Covariance[0] / (p.Response[0] + float64(end-first)*p.Covariance[0])
		for i := first; i < end; i++ {
			score := (data.Y[i] - data.FixedPart(i, p.Fixed) - shrunk) / p.Response[0]
			numeric.AddScaled(weighted[:], *effect.Weight*score, data.X[2*i:])
			numeric.AddScaled(plain[:], math.Round(*effect.Weight)*score, data.X[2*i:])
		}
	}
	if numeric.Norm(weighted[:]) > 1e-3 || numeric.Norm(plain[:]) < 0.1 {
		t.Errorf("the scores add up to %g, and with rounded weights to %g", weighted, plain)
	}
}

func TestAnObjectiveIgnoresUnitsAndThreads(t *testing.T) {
	path := wildFile(t)
	one := mustFitWild(t, path, "y ~ x + (1 | g)", "objective: bounded, threads: 1").Best()
	if two := mustFitWild(t, path, "y ~ x + (1 | g)", "objective: bounded, threads: 2").Best(); two.Objective.Value != one.Objective.Value {
		t.Errorf("the values are %v and %v", one.Objective.Value, two.Objective.Value)
	}
	tiny := mustFitWild(t, path, "tiny ~ x + (1 | g)", "objective: bounded").Best()
	if math.Abs(tiny.Objective.Value-one.Objective.Value) > 1e-3 || math.Abs(1000*tiny.Estimates[1].Estimate-one.Estimates[1].Estimate) > 1e-6 {
		t.Errorf("in other units the value is %v, and not %v", tiny.Objective.Value, one.Objective.Value)
	}
}

func TestARobustFitIsSavedWithoutALikelihood(t *testing.T) {
	path := wildFile(t)
	for _, keys := range []string{"family: auto", "family: [t, msnpml], masses: 2..3, effort: 0.2", "family: {name: average, over: [normal, skewnormal]}"} {
		result := mustFitWild(t, path, "y ~ x + (1 | g)", "trace: true, objective: trimmed, "+keys)
		text, err := json.Marshal(result)
		if err != nil {
			t.Fatal(err)
		}
		for _, word := range []string{"likelihood", "loglik", `"criteria"`} {
			if strings.Contains(result.Summary(), word) || bytes.Contains(text, []byte(word)) {
				t.Errorf("%s: the result speaks of %s:\n%s", keys, word, result.Summary())
			}
		}
		if !strings.Contains(result.Summary(), "g01") || !bytes.Contains(text, []byte(`"weight":0}`)) {
			t.Errorf("%s: the result does not show the groups that were set aside", keys)
		}
		document, err := inference.ParseDocument(bytes.NewReader(text), "fit")
		if err != nil {
			t.Fatal(err)
		}
		for index := range document.Fits {
			checkSavedErrors(t, document, index, path)
		}
	}
}

func checkSavedErrors(t *testing.T, document *core.Document, index int, path string) {
	saved, err := inference.Open(document, index, specs.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	rows, err := table.Read(path, table.Options{})
	if err != nil {
		t.Fatal(err)
	}
	solution, _, err := saved.Fitted(t.Context(), rows, optimizers.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	fixed, err := uncertainty.FixedEffectsOf(t.Context(), solution, uncertainty.Auto)
	if err != nil || math.Abs(fixed.Covariance[0]/saved.Fit.FixedCovariance[0]-1) > 1e-6 {
		t.Errorf("%s: reopened, the covariance is %v and not %v: %v", saved.Fit.Family, fixed, saved.Fit.FixedCovariance, err)
	}
}

func TestABootstrapRefitsByTheObjective(t *testing.T) {
	fit := mustFitWild(t, wildFile(t), "y ~ x + (1 | g)", "objective: trimmed, bootstrap: 40").Best()
	// With the wild groups in, the variance would be about 8.
	variance := fit.Estimates[slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Effect == core.CovarianceEffect })]
	if fit.Bootstrap.Kind != "groups" || *variance.BootLower > variance.Estimate || *fit.Estimates[0].BootSE > 0.4 {
		t.Errorf("the bootstrap is %+v, and the intercept's error %g", fit.Bootstrap, *fit.Estimates[0].BootSE)
	}
}

func TestWhatAnObjectiveRefuses(t *testing.T) {
	path := wildFile(t)
	for _, c := range [][3]string{
		{"y ~ x + (1 | g)", "objective: trimed", `"trimmed"`},
		{"y ~ x + (1 | g)", "objective: {name: trimmed, share: 10}", "a tenth of the groups is 0.1"},
		{"y ~ x + (1 | g)", "objective: {name: likelihood, share: 0.1}", "takes no options"},
		{"y ~ x + (1 | g)", "objective: bounded, reml: true", "remove reml"},
		{"y ~ x + (1 | g)", "objective: bounded, se: observed", "use se: auto"},
		{"y ~ x + (1 | g) + (1 | visit)", "objective: bounded", "independent groups"},
	} {
		if _, err := fitWild(t, path, c[0], c[1]); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
}
