package specs_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// tryResponse fits a table with some keys set.
func tryResponse(t *testing.T, rows *table.Table, formula string, settings ...string) (*specs.Result, error) {
	t.Helper()
	spec := specs.Spec{Data: specs.Source{Table: rows}, Formula: formula, Family: specs.Named("normal"), Threads: 1}
	for pair := range slices.Chunk(settings, 2) {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	return spec.Fit(t.Context(), specs.Env{})
}

func fitResponse(t *testing.T, rows *table.Table, formula string, settings ...string) *specs.Result {
	t.Helper()
	result, err := tryResponse(t, rows, formula, settings...)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func readRows(path string) *table.Table { return must(table.Read(path, table.Options{})) }

// drawRows simulates groups with a standard normal effect b, and x uniform on (−1, 1).
func drawRows(groups, rows int, draw func(x, b float64, row int) float64) *table.Table {
	source := numeric.NewRand(5)
	var id, xs, ys []float64
	for j := range groups {
		b := source.NormFloat64()
		for i := range rows {
			x := 2*source.Float64() - 1
			id, xs, ys = append(id, float64(j)), append(xs, x), append(ys, draw(x, b, i))
		}
	}
	return must(table.New(table.Numbers("id", id), table.Numbers("x", xs), table.Numbers("y", ys)))
}

// reopen takes a result through its saved form.
func reopen(result *specs.Result) *inference.Saved {
	document := new(core.Document)
	if err := json.Unmarshal(must(json.Marshal(result)), document); err != nil {
		panic(err)
	}
	document.Data = result.Data
	return must(inference.Open(document, document.Selected, specs.Builtin()))
}

func warns(fit *core.Fit, words string) bool {
	return strings.Contains(strings.Join(fit.Warnings, " "), words)
}

// The figures of responses.json come from direct maximisation of each likelihood, outside
// ranef: on a fine grid for normal effects, and from many starts for point masses, which
// gives a lower bound. choices.csv is simulated, with correlated normal intercepts.
func TestFurtherResponsesMatchDirectMaximisation(t *testing.T) {
	var cases []struct {
		Data, Formula string
		Keys          map[string]json.RawMessage
		LogLik        float64
		Parameters    int
		LowerBound    bool `json:"lower_bound"`
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/responses.json")), &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		settings := []string{"se", "none", "trace", "true", "effort", "0.3"}
		for key, value := range c.Keys {
			settings = append(settings, key, strings.Trim(string(value), `"`))
		}
		fit := fitResponse(t, readRows(c.Data), c.Formula, settings...).Best()
		gap := fit.LogLik - c.LogLik
		if fit.Status != core.Converged || gap < -1e-4 || gap > 1e-4 && !c.LowerBound || c.Parameters != 0 && fit.Parameters != c.Parameters {
			t.Errorf("%s with %s: %s, %g from the reference, %d parameters", fit.Family, fit.Response, fit.Status, gap, fit.Parameters)
		}
		for i := 1; i < len(fit.Trace); i++ {
			if fit.Trace[i] < fit.Trace[i-1]-1e-9 {
				t.Errorf("%s with %s falls in cycle %d", fit.Family, fit.Response, i)
			}
		}
	}
}

// overNormal returns the mean of a function of a normal effect, by a fine grid.
func overNormal(variance float64, function func(b float64) float64) (mean float64) {
	const step = 0.02
	for z := -7.0; z < 7; z += step {
		mean += step * distuv.UnitNormal.Prob(z) * function(z*math.Sqrt(variance))
	}
	return mean
}

func TestSkewTMatchesTheRawRows(t *testing.T) {
	source := numeric.NewRand(1)
	rows := drawRows(15, 6, func(x, b float64, _ int) float64 {
		return 10 + x + b + 0.4*source.NormFloat64() - math.Exp(source.NormFloat64())
	})
	result := fitResponse(t, rows, "y ~ x + (1 | id)", "response", "normal,t,skewnormal,skewt", "se", "none")
	solution := result.Solutions[3]
	data, p := solution.Data(), solution.Parameters
	alpha, df := p.Response[1], p.Response[2]
	delta := alpha / math.Hypot(1, alpha)
	omega := math.Sqrt(p.Response[0] / (1 - 2*delta*delta/math.Pi))
	shift := delta * math.Sqrt(df/math.Pi) * math.Gamma((df-1)/2) / math.Gamma(df/2)
	want := 0.0
	for j := range data.Groups {
		want += math.Log(overNormal(p.Covariance[0], func(b float64) float64 {
			density := 1.0
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				z := (data.Y[i]-data.FixedPart(i, p.Fixed)-b)/omega + shift
				below := distuv.StudentsT{Sigma: 1, Nu: df + 1}.CDF(alpha * z * math.Sqrt((df+1)/(df+z*z)))
				density *= 2 / omega * distuv.StudentsT{Sigma: 1, Nu: df}.Prob(z) * below
			}
			return density
		}))
	}
	if solution.Status != core.Converged || alpha > -1 || math.Abs(solution.LogLik-want) > 1e-3 {
		t.Errorf("%s at %v with the log-likelihood %.6f, want %.6f", solution.Status, p.Response, solution.LogLik, want)
	}
	for _, simpler := range result.Solutions[:3] {
		if simpler.LogLik > solution.LogLik+1e-6 {
			t.Errorf("skewt ends below %s", simpler.Model.Response.Info().Name)
		}
	}
}

func TestAFitAtALimitConvergesAndSaysSo(t *testing.T) {
	source := numeric.NewRand(2)
	steady := drawRows(20, 6, func(x, b float64, i int) float64 { return math.Round(math.Exp(1.5+x+b/2)) + float64(i%2) })
	cut := drawRows(20, 10, func(x, _ float64, _ int) float64 { return x + source.ExpFloat64() })
	for _, c := range []struct {
		rows                              *table.Table
		formula, response, simpler, words string
		settings                          []string
	}{
		{steady, "y ~ x + (1 | id)", "negbinomial", "poisson", "Poisson limit", nil},
		{steady, "y ~ x + (1 | id)", "negbinomial", "poisson", "Poisson limit", []string{"family", "npml", "masses", "3"}},
		{steady, "y ~ x + (x || id)", "negbinomial", "poisson", "Poisson limit", nil},
		{cut, "y ~ x + (1 | id)", "skewnormal", "normal", "at its bound of 30", []string{"family", "npml", "masses", "1"}},
	} {
		fit := fitResponse(t, c.rows, c.formula, append(c.settings, "response", c.response)...).Best()
		simpler := fitResponse(t, c.rows, c.formula, append(c.settings, "response", c.simpler)...).Best()
		if fit.Status != core.Converged || !warns(fit, c.words) || fit.LogLik < simpler.LogLik-1e-6 {
			t.Errorf("%s, %s: %s, %g above %s, warnings %q", c.formula, c.response, fit.Status, fit.LogLik-simpler.LogLik, c.simpler, fit.Warnings)
		}
	}
}

func TestOnlyOverdispersedRowsAreWarnedOf(t *testing.T) {
	source := numeric.NewRand(3)
	for _, noise := range []float64{0, 0.7} {
		counts := drawRows(60, 4, func(x, b float64, _ int) float64 {
			return distuv.Poisson{Lambda: math.Exp(1 + x + b + noise*source.NormFloat64()), Src: source}.Rand()
		})
		successes := drawRows(60, 4, func(x, b float64, _ int) float64 {
			return distuv.Binomial{N: 20, P: 1 / (1 + math.Exp(-x-b-noise*source.NormFloat64())), Src: source}.Rand()
		})
		poisson := fitResponse(t, counts, "y ~ x + (1 | id)", "response", "poisson").Best()
		binomial := fitResponse(t, successes, "cbind(y, 20 - y) ~ x + (1 | id)", "response", "binomial").Best()
		if want := noise > 0; warns(poisson, "Use the response negbinomial") != want || warns(binomial, "Use the response betabinomial") != want {
			t.Errorf("with noise %g: %q and %q", noise, poisson.Warnings, binomial.Warnings)
		}
	}
}

func TestBadCategoriesAndSharesAreRefused(t *testing.T) {
	koch, wine := readRows("examples/koch.csv"), readRows("examples/wine.csv")
	// The third category has every row with a large x, and no other.
	split := drawRows(10, 6, func(x, _ float64, i int) float64 { return max(float64(i%2), 2*math.Floor(x+0.5)) })
	constant := drawRows(10, 6, func(_, b float64, _ int) float64 { return math.Round(b) })
	for _, c := range []struct {
		rows          *table.Table
		formula, want string
		settings      []string
	}{
		{koch, "y ~ day + (1 | id)", `line 2: the ordinal response y holds the text "y3"`, []string{"response", "ordinal"}},
		{koch, "y ~ day + (1 | id)", "ordinal or multinomial", nil},
		{koch, "y ~ day + (1 | id)", "fit each by itself", []string{"response", "multinomial,ordinal"}},
		{wine, "rating ~ 0 + temp + (1 | judge)", "stand for an intercept", []string{"response", "ordinal"}},
		{wine, "rating ~ temp + (1 | judge)", "no baseline", []string{"response", "ordinal", "data.baselines", "rating=3"}},
		{wine, "rating ~ temp + (1 | judge)", `"5:tempwarm"`, []string{"response", "multinomial"}},
		{wine, "I(rating / 5) ~ temp + (1 | judge)", "exactly 1", []string{"response", "beta"}},
		{split, "y ~ I(x > 0.5) + (1 | id)", `the term "I(x > 0.5)TRUE" predicts perfectly`, []string{"response", "ordinal"}},
		{constant, "y ~ x + (1 | id)", "have one category", []string{"response", "ordinal"}},
	} {
		_, err := tryResponse(t, c.rows, c.formula, c.settings...)
		if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %v: got %v, want %q", c.formula, c.settings, err, c.want)
		}
	}
}

// The figures are those of clmm in the R package ordinal: with nAGQ = 25 for one term, and
// by Laplace's approximation for two.
func TestOrdinalMatchesCLMM(t *testing.T) {
	wine := readRows("examples/wine.csv")
	fit := fitResponse(t, wine, "rating ~ temp + contact + (1 | judge)", "response", "{name: ordinal, link: probit}").Best()
	estimates := []float64{1.79987, 1.04811, -0.92633, 0.88935, 2.46733, 3.53636}
	standardErrors := []float64{0.32691, 0.28553, 0.3881, 0.34843, 0.4468, 0.52553}
	for i, e := range fit.Estimates[:len(estimates)] {
		if math.Abs(e.Estimate-estimates[i]) > 1e-3 || math.Abs(*e.SE-standardErrors[i]) > 1e-3 {
			t.Errorf("%s is %g ± %g, want %g ± %g", e.Term, e.Estimate, *e.SE, estimates[i], standardErrors[i])
		}
	}
	if len(fit.FixedCovariance) != 4 || math.Abs(math.Sqrt(fit.FixedCovariance[3])-standardErrors[1]) > 1e-3 {
		t.Errorf("the fixed covariance is %v", fit.FixedCovariance)
	}
	crossed := fitResponse(t, readRows("examples/koch.csv"), "y ~ trt + (1 | id) + (1 | day)", "response", "ordinal", "nodes", "1", "data.levels", "y=y1,y2,y3").Best()
	if want := -246.69674; math.Abs(crossed.LogLik-want) > 1e-3 {
		t.Errorf("two factors give %.5f, want %.5f", crossed.LogLik, want)
	}
}

func TestTwoCategoriesAreBinomial(t *testing.T) {
	wine, formula := readRows("examples/wine.csv"), "I(rating > 3) ~ contact + (1 | judge)"
	for _, settings := range [][]string{{"nodes", "1"}, {"family", "npml", "masses", "2"}} {
		want := fitResponse(t, wine, formula, append(settings, "response", "binomial")...).Best()
		for _, response := range []string{"ordinal", "multinomial"} {
			if got := fitResponse(t, wine, formula, append(settings, "response", response)...).Best(); math.Abs(got.LogLik-want.LogLik) > 1e-5 || got.Parameters != want.Parameters {
				t.Errorf("%s %v gives %.7f, and binomial %.7f", response, settings, got.LogLik, want.LogLik)
			}
		}
	}
}

// Laplace's approximation moves with the weights of all the pairs of categories.
func TestTheMultinomialGradientIsExactAtOneNode(t *testing.T) {
	solution := fitResponse(t, readRows("examples/koch.csv"), "y ~ day + (1 | id)", "response", "multinomial", "nodes", "1", "se", "none", "max_iterations", "3").Solutions[0]
	surface := must(solution.Surface(t.Context()))
	const step = 1e-5
	for i, got := range surface.Gradient(surface.At) {
		ahead, behind := slices.Clone(surface.At), slices.Clone(surface.At)
		ahead[i] += step
		behind[i] -= step
		if want := (surface.LogLik(ahead) - surface.LogLik(behind)) / (2 * step); math.Abs(got-want) > 1e-4 {
			t.Errorf("entry %d is %g, want %g", i, got, want)
		}
	}
}

func TestOrdinalProbabilitiesAreThoseOfTheEstimates(t *testing.T) {
	wine := readRows("examples/wine.csv")
	saved := reopen(fitResponse(t, wine, "rating ~ temp + (1 | judge)", "response", "ordinal"))
	data, e := must(saved.Data(wine)), saved.Fit.Estimates
	probability := func(i, category int, b float64) float64 {
		edges := []float64{math.Inf(-1), e[1].Estimate, e[2].Estimate, e[3].Estimate, e[4].Estimate, math.Inf(1)}
		eta := e[0].Estimate*data.X[2*i+1] + b
		return 1/(1+math.Exp(eta-edges[category])) - 1/(1+math.Exp(eta-edges[category-1]))
	}
	likelihood := func(b float64) float64 {
		product := 1.0
		for i := range data.Start[1] {
			product *= probability(i, int(data.Y[i]), b)
		}
		return product
	}
	given := must(saved.Predict(t.Context(), data, inference.PredictOptions{}))
	marginal := must(saved.Predict(t.Context(), data, inference.PredictOptions{Marginal: true}))
	for k := range 5 {
		own := overNormal(e[5].Estimate, func(b float64) float64 { return probability(0, k+1, b) * likelihood(b) }) / overNormal(e[5].Estimate, likelihood)
		population := overNormal(e[5].Estimate, func(b float64) float64 { return probability(0, k+1, b) })
		if math.Abs(given.Probabilities[k]-own) > 1e-6 || math.Abs(marginal.Probabilities[k]-population) > 1e-6 {
			t.Errorf("category %d has %g and %g, want %g and %g", k+1, given.Probabilities[k], marginal.Probabilities[k], own, population)
		}
	}
}

// At the optimum, each category's fitted probabilities add up to its count.
func TestMultinomialProbabilitiesMeetTheCounts(t *testing.T) {
	rows := readRows("testdata/choices.csv")
	for _, settings := range [][]string{nil, {"family", "npml", "masses", "2", "effort", "0.1"}} {
		saved := reopen(fitResponse(t, rows, "y ~ trt + (1 | id)", append(settings, "response", "multinomial", "se", "none")...))
		data := must(saved.Data(rows))
		predictions := must(saved.Predict(t.Context(), data, inference.PredictOptions{Residuals: true}))
		excess := make([]float64, 3)
		for i, y := range data.Y {
			floats.Add(excess, predictions.Probabilities[3*i:3*i+3])
			excess[int(y)-1]--
		}
		if mean, sd := stat.MeanStdDev(predictions.Quantile, nil); floats.Norm(excess, 1) > 0.01 || math.Abs(mean) > 0.12 || math.Abs(sd-1) > 0.1 {
			t.Errorf("%v: the counts are missed by %v, and the quantile residuals are %g ± %g", settings, excess, mean, sd)
		}
	}
}

func TestEachFurtherResponseServesAWholeAnalysis(t *testing.T) {
	for _, c := range [][]string{
		{"salamanders", "count ~ mined + (1 | site) + (1 | spp)", "mined", "response", "negbinomial"},
		{"gasoline", "yield ~ endpoint + (1 | Sample)", "endpoint", "response", "beta"},
		{"wine", "rating ~ temp + (1 | judge)", "temp", "response", "ordinal", "family", "npml", "masses", "2"},
		{"koch", "y ~ trt + (1 | id) + (1 | day)", "trt", "response", "ordinal", "data.levels", "y=y3,y2,y1"},
		{"koch", "y ~ trt + (1 | id)", "trt", "response", "multinomial", "family", "msnpml", "masses", "1", "search", "random", "starts", "2"},
		{"orthodont_girls", "distance ~ age + (1 | Subject)", "age", "response", "skewnormal"},
	} {
		t.Run(fmt.Sprint(c[4], c[0]), func(t *testing.T) {
			rows := readRows("examples/" + c[0] + ".csv")
			result := fitResponse(t, rows, c[1], append(c[3:], "bootstrap", "4")...)
			saved := reopen(result)
			first := saved.Fit.Estimates[0]
			if first.SE == nil || first.BootSE == nil || math.Abs((*first.BootLower+*first.BootUpper)/2-first.Estimate) > 3**first.SE {
				t.Errorf("%+v, %+v", first, saved.Fit.Bootstrap)
			}
			analysis := must(effects.Open(t.Context(), saved, rows, optimizers.Settings{}))
			test := must(analysis.Anova(t.Context(), 3)).Terms[0]
			own := slices.IndexFunc(saved.Fit.Estimates, func(e core.Estimate) bool { return strings.Contains(e.Term, c[2]) })
			if z := *saved.Fit.Estimates[own].Statistic; test.DF == 1 && math.Abs(*test.Statistic/(z*z)-1) > 1e-3 || *test.Statistic < 0.999*z*z {
				t.Errorf("χ² is %g on %d df, and z is %g", *test.Statistic, test.DF, z)
			}
			means, total := must(analysis.Means(t.Context(), effects.MeansOptions{})), 0.0
			for _, p := range means.Probabilities {
				total += *p.Estimate
			}
			if categorical := saved.Model.Categories > 0; means.Means[0].SE == nil || categorical && math.Abs(total-1) > 1e-9 {
				t.Errorf("%s", means.Text())
			}
			var page bytes.Buffer
			if err := must(report.FromSaved(t.Context(), saved, rows, optimizers.Settings{})).WriteHTML(&page); err != nil || strings.Contains(page.String(), "NaN") {
				t.Errorf("the report fails or holds NaN: %v", err)
			}
		})
	}
}

// Flipping the signs of residuals would turn the skew of the errors round too.
func TestSymmetryIsNotTestedUnderSkewedErrors(t *testing.T) {
	null := girls(t, specs.Env{}, "response", "skewnormal", "family", "msnpml", "masses", "1", "se", "none", "effort", "0.1").Solutions[0]
	_, err := inference.RatioTest{Replicates: 1}.Symmetry(t.Context(), null, must(specs.Builtin().Families.Find("npml")))
	if !errors.Is(err, core.ErrRefused) {
		t.Errorf("got %v", err)
	}
}

// ownBeta is a user's response under a name that is now built in.
type ownBeta struct{ core.Response }

func (ownBeta) Info() core.Info { return core.Info{Name: "beta"} }

func TestAUsersOwnBetaReplacesTheBuiltInOne(t *testing.T) {
	registry := specs.Builtin()
	if err := registry.Responses.Add(ownBeta{must(registry.Responses.Find("gamma"))}); err != nil {
		t.Fatal(err)
	}
	// The built-in response would refuse these distances, which are not shares.
	fit := girls(t, specs.Env{Registry: registry}, "response", "beta", "family", "npml", "masses", "2", "se", "none").Best()
	if !slices.ContainsFunc(fit.Estimates, func(e core.Estimate) bool { return e.Term == "shape" }) {
		t.Errorf("%+v", fit.Estimates)
	}
}
