package inference

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// The figures are Nakagawa's and Johnson's formulas, worked in R on lme4's fits by
// maximum likelihood (with 25 nodes where there is a link).
func TestExplainedAgreesWithLme4(t *testing.T) {
	for _, c := range []struct {
		built    *formula.Built
		response string
		link     core.LinkFunction
		want     []float64
	}{
		{sleep(), "normal", core.IdentityLink, []float64{0.70909, 0.28762, 0.79276}},
		{herds(), "binomial", core.LogitLink, []float64{0.11304, 0.08518, 0.18859}},
		{seizures(), "poisson", core.LogLink, []float64{0.72178, 0.57399, 0.88148}},
	} {
		fit := describe(t, solve(t, c.built.Data, model("normal", 0, c.response)), Options{Errors: uncertainty.NoErrors})
		got := []float64{*fit.Explained.ICC, *fit.Explained.MarginalR2, *fit.Explained.ConditionalR2}
		if !floats.EqualApprox(got, c.want, 2e-4) || fit.Link != c.link {
			t.Errorf("%s has the link %q, and the ICC and R² %v; want %q and %v", c.response, fit.Link, got, c.link, c.want)
		}
	}
}

func TestSharedScaleInflatesTheResidualVariance(t *testing.T) {
	for _, family := range []string{"t", "skewt"} {
		heavy := model(family, 0, "normal")
		heavy.FamilyOptions = core.Options{"df": 5}
		s := solve(t, girls().Data, heavy)
		near(t, family+"'s residual variance", *must(Explain(s)).Residual, s.Parameters.Response[0]*5/3, 1e-9)
	}
}

func TestInfiniteVarianceGivesAReason(t *testing.T) {
	effects, errors := model("t", 0, "normal"), model("npml", 2, "t")
	effects.FamilyOptions, errors.ResponseOptions = core.Options{"df": 2}, core.Options{"df": 2}
	for want, m := range map[string]core.Model{"random effects is infinite": effects, "errors is infinite": errors} {
		got := describe(t, solve(t, girls().Data, m), Options{Errors: uncertainty.NoErrors}).Explained
		if got.ICC != nil || !strings.Contains(got.Reason, want) {
			t.Errorf("got %+v, want only a reason with %q", got, want)
		}
	}
}

func TestClassProbabilitiesFollowBayesRule(t *testing.T) {
	const rows = 3
	data := intercepts(60, rows, func(j int, random *rand.Rand) float64 { return 4*float64(j%3/2) + 0.7*random.NormFloat64() })
	fit := describe(t, solve(t, data, model("normalmix", 2, "normal")), Options{Errors: uncertainty.NoErrors})
	value := func(term string) float64 { return estimate(t, fit, term).Estimate }
	means := []float64{value("mass[1].(Intercept)"), value("mass[2].(Intercept)")}
	weights := []float64{value("weight[1]"), value("weight[2]")}
	within := value(variance) - weights[0]*means[0]*means[0] - weights[1]*means[1]*means[1]
	covariance := mat.NewSymDense(rows, nil)
	for r := range rows {
		for c := range r {
			covariance.SetSym(r, c, within)
		}
		covariance.SetSym(r, r, within+value("sigma2"))
	}
	for j, effect := range fit.GroupEffects {
		var joint [2]float64
		for k, mean := range means {
			centre := make([]float64, rows)
			for i := range centre {
				centre[i] = mean + data.FixedPart(j*rows+i, []float64{value("(Intercept)"), value("x")})
			}
			law, _ := distmv.NewNormal(centre, covariance, nil)
			joint[k] = weights[k] * law.Prob(numeric.Row(data.Y, j, rows))
		}
		want := joint[0] / (joint[0] + joint[1])
		if len(effect.Probabilities) != 2 || math.Abs(effect.Probabilities[0]-want) > 1e-9 {
			t.Fatalf("group %d has the probabilities %v, and the first should be %g", j, effect.Probabilities, want)
		}
	}
}

func TestEachFactorHasItsShare(t *testing.T) {
	data := example("oats.csv", "yield ~ nitro + (1 | Block/Variety) + (0 + nitro | Block)").Data
	s := solve(t, data, model("normal", 0, "normal"))
	explained, p := must(Explain(s)), s.Parameters
	// Nitrogen takes the values 0, 0.2, 0.4 and 0.6 equally often, so its mean square is 0.14.
	block, plot := p.Covariance[0]+0.14*p.Further[1][0], p.Further[0][0]
	if len(explained.Factors) != 2 || explained.Factors[1].Group != "Block:Variety" {
		t.Fatalf("the factors are %+v", explained.Factors)
	}
	near(t, "the blocks' ICC", explained.Factors[0].ICC, block/(block+plot+p.Response[0]), 1e-9)
	near(t, "the whole ICC", *explained.ICC, (block+plot)/(block+plot+p.Response[0]), 1e-9)
}

func TestTheScaleOfTheWeightsChangesNoShare(t *testing.T) {
	data := example("oats.csv", "yield ~ nitro + (1 | Block/Variety)").Data
	weighted := *data
	weighted.Weights = slices.Repeat([]float64{4}, len(data.Y))
	icc := func(d *core.Data) float64 { return *must(Explain(solve(t, d, model("normal", 0, "normal")))).ICC }
	near(t, "the ICC under weights of 4", icc(&weighted), icc(data), 1e-5)
}
