package inference

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/optimizers"
)

// everyKind has a fit for each way in which effects and errors combine.
var everyKind = []struct {
	built            func() *formula.Built
	family, response string
}{
	{sleep, "normal", "normal"}, {sleep, "t", "normal"}, {sleep, "skewt", "normal"}, {sleep, "normalmix", "normal"},
	{sleep, "msnpml", "normal"}, {girls, "npml", "t"}, {girls, "npml", "gamma"}, {seizures, "normal", "poisson"}, {herds, "npml", "binomial"},
}

// many repeats the groups of some data under names that no fit knows.
func many(data *core.Data, groups int) *core.Data {
	picks := make([]int, groups)
	for j := range picks {
		picks[j] = j % len(data.Groups)
	}
	data = data.Select(picks)
	clear(data.Groups)
	return data
}

func coverage(data *core.Data, p *Predictions, counts func(i int) bool) float64 {
	var inside []float64
	for i, y := range data.Y {
		y /= data.TrialsAt(i)
		if counts(i) {
			inside = append(inside, map[bool]float64{true: 1}[p.Lower[i] <= y && y <= p.Upper[i]])
		}
	}
	return stat.Mean(inside, nil)
}

// Simulation, prediction and residuals share little code, so each checks the others.
func TestPredictionsSuitSimulatedGroups(t *testing.T) {
	for _, c := range everyKind {
		name := c.family + " with " + c.response
		s, saved := save(t, c.built(), model(c.family, 2, c.response))
		data := must(Simulate(saved.Model, saved.Parameters, many(s.Data(), 600), 1))
		// The first row of each group is held out from its posterior.
		hidden, first := *data, func(i int) bool { _, found := slices.BinarySearch(data.Start, i); return found }
		hidden.Y = slices.Clone(data.Y)
		for _, i := range data.Start[:len(data.Groups)] {
			hidden.Y[i] = math.NaN()
		}
		for _, marginal := range []bool{true, false} {
			p := must(saved.Predict(t.Context(), &hidden, PredictOptions{Marginal: marginal, Interval: true, Level: 0.8}))
			// Whole numbers cover more than the level.
			if got := coverage(data, p, first); got < 0.75 || got > 0.85 && !s.ResponseTraits().Discrete || got > 0.96 {
				t.Errorf("%s, marginal %v: 80%% limits cover %.3f", name, marginal, got)
			}
			var misses []float64
			for _, i := range data.Start[:len(data.Groups)] {
				misses = append(misses, data.Y[i]/data.TrialsAt(i)-p.Mean[i])
			}
			if bias, sd := stat.MeanStdDev(misses, nil); !(math.Abs(bias) < 3.5*sd/math.Sqrt(600)) {
				t.Errorf("%s, marginal %v: bias %g with spread %g", name, marginal, bias, sd)
			}
		}
		d := must(Diagnose(must(saved.Restore(data, optimizers.Settings{})), 1))
		if mean, sd := stat.MeanStdDev(d.Quantile, nil); !(math.Abs(mean) < 0.07 && math.Abs(sd-1) < 0.05) {
			t.Errorf("%s: quantile residuals have mean %g and spread %g", name, mean, sd)
		}
	}
}

func TestASavedFitPredictsAsTheFitDid(t *testing.T) {
	for _, c := range everyKind {
		s, saved := save(t, c.built(), model(c.family, 2, c.response))
		near(t, c.family+": the log-likelihood", must(saved.Restore(s.Data(), optimizers.Settings{})).LogLik, s.LogLik, 1e-9)
		known, renamed := *s.Data(), many(s.Data(), len(s.Data().Groups))
		known.Y = slices.Repeat([]float64{math.NaN()}, len(known.Y))
		want := must(Diagnose(s, 0)).Fitted
		for _, data := range []*core.Data{&known, renamed} {
			for i, got := range must(saved.Predict(t.Context(), data, PredictOptions{})).Mean {
				near(t, c.family+" with "+c.response, got, want[i], 1e-7)
			}
		}
	}
}

func TestTheMarginalMeanOfCountsIsThatOfALognormal(t *testing.T) {
	_, saved := save(t, seizures(), model("normal", 0, "poisson"))
	p := must(saved.Predict(t.Context(), must(saved.Data(textTable("subject,lbase\nnew,1\n"))), PredictOptions{}))
	near(t, "the mean", p.Mean[0], math.Exp(saved.Parameters.Fixed[0]+saved.Parameters.Fixed[1]+saved.Parameters.Covariance[0]/2), 1e-9)
}

func TestANewGroupWithOneResponseIsShrunk(t *testing.T) {
	_, saved := save(t, girls(), model("normal", 0, "normal"))
	data := must(saved.Data(textTable("Subject,age,distance\nnew,10,30\nnew,14,\n")))
	p := must(saved.Predict(t.Context(), data, PredictOptions{Interval: true}))
	beta, between, within := saved.Parameters.Fixed, saved.Parameters.Covariance[0], saved.Parameters.Response[0]
	share, i := between/(between+within), slices.Index(data.Source, 1)
	want := distuv.Normal{Mu: beta[0] + 14*beta[1] + share*(30-beta[0]-10*beta[1]), Sigma: math.Sqrt(within * (1 + share))}
	near(t, "the mean", p.Mean[i], want.Mu, 1e-9)
	near(t, "the upper limit", p.Upper[i], want.Quantile(0.975), 1e-9)
}

func TestRowsKeepTheirOrderAndTheirText(t *testing.T) {
	_, saved := save(t, girls(), model("npml", 1, "normal"))
	rows := textTable("Subject,age,prediction\nF02,11,old\n=1+1,,old\nF01,0,old\n")
	data := must(saved.Data(rows))
	var out strings.Builder
	replaced := must(must(saved.Predict(t.Context(), data, PredictOptions{})).WriteCSV(&out, rows, data))
	lines := strings.Fields(out.String())
	for i, start := range []string{"Subject,age,prediction", "F02,11,22.6477272", "'=1+1,,", "F01,0,17.3727272"} {
		if !strings.HasPrefix(lines[i], start) || len(replaced) != 1 {
			t.Errorf("line %d is %q, want %q", i+1, lines[i], start)
		}
	}
}
