package inference

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// Of 39 sorted replicates, the 95% interval runs from the 1st to the 39th, and the 90% one
// from the 2nd to the 38th (Davison and Hinkley, 1997, section 5.2).
func TestPercentileIntervalsTakeRankMPlusOneTimesP(t *testing.T) {
	var replicates []resample.Replicate
	for i := range 39 {
		square := float64((39 - i) * (39 - i))
		replicates = append(replicates, resample.Replicate{Number: i, Status: core.Converged, Values: []*float64{&square}})
	}
	for level, want := range map[float64][2]float64{0.95: {1, 39 * 39}, 0.9: {4, 38 * 38}, 0.875: {(4 + 9) / 2.0, (37*37 + 38*38) / 2.0}} {
		fit := &core.Fit{Estimates: []core.Estimate{{Effect: core.FixedEffect}}}
		if err := (resample.Bootstrap{Replicates: 39, Level: level}).Summarise(fit, replicates); err != nil {
			t.Fatal(err)
		}
		near(t, "the lower limit", *fit.Estimates[0].BootLower, want[0], 1e-12)
		near(t, "the upper limit", *fit.Estimates[0].BootUpper, want[1], 1e-12)
	}
}

func TestAMonteCarloPValueCountsTheDataAndLeavesOutFailures(t *testing.T) {
	null := solve(t, girls().Data, model("npml", 1, "normal"))
	wider := *null
	wider.LogLik += 1.5
	verdict := must(newVerdict("masses", null, &wider, ratio(null, &wider), []float64{0, 2.9, 3, 8, math.NaN()}))
	near(t, "the statistic", verdict.Statistic, 3, 1e-12)
	near(t, "the p-value", verdict.P, 3.0/5, 1e-12)
	near(t, "its error", verdict.MonteCarloSE, math.Sqrt(0.6*0.4/4), 1e-12)
}

// Under t effects with a shared scale, a group's rows are jointly multivariate t. Given n of
// them, a further one is t on ν + n degrees of freedom (Kotz and Nadarajah, 2004, section 1.11).
func TestAKnownGroupsIntervalUnderTEffects(t *testing.T) {
	const nu, n = 4.0, 4
	built, m := girls(), model("t", 0, "normal")
	m.FamilyOptions = core.Options{"df": nu}
	s, saved := save(t, built, m)
	got := must(saved.Predict(t.Context(), built.Data, PredictOptions{Interval: true, Level: 0.95}))

	data, noise, scale := built.Data, s.Parameters.Response[0], s.Parameters.Covariance[0]*(nu-2)/nu
	for j := range data.Groups {
		var sum, squares float64
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			residual := data.Y[i] - data.FixedPart(i, s.Parameters.Fixed)
			sum += residual
			squares += residual * residual
		}
		shrinkage := scale / (noise + n*scale)
		distance := (squares - shrinkage*sum*sum) / noise
		spread := math.Sqrt((nu + distance) / (nu + n) * noise * (1 + shrinkage))
		want := distuv.StudentsT{Sigma: spread, Nu: nu + n}.Quantile(0.975)
		// The prediction takes ν from 16,384 draws of the scale, which is good to a few parts in 1,000 here.
		first := data.Start[j]
		near(t, "the half width", (got.Upper[first]-got.Lower[first])/2, want, 5e-3)
	}
}

// A REML fit with normal effects is its own anchor, so its error is the one that others widen.
func TestACovarianceIsAnchoredByItsDistance(t *testing.T) {
	const term = "(Intercept),age"
	data, reml := boys().Data, model("normal", 0, "normal")
	reml.REML = true
	anchor := estimate(t, describe(t, solve(t, data, reml), Options{Errors: uncertainty.Anchored}), term)
	got := estimate(t, describe(t, solve(t, data, model("npml", 2, "normal")), Options{}), term)
	near(t, "the error", *got.SE, math.Hypot(*anchor.SE, got.Estimate-anchor.Estimate), 1e-4)
}

// A gamma response's free coordinate is a log, so the rule holds for the log of its parameter.
func TestAResponsesShapeIsAnchoredOnItsOwnScale(t *testing.T) {
	data := girls().Data
	normal := solve(t, data, model("normal", 0, "gamma"))
	term := normal.ResponseTraits().Names[0]
	anchor := estimate(t, describe(t, normal, Options{}), term)
	got := estimate(t, describe(t, solve(t, data, model("npml", 2, "gamma")), Options{}), term)
	logError := math.Hypot(*anchor.SE/anchor.Estimate, math.Log(got.Estimate/anchor.Estimate))
	near(t, "the upper limit", *got.Upper, got.Estimate*math.Exp(1.959964*logError), 1e-3)
}

func TestSignFlipsMirrorWholeGroupsAboutTheFixedPart(t *testing.T) {
	free := solve(t, girls().Data, model("npml", 2, "normal"))
	data, flipped := free.Data(), must(flipSigns(free, 1))
	signs := map[float64]bool{}
	for j := range data.Groups {
		ratio := func(i int) float64 {
			centre := data.FixedPart(i, free.Parameters.Fixed)
			return (flipped.Y[i] - centre) / (data.Y[i] - centre)
		}
		sign := math.Copysign(1, ratio(data.Start[j]))
		signs[sign] = true
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			near(t, "the ratio of the residuals", ratio(i), sign, 1e-9)
		}
	}
	if len(signs) != 2 {
		t.Errorf("all the groups have the sign %v", signs)
	}
}
