package inference

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// The figures are from an independent calculation; the paper has the two masses' swapped.
func TestErrorsOfTheOrthodontGirls(t *testing.T) {
	fit := describe(t, solve(t, girls().Data, model("msnpml", 2, "normal")), Options{Errors: uncertainty.Observed})
	for term, want := range map[string]float64{
		"(Intercept)": 0.596110, "age": 0.053008, "mass[1].(Intercept)": 0.142732, "mass[2].(Intercept)": 0.230835,
		"weight[1]": 0.134301, "sigma2": 0.132304, variance: 1.625795,
	} {
		near(t, term, *estimate(t, fit, term).SE, want, 1e-4)
	}
	// The variance is 4.1007, and its interval is on the log scale.
	near(t, "the lower limit", *estimate(t, fit, variance).Lower, 4.1007*math.Exp(-1.959964*1.625795/4.1007), 1e-3)
	near(t, "the upper limit", *estimate(t, fit, variance).Upper, 4.1007*math.Exp(1.959964*1.625795/4.1007), 1e-3)
	// With two masses, a weight's path is its logit.
	logit, reach := math.Log(0.72737/0.27263), 1.959964*0.134301/(0.72737*0.27263)
	near(t, "a weight's upper limit", *estimate(t, fit, "weight[1]").Upper, 1/(1+math.Exp(-logit-reach)), 1e-3)
}

func TestNormalErrorsAreThoseOfLme4(t *testing.T) {
	var references []struct {
		Data, Formula string
		ML, REML      map[string]float64
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/lme4_errors.json")), &references); err != nil {
		t.Fatal(err)
	}
	for _, r := range references {
		data, m := example(r.Data, r.Formula).Data, model("normal", 0, "normal")
		for i, errors := range []map[string]float64{r.ML, r.REML} {
			m.REML = i == 1
			s := solve(t, data, m)
			fit, auto := describe(t, s, Options{Errors: uncertainty.Observed, NoGroupEffects: true}), describe(t, s, Options{NoGroupEffects: true})
			for term, want := range errors {
				near(t, r.Formula+", by default: "+term, *estimate(t, auto, term).SE, r.REML[term], 1e-3)
				near(t, r.Formula+": "+term, *estimate(t, fit, term).SE, want, 1e-3)
			}
		}
	}
}

// With balanced groups and x the same in each, β is the mean of the groups' own lines.
func TestSandwichIsTheSpreadOfBalancedGroups(t *testing.T) {
	data := sleep().Data
	var slopes []float64
	for j := range data.Groups {
		var days []float64
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			days = append(days, data.X[2*i+1])
		}
		_, slope := stat.LinearRegression(days, data.Y[data.Start[j]:data.Start[j+1]], nil, false)
		slopes = append(slopes, slope)
	}
	// A random intercept alone is the wrong model, so only the sandwich is right.
	s := solve(t, example("sleepstudy.csv", "Reaction ~ Days + (1 | Subject)").Data, model("normal", 0, "normal"))
	near(t, "the sandwich", *estimate(t, describe(t, s, Options{Errors: uncertainty.Sandwich}), "Days").SE, stat.PopStdDev(slopes, nil)/math.Sqrt(18), 1e-5)
	near(t, "lme4's error", *estimate(t, describe(t, s, Options{Errors: uncertainty.Observed}), "Days").SE, 0.8017, 1e-3)
}

// A Laplace law of variance 2s² has the information 1/s² about its centre.
func TestLaplaceErrorsComeFromScores(t *testing.T) {
	data := synthetic(600, 4, 1, func(j int, random *rand.Rand) func(float64) float64 {
		return func(x float64) float64 { return float64(j%2*20) + x + distuv.Laplace{Scale: 1, Src: random}.Rand() }
	})
	fit := describe(t, solve(t, data, model("msnpml", 1, "laplace")), Options{Errors: uncertainty.Sandwich})
	near(t, "the slope's error", *estimate(t, fit, "x").SE, 1/math.Sqrt(2400), 0.1)
	if fit.Errors != "scores" || !warned(fit, "not robust") {
		t.Errorf("errors %q with warnings %q", fit.Errors, fit.Warnings)
	}
}

func TestErrorsFollowTheUnits(t *testing.T) {
	data := sleep().Data
	moved := *data
	moved.Y, moved.X = slices.Clone(data.Y), slices.Clone(data.X)
	for i := range moved.Y {
		moved.Y[i], moved.X[2*i+1] = 1e-9*moved.Y[i], moved.X[2*i+1]+2000
	}
	moved.Z = moved.X
	for _, m := range []core.Model{model("normal", 0, "normal"), model("msnpml", 2, "normal")} {
		plain, awkward := describe(t, solve(t, data, m), Options{}), describe(t, solve(t, &moved, m), Options{})
		for term, factor := range map[string]float64{"Days": 1e-9, "Days,Days": 1e-18, "sigma2": 1e-18} {
			near(t, term, *estimate(t, awkward, term).SE, factor**estimate(t, plain, term).SE, 1e-4)
		}
	}
}

func TestOnlyTheAffectedErrorsAreLeftOut(t *testing.T) {
	// The errors are orthogonal to each group's line, so the lines' correlation is exactly one.
	collinear := &core.Data{Fixed: []string{"(Intercept)", "x"}, Random: []string{"(Intercept)", "x"}, Start: []int{0}}
	for j := range 12 {
		for k, x := range []float64{-1, 0, 1} {
			collinear.X = append(collinear.X, 1, x)
			collinear.Y = append(collinear.Y, float64(j)*(1+x)+[]float64{1, -2, 1}[k]*float64(j%3-1))
		}
		collinear.Z, collinear.Groups, collinear.Start = collinear.X, append(collinear.Groups, "g"), append(collinear.Start, len(collinear.Y))
	}
	separated := synthetic(60, 8, 1, func(j int, random *rand.Rand) func(float64) float64 {
		return func(x float64) float64 {
			return float64(min(j%3, 1)) * math.Round(1/(1+math.Exp(2*random.NormFloat64()-x-1)))
		}
	})
	wild := synthetic(30, 10, 1, func(j int, random *rand.Rand) func(float64) float64 {
		return func(float64) float64 {
			return float64(j%2*10) + distuv.StudentsT{Sigma: 1, Nu: 0.6, Src: random}.Rand()
		}
	})
	fixedShape := model("msnpml", 2, "t")
	fixedShape.ResponseOptions = core.Options{"df": 4}
	for name, c := range map[string]struct {
		data          *core.Data
		model         core.Model
		without, with []string
		warning       string
	}{
		"zero variance":    {example("dyestuff2.csv", "Yield ~ 1 + (1 | Batch)").Data, model("normal", 0, "normal"), []string{variance}, []string{"(Intercept)", "sigma2"}, "is zero"},
		"correlation one":  {collinear, model("normal", 0, "normal"), []string{variance, "x,x"}, []string{"x", "sigma2"}, "singular"},
		"df without end":   {girls().Data, model("msnpml", 2, "t"), []string{"df"}, []string{"age", "sigma2", variance}, "for df"},
		"df at one":        {wild, model("msnpml", 1, "t"), []string{"df"}, []string{"x", "sigma2"}, "for df"},
		"mass at infinity": {separated, model("npml", 2, "binomial"), []string{"(Intercept)"}, []string{"x", "weight[1]"}, "run off"},
		"fixed option":     {girls().Data, fixedShape, []string{"df"}, []string{"age", "sigma2"}, ""},
		"zero by symmetry": {sleep().Data, model("signflip", 1, "normal"), []string{"(Intercept),Days", "weight[1]"}, []string{variance}, ""},
	} {
		fit := describe(t, solve(t, c.data, c.model), Options{Errors: uncertainty.Observed})
		for _, term := range slices.Concat(c.without, c.with) {
			if e := estimate(t, fit, term); (e.SE != nil) != slices.Contains(c.with, term) || (e.SE != nil || name == "zero variance") != (e.Lower != nil) {
				t.Errorf("%s: %s = %g has the error %v", name, term, e.Estimate, e.SE)
			}
		}
		if !warned(fit, c.warning) || c.warning == "" && warned(fit, "no standard error") {
			t.Errorf("%s: warnings %q", name, fit.Warnings)
		}
	}
}

func TestAZeroVarianceIsExactAndWarnedOfOnce(t *testing.T) {
	fit := bootstrap(t, solve(t, example("dyestuff2.csv", "Yield ~ 1 + (1 | Batch)").Data, model("normal", 0, "normal")), resample.Bootstrap{Replicates: 40})
	if e := estimate(t, fit, variance); e.Estimate != 0 || *e.BootLower != 0 || *e.BootUpper == 0 || len(fit.Warnings) != 1 {
		t.Errorf("%g from %g to %g, with warnings %q", e.Estimate, *e.BootLower, *e.BootUpper, fit.Warnings)
	}
}

func TestAnEmptyMassLeavesTheOtherErrorsAsTheyWere(t *testing.T) {
	s := solve(t, girls().Data, model("msnpml", 2, "normal"))
	p, v := s.Parameters, s.Parameters.Family
	p.Family = []float64{v[0], v[1], 0, v[2], v[3], 9}
	fit := describe(t, must(optimizers.Restore(t.Context(), s.Data(), model("msnpml", 3, "normal"), p, optimizers.Settings{})), Options{Errors: uncertainty.Observed})
	near(t, "the variance's error", *estimate(t, fit, variance).SE, 1.625795, 1e-4)
	if estimate(t, fit, "weight[3]").SE != nil || estimate(t, fit, "mass[3].(Intercept)").SE != nil {
		t.Error("the empty mass has an error")
	}
}

func TestAnInfiniteCovarianceIsLeftOut(t *testing.T) {
	m := model("t", 0, "normal")
	m.FamilyOptions = core.Options{"df": 1.5}
	_, saved := save(t, sleep(), m)
	if slices.ContainsFunc(saved.Fit.Estimates, func(e core.Estimate) bool { return e.Effect == core.CovarianceEffect }) ||
		!warned(saved.Fit, "infinite") || estimate(t, saved.Fit, "Days").SE == nil {
		t.Errorf("%+v", saved.Fit.Estimates)
	}
}

// bare hides a family's free coordinates.
type (
	bare    struct{ core.Family }
	bareLaw struct{ core.Law }
)

func (b bare) Bind(shape core.Shape) (core.Law, error) {
	law, err := b.Family.Bind(shape)
	return bareLaw{law}, err
}

func (b bareLaw) Traits() core.Traits {
	traits := b.Law.Traits()
	traits.Free, traits.Score = false, false
	return traits
}

func TestWithoutFreeCoordinatesTheBootstrapGivesErrors(t *testing.T) {
	m := model("msnpml", 2, "normal")
	m.Family = bare{m.Family}
	s := solve(t, girls().Data, m)
	if anchored := describe(t, s, Options{}); estimate(t, anchored, "age").SE == nil || estimate(t, anchored, "weight[1]").SE != nil {
		t.Errorf("anchored estimates %+v", anchored.Estimates)
	}
	fit := describe(t, s, Options{Errors: uncertainty.Observed})
	if estimate(t, fit, "age").SE != nil || !warned(fit, "bootstrap") {
		t.Errorf("warnings %q", fit.Warnings)
	}
	if err := (resample.Bootstrap{Replicates: 100, Kind: resample.Parametric}).Run(t.Context(), s, fit); err != nil {
		t.Fatal(err)
	}
	near(t, "the bootstrap error", *estimate(t, fit, "age").BootSE, 0.053, 0.25)
}

func TestEverySuspectTermIsWarnedOf(t *testing.T) {
	s := solve(t, boys().Data, model("msnpml", 8, "normal"))
	for _, kind := range []uncertainty.Kind{uncertainty.Observed, uncertainty.Sandwich} {
		if fit := describe(t, s, Options{Errors: kind}); !warned(fit, "(Intercept) (") || !warned(fit, "age (") || !warned(fit, "se: auto") {
			t.Errorf("%s: warnings %q", kind, fit.Warnings)
		}
	}
	if fit := describe(t, s, Options{}); len(fit.Warnings) > 0 {
		t.Errorf("by default: warnings %q", fit.Warnings)
	}
	// The girls' age varies within groups and has no random term, so its error is sound.
	if fit := describe(t, solve(t, girls().Data, model("msnpml", 2, "normal")), Options{Errors: uncertainty.Observed}); warned(fit, "age (") {
		t.Errorf("warnings %q", fit.Warnings)
	}
}

func TestIntervalsStayInTheirRange(t *testing.T) {
	ranges := map[string][2]float64{"weight": {0, 1}, "df": {1, 1e10}, "share": {0, 1}, "ratio": {1, math.Inf(1)}, "sigma2": {0, math.Inf(1)}, variance: {0, math.Inf(1)}}
	data := example("orthodont.csv", "distance ~ age + (1 | Subject)").Data
	for _, m := range []core.Model{model("npml", 4, "normal"), model("msnpml", 2, "t"), model("msnpml", 2, "contaminated"), model("t", 0, "normal"), model("normalmix", 2, "normal")} {
		s, checked := solve(t, data, m), 0
		for _, kind := range []uncertainty.Kind{uncertainty.Auto, uncertainty.Observed, uncertainty.Sandwich} {
			for _, e := range describe(t, s, Options{Errors: kind, Level: 0.999}).Estimates {
				name, _, _ := strings.Cut(e.Term, "[")
				limits, bounded := ranges[name]
				if !bounded || e.Lower == nil {
					continue
				}
				checked++
				if !slices.IsSorted([]float64{limits[0], *e.Lower, e.Estimate, *e.Upper, limits[1] * (1 + 1e-9)}) {
					t.Errorf("%s, %s: %s is %g, from %g to %g", m.Family.Info().Name, kind, e.Term, e.Estimate, *e.Lower, *e.Upper)
				}
			}
		}
		if checked < 9 {
			t.Errorf("%s: only %d intervals", m.Family.Info().Name, checked)
		}
	}
}

func TestOutliersAreListedWithTheirPlace(t *testing.T) {
	data := intercepts(40, 6, func(j int, _ *rand.Rand) float64 { return float64(j % 2 * 8) })
	data.Y[100] += 40
	s := solve(t, data, model("msnpml", 1, "t"))
	worst, p := describe(t, s, Options{}).Outliers.Rows[0], s.Parameters
	if worst.Row != 101 || worst.Group != "16" || worst.Where != "row 101" {
		t.Errorf("the lightest row is %+v", worst)
	}
	residual, df := data.Y[100]-numeric.Dot(p.Fixed, data.X[200:])+p.Family[1], p.Response[1]
	near(t, "its weight", worst.Weight, (df+1)/(df+residual*residual/p.Response[0]), 1e-3)

	if groups := describe(t, solve(t, data, model("t", 0, "normal")), Options{}).Outliers.Groups; len(groups) == 0 || groups[0].Group != "16" || groups[0].Row != 97 {
		t.Errorf("the lightest groups are %+v", groups)
	}
}
