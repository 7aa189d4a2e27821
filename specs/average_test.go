package specs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// drawArms writes groups of six rows, of which every other has the treatment t.
func drawArms(t *testing.T, groups int, effect func(random *rand.Rand, treated float64) float64) string {
	lines, random := []string{"g,t,y,count"}, numeric.NewRand(5)
	for j := range groups {
		b := effect(random, float64(j%2))
		for range 6 {
			lines = append(lines, fmt.Sprintf("%d,%d,%.3f,%g", j, j%2, b+0.5*random.NormFloat64(), distuv.Poisson{Lambda: math.Exp(b / 2), Src: random}.Rand()))
		}
	}
	return writeLines(t, lines)
}

func mildSkew(random *rand.Rand, _ float64) float64 {
	return random.ExpFloat64() + 0.5*random.NormFloat64()
}

// fitMembersAlone fits each member of an average as a family of its own.
func fitMembersAlone(t *testing.T, average *core.Fit, path, formula string, keys ...string) (alone []*specs.Result) {
	for _, member := range average.Members {
		family := core.Options{"name": member.Family}
		maps.Copy(family, member.FamilyOptions)
		own := append([]string{"family", string(must(json.Marshal(family))), "masses", fmt.Sprint(max(member.Masses, 1))}, keys...)
		alone = append(alone, fitFactors(t, path, formula, own...))
	}
	return alone
}

func TestAnAverageFollowsFromItsMembersOwnFits(t *testing.T) {
	const groups, formula = 30, "y ~ t + (1 | g)"
	path := drawArms(t, groups, mildSkew)
	result := fitFactors(t, path, formula, "family", "average")
	fit := result.Best()
	alone := fitMembersAlone(t, fit, path, formula, "se", "observed")
	var weights, estimates []float64
	for _, own := range alone {
		weights = append(weights, own.Best().LogLik-float64(own.Best().Parameters)/2*math.Log(groups))
		estimates = append(estimates, own.Best().Estimates[1].Estimate)
	}
	numeric.Softmax(weights)
	if len(weights) != 5 || slices.Max(weights) > 0.9 {
		t.Fatalf("the weights %.3f would not test an average", weights)
	}
	mean, variance, effect := stat.Mean(estimates, weights), 0.0, 0.0
	f := fitter{T: t}
	for k, own := range alone {
		f.near("a weight", fit.Members[k].Weight, weights[k], 1e-5)
		spread := math.Hypot(*own.Best().Estimates[1].SE, estimates[k]-mean)
		variance += weights[k] * spread * spread
		effect += weights[k] * own.Best().GroupEffects[3].Mean[0]
	}
	sharper, normal := math.Sqrt(variance*groups/(groups-2)), fit.Normal.Estimates[1]
	f.near("the estimate", fit.Estimates[1].Estimate, mean, 1e-5)
	f.near("a group's effect", fit.GroupEffects[3].Mean[0], effect, 1e-5)
	f.near("the sharper error", *fit.Sharper[1].SE, sharper, 1e-4)
	f.near("the anchored error", *fit.Estimates[1].SE, math.Hypot(*normal.SE, mean-normal.Estimate), 1e-5)
	f.near("the observed error", *fitFactors(t, path, formula, "family", "average", "se", "observed").Best().Estimates[1].SE, sharper, 1e-4)
	wantWords(t, result, "if one law holds in all groups", "finds no difference", "no proof")
}

func reopenChanged(result *specs.Result, change func(*core.Fit)) (*inference.Saved, error) {
	document := must(inference.ParseDocument(bytes.NewReader(must(json.Marshal(result))), "fit.json"))
	change(&document.Fits[document.Selected])
	return inference.Open(document, document.Selected, specs.Builtin())
}

func TestASavedAveragePredictsAsItsMembersDo(t *testing.T) {
	path, keys := drawArms(t, 16, mildSkew), []string{"response", "poisson", "effort", "0.1"}
	result := fitFactors(t, path, "count ~ t + (1 | g)", append(keys, "family", "{name: average, over: [normal, scalemix, {name: npml, masses: 2}]}")...)
	rows := must(table.Read(writeLines(t, []string{"g,t", "3,1", "new,0"}), table.Options{}))
	predict := func(result *specs.Result) []float64 {
		saved := must(reopenChanged(result, func(*core.Fit) {}))
		return must(saved.Predict(t.Context(), must(saved.Data(rows)), inference.PredictOptions{Interval: true})).Mean
	}
	want := make([]float64, 2)
	for k, own := range fitMembersAlone(t, result.Best(), path, "count ~ t + (1 | g)", keys...) {
		numeric.AddScaled(want, result.Best().Members[k].Weight, predict(own))
	}
	for i, got := range predict(result) {
		fitter{T: t}.near("a prediction", got, want[i], 1e-3)
	}
	for _, damage := range []func(*core.Fit){
		func(fit *core.Fit) { fit.Members[0].Weight += 0.5 },
		func(fit *core.Fit) { fit.Members[0].GroupEffects = nil },
		func(fit *core.Fit) { fit.Members[1].Estimates = nil },
	} {
		_, err := reopenChanged(result, damage)
		wantRefusal(t, err, "damaged")
	}
}

func TestAnAveragesLawHasTheVarianceThatItReports(t *testing.T) {
	s := fitFactors(t, drawArms(t, 30, mildSkew), "y ~ t + (1 | g)", "family", "average", "se", "none").Solutions[0]
	effects, _ := core.Draw(must(s.Model.Law(s.Data().Random, nil)), nil, 1, 200_000, 1)
	mean, variance := stat.MeanVariance(effects, nil)
	if math.Abs(mean) > 0.01 || math.Abs(variance/s.Parameters.Covariance[0]-1) > 0.03 {
		t.Errorf("its draws have the mean %g and variance %g, want 0 and %g", mean, variance, s.Parameters.Covariance[0])
	}
}

func TestAnAverageIsWaryOfLawsThatDifferBetweenArms(t *testing.T) {
	// Nine in ten of the treated are in the upper clump, and one in ten of the others.
	moved := drawArms(t, 60, func(random *rand.Rand, treated float64) float64 {
		return 4 * distuv.Bernoulli{P: 0.1 + 0.8*treated, Src: random}.Rand()
	})
	result := fitFactors(t, moved, "y ~ t + (1 | g)", "family", "{name: average, over: [normal, normalmix, {name: normalmix, symmetric: true, masses: 1}]}")
	if e := result.Best().Estimates[1]; math.Abs(e.Estimate-3.2) > 1 {
		t.Errorf("the difference of the arms' means is 3.2, and the estimate %g", e.Estimate)
	}
	wantWords(t, result, "It leaves out normalmix")

	spread := drawArms(t, 100, func(random *rand.Rand, treated float64) float64 { return (1 + 2*treated) * random.NormFloat64() })
	wantWords(t, fitFactors(t, spread, "y ~ t + (1 | g)", "family", "average"), "THE CHECK FAILS: the spread of the effects on (Intercept) changes with t")
}

func TestAnAverageLeavesOutAClassThatRunsOff(t *testing.T) {
	path := drawArms(t, 30, func(random *rand.Rand, _ float64) float64 {
		return 3 - 100*distuv.Bernoulli{P: 0.3, Src: random}.Rand()
	})
	result := fitFactors(t, path, "count ~ 1 + (1 | g)", "response", "poisson", "family", "{name: average, over: [normal, normalmix]}", "se", "none")
	if members := result.Best().Members; members[1].LogLik < members[0].LogLik+10 || members[1].Weight != 0 {
		t.Errorf("the mixture gains %g, and has the weight %g", members[1].LogLik-members[0].LogLik, members[1].Weight)
	}
}

func TestWhatAnAverageRefuses(t *testing.T) {
	path := drawArms(t, 8, mildSkew)
	for over, words := range map[string]string{
		"[]": "list of families", "[nromal]": `did you mean "normal"`, "[auto]": "cannot be a member", "[{name: t, dff: 3}]": "no option",
		"[{name: npml, masses: auto}]": "needs its numbers", "[{name: scalemix, share: 2}]": "between 0 and 1",
	} {
		_, err := tryFactors(t, path, "y ~ t + (1 | g)", "family", "{name: average, over: "+over+"}")
		wantRefusal(t, err, words)
	}
	_, err := tryFactors(t, path, "y ~ t + (1 | g)", "family", "average", "reml", "true")
	wantRefusal(t, err, "restricted")
	_, err = tryFactors(t, path, "y ~ t + (1 | g)", "family", "averag")
	wantRefusal(t, err, `did you mean "average"`)
	if result := fitFactors(t, path, "y ~ t + (1 | g)", "family", "{name: average, over: npml}", "masses", "2..3"); len(result.Best().Members) != 2 || len(result.Warnings) > 0 {
		t.Errorf("the spec's masses give %d members, and the warnings %q", len(result.Best().Members), result.Warnings)
	}
}

func TestLawsOfTheEffectsAloneHaveTheLikelihoodsOfTheirDensities(t *testing.T) {
	path := drawArms(t, 12, func(random *rand.Rand, _ float64) float64 { return math.Exp(random.NormFloat64()) })
	for family, density := range map[string]func(b float64, p []float64) float64{
		"scalemix": func(b float64, p []float64) float64 {
			return 0.85*distuv.Normal{Sigma: p[0]}.Prob(b) + 0.15*distuv.Normal{Sigma: 4 * p[0]}.Prob(b)
		},
		// Azzalini and Capitanio's form, in which c = 1 at four degrees of freedom.
		"{name: skewt, df: 4, shared: false}": func(b float64, p []float64) float64 {
			scale := math.Hypot(p[0], p[1])
			z := (b + p[1]) / scale
			slant := p[1] / math.Hypot(p[0], 1e-3*scale) * z * math.Sqrt(5/(4+z*z))
			return 2 / scale * distuv.StudentsT{Sigma: 1, Nu: 4}.Prob(z) * distuv.StudentsT{Sigma: 1, Nu: 5}.CDF(slant)
		},
	} {
		s := fitFactors(t, path, "y ~ 1 + (1 | g)", "family", family, "se", "none", "effort", "0.1").Solutions[0]
		data, p, want := s.Data(), s.Parameters, 0.0
		noise := distuv.Normal{Mu: p.Fixed[0], Sigma: math.Sqrt(p.Response[0])}
		for group := range slices.Chunk(data.Y, 6) {
			const step = 1e-3
			integral, centre := 0.0, stat.Mean(group, nil)-p.Fixed[0]
			for b := centre - 2; b < centre+2; b += step {
				term := step * density(b, p.Family)
				for _, y := range group {
					term *= noise.Prob(y - b)
				}
				integral += term
			}
			want += math.Log(integral)
		}
		fitter{T: t}.near(family, s.LogLik, want, 1e-3)
	}
}

func TestTheTestOfNormality(t *testing.T) {
	test := func(family string, effect func(*rand.Rand, float64) float64) (*specs.TestResult, error) {
		spec := specs.Spec{Formula: "y ~ t + (1 | g)", Family: specs.Named(family), Data: specs.Source{Path: drawArms(t, 30, effect)}}
		return spec.Test(t.Context(), specs.Env{}, specs.Tests{Names: []string{"normality"}, Replicates: 19})
	}
	clumped := func(random *rand.Rand, _ float64) float64 { return math.Copysign(1, random.NormFloat64()) }
	plain := func(random *rand.Rand, _ float64) float64 { return random.NormFloat64() }
	for _, family := range []string{"average", "msnpml"} {
		v := must(test(family, clumped)).Tests[0]
		if v.P != 0.05 || v.Null.Family != "normal" || v.Alternative.Family != family || math.Abs(v.Statistic-2*(v.Alternative.LogLik-v.Null.LogLik)) > 1e-9 {
			t.Errorf("%s under two points: %+v", family, v)
		}
	}
	if v := must(test("average", plain)).Tests[0]; v.P <= 0.05 {
		t.Errorf("under normal effects: %+v", v)
	}
	_, err := test("normal", plain)
	wantRefusal(t, err, "another family")
}

func TestTheHalfNormalLimitIsPutInPlainWords(t *testing.T) {
	path := drawArms(t, 40, func(random *rand.Rand, _ float64) float64 { return 2 * random.ExpFloat64() })
	warnings := fitFactors(t, path, "count ~ 1 + (1 | g)", "response", "poisson", "family", "skewnormal", "effort", "0.1").Best().Warnings
	if got := fmt.Sprint(warnings); len(warnings) != 1 || !strings.Contains(got, "as skewed as this family can be") {
		t.Errorf("it warns %s", got)
	}
}

func TestAFamilyMayHaveMassesOfItsOwn(t *testing.T) {
	path := drawArms(t, 12, mildSkew)
	var got []string
	for _, fit := range fitFactors(t, path, "y ~ t + (1 | g)", "family", "[msnpml, {name: npml, masses: 2..3}]", "masses", "1", "se", "none").Fits {
		got = append(got, fmt.Sprint(fit.Family, fit.Masses, len(fit.FamilyOptions)))
	}
	if want := []string{"msnpml1 0", "npml2 0", "npml3 0"}; !slices.Equal(got, want) {
		t.Errorf("the fits are %q, want %q", got, want)
	}
	for family, words := range map[string]string{"[npml, {name: npml, masses: 2}]": "listed twice", "{name: t, masses: 2}": "no option", "{name: npml, masses: 0}": "from 1 to"} {
		_, err := tryFactors(t, path, "y ~ t + (1 | g)", "family", family)
		wantRefusal(t, err, words)
	}
}
