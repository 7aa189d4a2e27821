package inference

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/optimizers"
)

// rating is a row of a design with pupils in schools, crossed with raters who have slopes.
type rating struct {
	school, pupil, rater string
	x, y                 float64
}

func ratingsText(rows []rating) string {
	var text strings.Builder
	text.WriteString("school,pupil,rater,x,y\n")
	for _, r := range rows {
		text.WriteString(strings.ReplaceAll(fmt.Sprintf("%s,%s,%s,%v,%v\n", r.school, r.pupil, r.rater, r.x, r.y), "NaN", ""))
	}
	return text.String()
}

// covarianceOf returns that of two rows' random parts, by the model's definition.
func covarianceOf(a, b rating, p core.Parameters) (sum float64) {
	if a.school == b.school {
		sum += p.Covariance[0]
	}
	if a.school == b.school && a.pupil == b.pupil {
		sum += p.Further[0][0]
	}
	if d := p.Further[1]; a.rater == b.rater {
		sum += d[0] + d[1]*(a.x+b.x) + d[3]*a.x*b.x
	}
	return sum
}

// conditional returns the mean and SD of a new response, given rows, from their full covariance.
func conditional(row rating, given []rating, p core.Parameters) (mean, sd float64) {
	n := len(given)
	covariance, link, residuals := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for i, a := range given {
		for k, b := range given {
			covariance.Set(i, k, covarianceOf(a, b, p))
		}
		covariance.Set(i, i, covariance.At(i, i)+p.Response[0])
		link.SetVec(i, covarianceOf(a, row, p))
		residuals.SetVec(i, a.y-p.Fixed[0]-p.Fixed[1]*a.x)
	}
	var weights mat.VecDense
	_ = weights.SolveVec(covariance, link)
	variance := covarianceOf(row, row, p) - mat.Dot(&weights, link) + p.Response[0]
	return p.Fixed[0] + p.Fixed[1]*row.x + mat.Dot(&weights, residuals), math.Sqrt(variance)
}

func TestPredictionWithAnyMixOfNewLevels(t *testing.T) {
	random, none := numeric.NewRand(5), math.NaN()
	var fitted []rating
	for i := range 72 {
		school, pupil, rater := i/12, i/3, random.IntN(7)
		x := float64(i % 3 / 2)
		y := 100 + 9*math.Sin(float64(school)) + 5*math.Sin(7*float64(pupil)) + 4*math.Cos(float64(rater)) + x*float64(rater) + random.NormFloat64()
		fitted = append(fitted, rating{fmt.Sprint("s", school), fmt.Sprint("p", pupil%4), fmt.Sprint("r", rater), x, y})
	}
	built := must(must(formula.Parse("y ~ x + (1 | school/pupil) + (x | rater)")).Build(textTable(ratingsText(fitted)), formula.Options{}))
	_, saved := save(t, built, model("normal", 0, "normal"))

	// A response of known levels alone changes nothing, and one with a new level teaches.
	untaught := []rating{
		{"s0", "p0", "r0", 2, 500}, {"s0", "p0", "r6", 0, none}, {"s1", "new", "r1", 1, none},
		{"new", "p0", "r2", 1, none}, {"s2", "p1", "new", 3, none}, {"new", "new", "new", 0, none},
	}
	teaching := []rating{{"s3", "late", "r1", 0, 90}, {"s3", "late", "guest", 1, 95}}
	taught := []rating{{"s3", "late", "r4", 2, none}, {"s5", "p2", "guest", 1, none}, {"new", "p0", "guest", 1, none}}
	rows := slices.Concat(untaught, teaching, taught)
	data := must(saved.Data(textTable(ratingsText(rows))))
	got := must(saved.Predict(t.Context(), data, PredictOptions{Interval: true}))
	plain := must(saved.Predict(t.Context(), data, PredictOptions{}))
	marginal := must(saved.Predict(t.Context(), data, PredictOptions{Interval: true, Marginal: true}))
	z, p := significance.Critical(0.95, math.Inf(1)), saved.Parameters
	for i, source := range data.Source {
		row, given := rows[source], fitted
		if int(source) >= len(untaught) {
			given = slices.Concat(fitted, teaching)
		}
		mean, sd := conditional(row, given, p)
		near(t, fmt.Sprint("the mean of ", row), got.Mean[i], mean, 1e-9)
		near(t, fmt.Sprint("the mean alone of ", row), plain.Mean[i], mean, 1e-9)
		near(t, fmt.Sprint("the reach of ", row), got.Upper[i]-got.Mean[i], z*sd, 1e-7)
		near(t, fmt.Sprint("the marginal limit of ", row), marginal.Upper[i], p.Fixed[0]+p.Fixed[1]*row.x+z*math.Sqrt(covarianceOf(row, row, p)+p.Response[0]), 1e-9)
	}
	if got.Unseen != 7 || got.Learnt != 2 {
		t.Errorf("%d levels are new, and %d learnt, want 7 and 2", got.Unseen, got.Learnt)
	}
}

// A second term without variance leaves one, whose exact posterior the integrator knows. The
// modes alone, or a normal law about them, would be off by several per cent in short groups.
func TestPredictionOfCountsIsNearTheExactMean(t *testing.T) {
	one, saved := save(t, seizures(), model("normal", 0, "poisson"))
	want := must(saved.Predict(t.Context(), one.Data(), PredictOptions{}))
	data, parameters := *one.Data(), one.Parameters
	data.Further, parameters.Further = data.Terms(), [][]float64{{0}}
	two := must(optimizers.Restore(t.Context(), &data, one.Model, parameters, optimizers.Settings{}))
	fitted := must(Diagnose(two, 1))
	unknown := predictive.Evidence{Model: two.Model, Parameters: parameters, Fit: &core.Fit{}}
	learnt := must(unknown.Predict(t.Context(), &data, predictive.Options{}))
	for i, mean := range want.Mean {
		near(t, "a fitted mean", fitted.Fitted[i], mean, 0.003)
		near(t, "a learnt mean", learnt.Mean[i], mean, 0.003)
	}
}

// The effects of nested terms are strongly tied given the rows. Drawn apart, they would
// make these residuals several times too wide.
func TestQuantileResidualsOfSeveralTermsAreStandard(t *testing.T) {
	design := example("salamanders.csv", "count ~ mined + (1 | site) + (1 | spp) + (1 | site:spp)").Data
	for response, values := range map[string][]float64{"normal": {0.01}, "poisson": {}, "t": {0.01, 8}} {
		m := model("normal", 0, response)
		truth := core.Parameters{Fixed: []float64{3, 1}, Response: values, Family: []float64{1}, Further: [][]float64{{1}, {0.5}}}
		s := must(optimizers.Restore(t.Context(), must(Simulate(m, truth, design, 3)), m, truth, optimizers.Settings{}))
		mean, sd := stat.MeanStdDev(must(Diagnose(s, 1)).Quantile, nil)
		if !(math.Abs(mean) < 0.12 && math.Abs(sd-1) < 0.12) {
			t.Errorf("%s: the residuals have the mean %g and the SD %g", response, mean, sd)
		}
	}
}
