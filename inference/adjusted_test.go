package inference

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// trial has 12 groups of 4 to 7 rows at the times t, in two arms, crossed with 5 raters.
func trial(text string) *formula.Built {
	random := numeric.NewRand(3)
	var rows strings.Builder
	rows.WriteString("g,rater,arm,t,y\n")
	for j := range 12 {
		b, slope := random.NormFloat64(), 0.4*random.NormFloat64()
		for i := range 4 + j%4 {
			rater := random.IntN(5)
			fmt.Fprintf(&rows, "g%02d,r%d,%d,%d,%g\n", j, rater, j%2, i, b+slope*float64(i)+0.5*float64(rater)+random.NormFloat64())
		}
	}
	return must(must(formula.Parse(text)).Build(textTable(rows.String()), formula.Options{}))
}

// henderson is a linear mixed model in dense matrices, at the parameters of a fit's adjusted model.
type henderson struct {
	*core.AdjustedFit
	data *core.Data
	// z has a column for each effect of each level, term by term, and g is their covariance.
	z, g, inverse *mat.Dense
}

func newHenderson(fit *core.AdjustedFit, data *core.Data, correlation func(a, b int) float64) *henderson {
	h, n, width := &henderson{AdjustedFit: fit, data: data, inverse: new(mat.Dense)}, len(data.Y), 0
	for _, term := range data.Terms() {
		width += len(term.Levels) * len(term.Random)
	}
	h.z, h.g = mat.NewDense(n, width, nil), mat.NewDense(width, width, nil)
	first := 0
	for t, term := range data.Terms() {
		q := len(term.Random)
		for i, level := range term.Level {
			copy(h.z.RawRowView(i)[first+int(level)*q:], numeric.Row(term.Z, i, q))
		}
		for range term.Levels {
			h.g.Slice(first, first+q, first, first+q).(*mat.Dense).Copy(mat.NewDense(q, q, fit.Parameters.Covariances()[t]))
			first += q
		}
	}
	var v mat.Dense
	v.Product(h.z, h.g, h.z.T())
	v.Apply(func(a, b int, value float64) float64 { return value + fit.Parameters.Response[0]*correlation(a, b) }, &v)
	if err := h.inverse.Inverse(&v); err != nil {
		panic(err)
	}
	return h
}

func independent(a, b int) float64 {
	if a == b {
		return 1
	}
	return 0
}

// predict returns the best predictor of x′β + w, and the variance of its error, for a normal w
// of the given variance and covariances with the rows.
func (h *henderson) predict(x []float64, variance float64, with *mat.VecDense) (mean, errorVariance float64) {
	var weights mat.VecDense
	weights.MulVec(h.inverse, with)
	gradient := slices.Clone(x)
	mean = numeric.Dot(x, h.Parameters.Fixed)
	for i, y := range h.data.Y {
		mean += weights.AtVec(i) * (y - h.data.FixedPart(i, h.Parameters.Fixed))
		numeric.AddScaled(gradient, -weights.AtVec(i), numeric.Row(h.data.X, i, len(x)))
	}
	return mean, variance - mat.Dot(&weights, with) + numeric.QuadraticForm(gradient, h.FixedCovariance)
}

// sd returns the default standard deviation of x′β + z′b, about the fit's own mean of it.
func (h *henderson) sd(x []float64, z mat.Vector, own float64) float64 {
	var gz, with mat.VecDense
	gz.MulVec(h.g, z)
	with.MulVec(h.z, &gz)
	mean, variance := h.predict(x, mat.Dot(z, &gz), &with)
	return math.Sqrt(variance + (own-mean)*(own-mean))
}

func TestDeviationsAreHendersons(t *testing.T) {
	for _, c := range []struct {
		formula, family string
		// within is the tolerance of a row's sd, which one term has only from summaries.
		within float64
	}{
		{"y ~ arm + (1 | g)", "normal", 1e-6},
		{"y ~ arm + (1 | g)", "msnpml", 1e-6},
		{"y ~ arm + (1 | g)", "t", 1e-6},
		{"y ~ arm + t + (1 | g)", "npml", 0.1},
		{"y ~ arm * t + (t | g)", "msnpml", 0.02},
		{"y ~ arm + t + (t | g) + (1 | rater)", "normal", 1e-6},
		{"y ~ arm + t + (1 | g) + (0 + t | g)", "npml", 1e-6},
	} {
		t.Run(c.formula+c.family, func(t *testing.T) {
			built := trial(c.formula)
			data := built.Data
			_, saved := saveWith(t, built, model(c.family, 2, "normal"), uncertainty.Auto)
			h := newHenderson(saved.Fit.Adjusted, data, independent)
			_, width := h.z.Dims()
			column := 0
			for _, term := range result.TermEffects(saved.Fit, data.Random) {
				for _, effect := range term.Levels {
					for r, sd := range effect.SD {
						unit := mat.NewVecDense(width, nil)
						unit.SetVec(column, 1)
						near(t, "the sd of "+effect.Group, sd, h.sd(make([]float64, len(data.Fixed)), unit, effect.Mean[r]), 1e-6)
						column++
					}
				}
			}
			if column != width {
				t.Errorf("%d of %d effects have an sd", column, width)
			}
			p := must(saved.Predict(t.Context(), data, PredictOptions{Interval: true, Linear: true}))
			saved.Fit.Adjusted = nil
			for j, effect := range saved.Fit.GroupEffects {
				saved.Fit.GroupEffects[j] = effect.Conditional()
			}
			own := must(saved.Predict(t.Context(), data, PredictOptions{Interval: true, Linear: true}))
			for i, mean := range p.Mean {
				sd := h.sd(numeric.Row(data.X, i, len(data.Fixed)), h.z.RowView(i), mean)
				near(t, "a row's sd", p.LinearSD[i], max(sd, own.LinearSD[i]), c.within)
				reach := distuv.UnitNormal.Quantile(0.975) * math.Sqrt(sd*sd+h.Parameters.Response[0])
				near(t, "its reach", p.Upper[i]-mean, max(reach, own.Upper[i]-mean), c.within)
			}
		})
	}
}

func TestAForecastUnderSerialCorrelationIsHendersons(t *testing.T) {
	built := trial("y ~ arm + t + (1 | g)")
	data, times := built.Data, make([]float64, len(built.Data.Y))
	for i := range times {
		times[i] = data.X[3*i+2]
	}
	data.Columns = []core.Column{{Name: "t", Values: times}}
	built.Design.Columns = []core.Column{{Name: "t"}}
	m := model("normal", 0, "normal")
	m.Structure.Correlation = core.Correlation{Name: core.AR1, Time: "t"}
	_, saved := saveWith(t, built, m, uncertainty.Auto)
	fit, groups := saved.Fit.Adjusted, data.Terms()[0].Level
	rho, sigma2, between := fit.Parameters.Structure[0], fit.Parameters.Response[0], fit.Parameters.Covariance[0]
	h := newHenderson(fit, data, func(a, b int) float64 {
		return independent(int(groups[a]), int(groups[b])) * math.Pow(rho, math.Abs(times[a]-times[b]))
	})
	with := mat.NewVecDense(len(times), nil)
	for i := range data.Start[1] {
		with.SetVec(i, between+sigma2*math.Pow(rho, 4-times[i]))
	}
	mean, variance := h.predict([]float64{1, 0, 4}, between+sigma2, with)

	next := data.Select([]int{0})
	next, _ = next.SelectRows([]int{0})
	next.X[2], next.Columns[0].Values[0], next.Y[0] = 4, 4, math.NaN()
	p := must(saved.Predict(t.Context(), next, PredictOptions{Interval: true}))
	near(t, "the reach", p.Upper[0]-p.Mean[0], 1.959964*math.Hypot(math.Sqrt(variance), p.Mean[0]-mean), 1e-6)
}

// With precise groups, the adjusted variance stands to the estimate about as t² does to z².
func TestAdjustedVariancesFollowTheTLaw(t *testing.T) {
	for _, groups := range []int{3, 5, 10, 30} {
		data := intercepts(groups, 30, func(j int, _ *rand.Rand) float64 { return 20 * float64(j) })
		m := model("normal", 0, "normal")
		m.REML = true
		s := solve(t, data, m)
		growth := describe(t, s, Options{}).Adjusted.Parameters.Covariance[0] / s.Parameters.Covariance[0]
		want := distuv.StudentsT{Sigma: 1, Nu: float64(groups - 1)}.Quantile(0.975) / 1.959964
		near(t, fmt.Sprint("the growth of the sd in ", groups, " groups"), math.Sqrt(growth), want, 0.6/float64(groups))
	}
}

func TestAVarianceOfZeroLeavesGroupsUnsure(t *testing.T) {
	data := intercepts(8, 6, func(int, *rand.Rand) float64 { return 0 })
	for i := range data.Y {
		data.Y[i], data.X[2*i+1] = float64(i%6), float64(i%2)
	}
	s := solve(t, data, model("normal", 0, "normal"))
	effect := describe(t, s, Options{}).GroupEffects[0]
	// The mean of a group's six rows has an error of 0.67.
	if effect.ConditionalSD[0] > 1e-4 || effect.SD[0] < 0.2 || effect.SD[0] > 0.67 {
		t.Errorf("the effect is %+v", effect)
	}
}

func TestOnlyTheDefaultErrorsWidenGroups(t *testing.T) {
	m := model("normal", 0, "normal")
	m.REML = true
	s := solve(t, sleep().Data, m)
	// lme4's ranef(condVar = TRUE) gives every subject of sleepstudy these.
	lme4 := []float64{12.070857, 2.304839}
	observed, auto := describe(t, s, Options{Errors: uncertainty.Observed}), describe(t, s, Options{})
	for r, want := range lme4 {
		near(t, "the observed sd", observed.GroupEffects[0].SD[r], want, 1e-3)
		near(t, "the conditional sd", auto.GroupEffects[0].ConditionalSD[r], want, 1e-3)
		near(t, "the covariance", math.Sqrt(auto.GroupEffects[0].Covariance[3*r]), auto.GroupEffects[0].SD[r], 1e-12)
	}
	if observed.Adjusted != nil || observed.GroupEffects[0].ConditionalSD != nil {
		t.Error("observed errors have an adjusted model")
	}
}

// With an intercept alone, K = 1 − C/D under any response. The effects have K by differences,
// and the rows from summaries.
func TestCountsShareTheErrorOfTheirIntercept(t *testing.T) {
	built := example("epil.csv", "y ~ 1 + (1 | subject)")
	_, saved := saveWith(t, built, model("normal", 0, "poisson"), uncertainty.Auto)
	fit := saved.Fit.Adjusted
	p := must(saved.Predict(t.Context(), built.Data, PredictOptions{Linear: true}))
	for j, effect := range saved.Fit.GroupEffects {
		k, distance := 1-fit.Covariances[j]/fit.Parameters.Covariance[0], effect.Mean[0]-fit.Means[j]
		near(t, "the effect's variance", effect.SD[0]*effect.SD[0], fit.Covariances[j]+k*k*fit.FixedCovariance[0]+distance*distance, 0.005)
		near(t, "the row's", p.LinearSD[built.Data.Start[j]], math.Sqrt(fit.Covariances[j]+(1-k)*(1-k)*fit.FixedCovariance[0]+distance*distance), 0.0025)
	}
}

// Point masses put the Oxford boys' mean far from the normal model's.
func TestANewGroupsLimitsReachAsFarAsTheNormalModels(t *testing.T) {
	limits := func(family string) *Predictions {
		_, saved := saveWith(t, boys(), model(family, 2, "normal"), uncertainty.Auto)
		return must(saved.Predict(t.Context(), must(saved.Data(textTable("Subject,age\nnew,0\n"))), PredictOptions{Interval: true}))
	}
	m := model("normal", 0, "normal")
	m.REML = true
	_, textbook := save(t, boys(), m)
	normal := must(textbook.Predict(t.Context(), must(textbook.Data(textTable("Subject,age\nnew,0\n"))), PredictOptions{Interval: true}))
	for _, family := range []string{"msnpml", "npml", "normal"} {
		if p := limits(family); !(p.Lower[0] < normal.Lower[0] && p.Upper[0] > normal.Upper[0] && p.Upper[0]-p.Lower[0] < 1.3*(normal.Upper[0]-normal.Lower[0])) {
			t.Errorf("%s gives %g to %g, and the normal model %g to %g", family, p.Lower[0], p.Upper[0], normal.Lower[0], normal.Upper[0])
		}
	}
}

func TestGroupsTooShortForTheNormalModelAreAsUnsureAsThePopulation(t *testing.T) {
	var rows strings.Builder
	rows.WriteString("g,y\n")
	random := numeric.NewRand(1)
	for j := range 40 {
		fmt.Fprintf(&rows, "%d,%g\n", j, float64(10*(j%2))+random.NormFloat64())
	}
	built := must(must(formula.Parse("y ~ 1 + (1 | g)")).Build(textTable(rows.String()), formula.Options{}))
	_, saved := saveWith(t, built, model("npml", 2, "normal"), uncertainty.Auto)
	p := must(saved.Predict(t.Context(), built.Data, PredictOptions{Interval: true}))
	if effect := saved.Fit.GroupEffects[0]; saved.Fit.Adjusted != nil || effect.ConditionalSD[0] > 0.1 || effect.SD[0] < 5 || p.Lower[0] > 0 || p.Upper[0] < 10 {
		t.Errorf("the effect is %+v, and its row lies between %g and %g", effect, p.Lower[0], p.Upper[0])
	}
}
