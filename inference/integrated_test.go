package inference

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/optimizers"
)

func zeroGroups(text string) *formula.Built {
	return example("../../optimizers/testdata/zero-groups.csv", text)
}

// gridMean returns the posterior mean of exp(η) for a row of Poisson group j, under
// normal effects of one or two terms, by the trapezoid rule.
func gridMean(data *core.Data, p core.Parameters, j, row int) float64 {
	const step, reach = 0.04, 200
	l, q := append(p.Family[:len(p.Family):len(p.Family)], 0, 0), len(data.Random)
	total, mean := 0.0, 0.0
	for u := -reach; u <= reach; u++ {
		for v := -reach * (q - 1); v <= reach*(q-1); v++ {
			z := []float64{step * float64(u), step * float64(v)}
			b := []float64{l[0] * z[0], l[1]*z[0] + l[2]*z[1]}[:q]
			log := -numeric.Dot(z, z) / 2
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				eta := data.LinearPredictor(i, p.Fixed, b)
				log += data.Y[i]*eta - math.Exp(eta)
			}
			total += math.Exp(log)
			mean += math.Exp(log + data.LinearPredictor(row, p.Fixed, b))
		}
	}
	return mean / total
}

func TestPredictionsThroughALinkUseTheExactPosterior(t *testing.T) {
	// Group 13 counts nothing, so its posterior is far from normal.
	const j = 12
	for _, text := range []string{"k ~ x + (1 | g)", "k ~ x + (x | g)"} {
		built := zeroGroups(text)
		s, saved := save(t, built, model("normal", 0, "poisson"))
		first := built.Data.Start[j]
		want := gridMean(built.Data, s.Parameters, j, first)

		// The new rows have no responses, so all must come from the saved fit.
		rows := must(saved.Data(textTable("g,x\n13,-3.13\n")))
		got := must(saved.Predict(t.Context(), rows, PredictOptions{}))
		near(t, "the saved group's mean", got.Mean[0], want, 1e-5)
		near(t, "its fitted value", must(Diagnose(s, 1)).Fitted[first], want, 1e-5)
		saved.Fit.GroupEffects = nil
		near(t, "its mean as a new group", must(saved.Predict(t.Context(), built.Data, PredictOptions{})).Mean[first], want, 1e-5)
	}
}

func TestOldFitsPredictWithAWarning(t *testing.T) {
	built := herds()
	_, saved := save(t, built, model("normal", 0, "binomial"))
	exact := must(saved.Predict(t.Context(), built.Data, PredictOptions{}))
	saved.Document.Version = 1
	old := must(saved.Predict(t.Context(), built.Data, PredictOptions{}))
	near(t, "the approximate mean", old.Mean[0], exact.Mean[0], 0.01)
	if len(exact.Warnings) != 0 || len(old.Warnings) != 1 || !strings.Contains(old.Warnings[0], "0.1.0") {
		t.Errorf("a new fit warns %q, and an old one %q", exact.Warnings, old.Warnings)
	}
}

func TestDamagedRowsAreRefused(t *testing.T) {
	built := seizures()
	_, saved := save(t, built, model("normal", 0, "poisson"))
	for _, given := range []string{"0.5 3", "0.5 3 1,", "0.5 -3 1", "NaN 3 1", "0.5 3 one"} {
		saved.Fit.GroupEffects[0].Given = given
		if _, err := saved.Predict(t.Context(), built.Data, PredictOptions{}); !errors.Is(err, core.ErrRefused) {
			t.Errorf("the rows %q gave the error %v", given, err)
		}
	}
}

func TestPopulationMeanUnderALogLink(t *testing.T) {
	data := synthetic(1, 1, 1, func(int, *rand.Rand) func(float64) float64 { return math.Abs })
	predict := func(m core.Model, family ...float64) *predictive.Predictions {
		e := predictive.Evidence{Model: m, Parameters: core.Parameters{Fixed: []float64{0.5, 0}, Family: family}}
		return must(e.Predict(t.Context(), data, predictive.Options{Marginal: true, Interval: true}))
	}
	// These components are so wide that the mean lies far out in their tails.
	mixture := predict(model("normalmix", 2, "poisson"), 8, -1, 3, 0.75, 0.25)
	near(t, "a mixture's mean", mixture.Mean[0], math.Exp(0.5+32)*(0.75*math.Exp(-1)+0.25*math.Exp(3)), 1e-6)
	for _, df := range []float64{3, 1e6} {
		heavy := predict(model("t", 0, "poisson"), 0.3, df)
		near(t, "a t law's median", heavy.Mean[0], math.Exp(0.5), 1e-6)
		if len(heavy.Warnings) != 1 || !strings.Contains(heavy.Warnings[0], "does not exist") || !(heavy.Upper[0] > heavy.Mean[0]) {
			t.Errorf("df %g gives the warnings %q, and an upper limit of %g", df, heavy.Warnings, heavy.Upper[0])
		}
	}
}

func TestNewPairingsSimulateAndPredictInCalibration(t *testing.T) {
	design := intercepts(400, 4, func(int, *rand.Rand) float64 { return 0 })
	for _, c := range []struct {
		model      core.Model
		parameters core.Parameters
	}{
		{model("t", 0, "laplace"), core.Parameters{Fixed: []float64{1, 1}, Response: []float64{1}, Family: []float64{1, 3}}},
		{model("skewt", 0, "gamma"), core.Parameters{Fixed: []float64{0, 1}, Response: []float64{2}, Family: []float64{0.3, 1, 6}}},
	} {
		data := must(Simulate(c.model, c.parameters, design, 1))
		s := must(optimizers.Restore(t.Context(), data, c.model, c.parameters, optimizers.Settings{}))
		mean, sd := stat.MeanStdDev(must(Diagnose(s, 1)).Quantile, nil)
		if math.Abs(mean) > 0.08 || math.Abs(sd-1) > 0.06 {
			t.Errorf("%s: the quantile residuals have the mean %g and the sd %g", c.model.Family.Info().Name, mean, sd)
		}
	}
}
