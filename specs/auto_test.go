package specs_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// drawEffects writes groups whose rows have the response y, normal about the group's effect,
// and z, which is binary with that logit. The last group alone has the level "rare" of f.
func drawEffects(t *testing.T, groups, rows int, effect func(*rand.Rand) float64) string {
	lines, random := []string{"g,x,f,y,z"}, numeric.NewRand(3)
	for j := range groups {
		b, level := effect(random), "usual"
		if j == groups-1 {
			level = "rare"
		}
		for range rows {
			z := distuv.Bernoulli{P: 1 / (1 + math.Exp(-b)), Src: random}.Rand()
			lines = append(lines, fmt.Sprintf("%d,%.3f,%s,%.3f,%g", j, random.NormFloat64(), level, b+random.NormFloat64(), z))
		}
	}
	return writeLines(t, lines)
}

func skewedEffect(random *rand.Rand) float64 { return 2 * (random.ExpFloat64() - 1) }

func wantWords(t *testing.T, result *specs.Result, phrases ...string) {
	t.Helper()
	text := strings.Join(strings.Fields(result.Summary()), " ")
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, result.Summary())
		}
	}
}

// The figures are those of summary(lmerTest::lmer(height ~ age + (age | Subject), Oxboys)).
func TestTheDefaultIsLmerTests(t *testing.T) {
	result := fitFactors(t, "examples/oxboys.csv", "height ~ age + (age | Subject)")
	fit := result.Best()
	e := fit.Estimates[0]
	if fit.Family != "normal" || !fit.REML || math.Abs(e.Estimate-149.37175) > 1e-4 || math.Abs(*e.SE-1.585417) > 1e-4 || math.Abs(*e.DF-25) > 0.01 {
		t.Errorf("%s, REML %v: %g ± %g on %g", fit.Family, fit.REML, e.Estimate, *e.SE, *e.DF)
	}
	if likeliest := result.Fits[result.Laws.Normal]; likeliest.REML || math.Abs(likeliest.LogLik+362.9838) > 1e-3 {
		t.Errorf("the normal model by maximum likelihood has %g", likeliest.LogLik)
	}
	if warnings := slices.Concat(result.Warnings, fit.Warnings); len(warnings) > 0 {
		t.Errorf("it warns %q", warnings)
	}
	wantWords(t, result, "msnpml", "skewnormal", "scalemix", "average of these", "Δbic_groups", "look normal")
}

func TestTheDefaultNamesTheShapeAndTheWayToFitIt(t *testing.T) {
	for shape, effect := range map[string]func(*rand.Rand) float64{
		"look normal:":             (*rand.Rand).NormFloat64,
		"have heavy tails":         func(r *rand.Rand) float64 { return 2 * distuv.StudentsT{Sigma: 1, Nu: 2.5, Src: r}.Rand() },
		"groups that are high":     skewedEffect,
		"groups that are low":      func(r *rand.Rand) float64 { return -skewedEffect(r) },
		"fall in clumps":           func(r *rand.Rand) float64 { return math.Copysign(2, r.NormFloat64()) + 0.5*r.NormFloat64() },
		"--family msnpml --masses": func(r *rand.Rand) float64 { return math.Copysign(1, r.NormFloat64()) },
	} {
		result := fitFactors(t, drawEffects(t, 200, 5, effect), "y ~ x + (1 | g)")
		wantWords(t, result, shape)
		if result.Best().Family != "normal" {
			t.Errorf("%s leads under a normal response", result.Best().Family)
		}
	}
}

func TestTheDefaultSaysWhyItKeepsTheNormalLaw(t *testing.T) {
	wantWords(t, fitFactors(t, "examples/dyestuff2.csv", "Yield ~ 1 + (1 | Batch)"), "not to vary at all")
	wantWords(t, fitFactors(t, drawEffects(t, 4, 30, func(r *rand.Rand) float64 { return 100 * r.NormFloat64() }), "y ~ 1 + (1 | g)"), "too many parameters for 4 groups")
}

func TestTheDefaultComparesLawsInAnyOrderOfTerms(t *testing.T) {
	inner := fitFactors(t, "examples/oats.csv", "yield ~ nitro + (1 | Block:Variety) + (1 | Block)")
	outer := fitFactors(t, "examples/oats.csv", "yield ~ nitro + (1 | Block) + (1 | Block:Variety)")
	if got, want := len(inner.Laws.Compared), len(outer.Laws.Compared); got < 2 || got != want {
		t.Errorf("%d laws are compared with the inner term first, and %d with the outer", got, want)
	}
}

func TestThroughALinkABetterLawLeads(t *testing.T) {
	result := fitFactors(t, drawEffects(t, 400, 8, skewedEffect), "z ~ 1 + (1 | g)", "response", "binomial")
	fit := result.Best()
	e, normal := fit.Estimates[0], fit.Normal.Estimates[0]
	if anchored := math.Hypot(*normal.SE, e.Estimate-normal.Estimate); fit.Family == "normal" || math.Abs(*e.SE/anchored-1) > 1e-9 || len(fit.GroupEffects) != 400 {
		t.Errorf("%s leads, with %g ± %g beside the normal model's %g ± %g", fit.Family, e.Estimate, *e.SE, normal.Estimate, *normal.SE)
	}
	wantWords(t, result, "so the average over laws leads")
	if plain := fitFactors(t, drawEffects(t, 60, 8, (*rand.Rand).NormFloat64), "z ~ 1 + (1 | g)", "response", "binomial"); plain.Best().Family != "normal" {
		t.Errorf("%s leads under normal effects", plain.Best().Family)
	}
}

func TestOtherLawsUseASampleOfManyGroups(t *testing.T) {
	path := drawEffects(t, 6000, 2, skewedEffect)
	result := fitFactors(t, path, "y ~ x + f + (1 | g)", "keep_rows", "true")
	wantWords(t, result, "seeded sample of 4000 rows in 2000 groups", "groups that are high")
	if whole := fitFactors(t, path, "y ~ x + f + (1 | g)", "family", "normal", "reml", "true"); math.Abs(whole.Best().LogLik-result.Best().LogLik) > 1e-6 {
		t.Errorf("the leader has %g, and the fit to all rows %g", result.Best().LogLik, whole.Best().LogLik)
	}
	_, err := inference.Open(&result.Document, result.Laws.Best, specs.Builtin())
	wantRefusal(t, err, "sample")
}

func TestKeysBesideTheDefaultFamily(t *testing.T) {
	for _, c := range []struct {
		keys     []string
		family   string
		response string
		reml     bool
	}{
		{[]string{"masses", "2"}, "msnpml", "normal", false},
		{[]string{"masses", "auto"}, "msnpml", "normal", false},
		{[]string{"family", "auto", "masses", "2"}, "normal", "normal", true},
		{[]string{"reml", "true"}, "normal", "normal", true},
		{[]string{"reml", "false"}, "normal", "normal", false},
		{[]string{"estep", "rows"}, "normal", "normal", true},
		// A few jaws were measured badly.
		{[]string{"response", "normal,t"}, "normal", "t", false},
	} {
		result := fitFactors(t, "examples/orthodont.csv", "distance ~ age + (1 | Subject)", c.keys...)
		if fit := result.Best(); fit.Family != c.family || fit.Response != c.response || fit.REML != c.reml || len(result.Warnings) > 0 {
			t.Errorf("%v gives %s with %s, REML %v, and warns %q", c.keys, fit.Family, fit.Response, fit.REML, result.Warnings)
		}
	}
	_, err := planOf("family: [auto, npml]")
	wantRefusal(t, err, "give it alone")
	_, err = planOf("family: Auto")
	wantRefusal(t, err, `"auto"`)
	_, err = planOf("response: poisson\nreml: true")
	wantRefusal(t, err, "no restricted likelihood")
}

func TestMassesLeadWhereTheNormalModelHasNoFit(t *testing.T) {
	result := fitFactors(t, "examples/galaxies.csv", "velocity ~ 1 + (1 | galaxy)", "effort", "0.1")
	if result.Best().Family != "msnpml" || !strings.Contains(strings.Join(result.Warnings, " "), "the normal model has none") {
		t.Errorf("%s leads, and warns %q", result.Best().Family, result.Warnings)
	}
}

// The data were drawn with the variance 4 and the intercept −1.5. Many groups count only zeros.
func TestAMassAtInfinityGivesNoMoments(t *testing.T) {
	for _, family := range []string{"msnpml", "npml"} {
		keys := []string{"response", "binomial", "family", family}
		chosen := fitFactors(t, "testdata/runaway.csv", "y ~ t + (1 | g)", keys...).Best()
		if icc := chosen.Explained.ICC; chosen.Runaway || icc == nil || *icc > 0.7 || *chosen.Estimates[0].Lower > -1.5 || *chosen.Estimates[0].Upper < -1.5 {
			t.Errorf("%s chooses %d masses, with %+v", family, chosen.Masses, chosen.Estimates[:3])
		}
		forced := fitFactors(t, "testdata/runaway.csv", "y ~ t + (1 | g)", append(keys, "masses", "4")...)
		fit := forced.Best()
		if e := fit.Estimates[0]; !fit.Runaway || fit.Explained.ICC != nil || e.Value() != nil || e.SE != nil || fit.Estimates[2].Effect != "family" {
			t.Errorf("%s with 4 masses gives %+v", family, fit.Estimates[:3])
		}
		wantWords(t, forced, "A mass lies at infinity")
	}
}

func TestEffectsThatDoNotVaryAreNotCalledSkewed(t *testing.T) {
	fit := fitFactors(t, "testdata/zero-and-skewed.csv", "y ~ x + (1 | g)", "response", "binomial", "family", "normal").Best()
	if len(fit.Warnings) != 1 || !warns(fit, "is zero") {
		t.Errorf("it warns %q", fit.Warnings)
	}
}

// Each group's likelihood is summed over a fine grid of its effect.
func TestTheUnsharedTLawHasTheLikelihoodOfItsDensity(t *testing.T) {
	result := fitFactors(t, "examples/orthodont.csv", "distance ~ age + (1 | Subject)", "family", "{name: t, shared: false}")
	s := result.Solutions[0]
	data, p := s.Data(), s.Parameters
	law, noise := distuv.StudentsT{Sigma: p.Family[0], Nu: p.Family[1]}, distuv.Normal{Sigma: math.Sqrt(p.Response[0])}
	want := 0.0
	for j := range data.Groups {
		const step = 0.02
		integral := 0.0
		for b := -20.0; b < 20; b += step {
			logDensity := law.LogProb(b)
			for i := data.Start[j]; i < data.Start[j+1]; i++ {
				logDensity += noise.LogProb(data.Y[i] - data.FixedPart(i, p.Fixed) - b)
			}
			integral += step * math.Exp(logDensity)
		}
		want += math.Log(integral)
	}
	if math.Abs(s.LogLik-want) > 1e-6 || law.Nu > 20 {
		t.Errorf("the log-likelihood is %.8f at %g df, want %.8f", s.LogLik, law.Nu, want)
	}
}
