package groups_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/specs"
)

const z95 = 1.959963984540054

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func example(name string) string {
	return string(must(os.ReadFile("../../specs/examples/" + name + ".csv")))
}

func tableOf(csv string) *table.Table {
	return must(table.Parse(strings.NewReader(csv), "rows.csv", table.Options{}))
}

// save fits some rows with the given keys and values, and opens the result from its JSON, which has no rows.
func save(t *testing.T, csv, formula string, keys ...string) *inference.Saved {
	t.Helper()
	spec := specs.Spec{Data: specs.Source{Table: tableOf(csv)}, Formula: formula, Effort: 0.25}
	for pair := range slices.Chunk(keys, 2) {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			t.Fatal(err)
		}
	}
	result := must(spec.Fit(t.Context(), specs.Env{}))
	document := must(inference.ParseDocument(bytes.NewReader(must(json.Marshal(result.Document))), "fit.json"))
	return must(inference.Open(document, document.Selected, specs.Builtin()))
}

func describe(t *testing.T, saved *inference.Saved, options groups.Options) *groups.Result {
	t.Helper()
	result, err := groups.Of(t.Context(), saved, options)
	if err != nil {
		t.Fatal(err)
	}
	must(json.Marshal(result)) // It takes only finite numbers.
	return result
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, tolerance)
	}
}

// oneWay has groups of the given size, whose errors have the deviation sigma.
func oneWay(count, size int, sigma float64, effect func(j int, random *rand.Rand) float64) string {
	random, rows := numeric.NewRand(5), "g,y\n"
	for j := range count {
		b := effect(j, random)
		for range size {
			rows += fmt.Sprintf("g%d,%g\n", j, 10+b+sigma*random.NormFloat64())
		}
	}
	return rows
}

func normalEffect(_ int, random *rand.Rand) float64 { return random.NormFloat64() }

func TestEffectsAreTheFitsOwnForEveryFactor(t *testing.T) {
	saved := save(t, example("pixel"), "pixel ~ day + (day | Dog) + (1 | Dog:Side)", "family", "normal", "level", "0.9")
	result := describe(t, saved, groups.Options{})
	levels := [][]core.GroupEffect{saved.Fit.GroupEffects, saved.Fit.GroupEffects, saved.Fit.FurtherEffects[0].Levels}
	for i, want := range []string{"Dog (Intercept)", "Dog day", "Dog:Side (Intercept)"} {
		law, total := result.Law[i], 0.0
		if law.Factor+" "+law.Term != want || len(law.Groups) != len(levels[i]) || law.Response != nil || law.Above != nil {
			t.Fatalf("law %d is %+v, want %s", i, law, want)
		}
		for j, g := range law.Groups {
			mean, sd := levels[i][j].Mean[i%2], levels[i][j].SD[i%2]
			if g.Group != levels[i][j].Group || g.Mean != mean || g.SD != sd {
				t.Errorf("%s has %+v, and the fit %+v", want, g, levels[i][j])
			}
			near(t, "the upper limit", g.Upper, mean+1.644854*sd, 1e-5*sd)
			total += g.Rank
		}
		near(t, "the sum of the ranks", total, float64(len(law.Groups)*(len(law.Groups)+1)/2), 1e-9)
	}
}

// Here the intercept's error is twice a group's own, and must not blur the ranks.
func TestRanksAreThoseOfTheJointPosterior(t *testing.T) {
	const m, draws = 20, 20_000
	saved := save(t, oneWay(m, 20, 0.5, normalEffect), "y ~ 1 + (1 | g)", "family", "normal", "reml", "true")
	normal, random := saved.Fit.Adjusted, numeric.NewRand(1)
	ranks, highest := make([][]float64, m), make([]float64, m)
	for range draws {
		effects, order := make([]float64, m), make([]int, m)
		shared := math.Sqrt(normal.FixedCovariance[0]) * random.NormFloat64()
		for j, variance := range normal.Covariances {
			effects[j] = normal.Means[j] + math.Sqrt(variance)*random.NormFloat64() - (1-variance/normal.Parameters.Covariance[0])*shared
		}
		floats.Argsort(effects, order)
		for place, j := range order {
			ranks[j] = append(ranks[j], float64(place+1))
		}
		highest[order[m-1]] += 1.0 / draws
	}
	for j, g := range describe(t, saved, groups.Options{}).Groups {
		slices.Sort(ranks[j])
		near(t, "the rank of "+g.Group, g.Rank, floats.Sum(ranks[j])/draws, 0.15)
		near(t, "its lower limit", float64(g.RankLower), ranks[j][draws/40], 1)
		near(t, "its upper limit", float64(g.RankUpper), ranks[j][draws-draws/40], 1)
		near(t, "its chance to be highest", g.Highest, highest[j], 0.03)
	}
}

func TestTheNormalLawHasItsClosedForms(t *testing.T) {
	saved := save(t, example("exam"), "normexam ~ standLRT + (1 | school)", "family", "normal")
	result := describe(t, saved, groups.Options{Above: new(0.3), Density: true})
	law, population := result.Law[0], distuv.Normal{Sigma: math.Sqrt(saved.Parameters.Covariance[0])}
	near(t, "the share", law.Above.Estimate, population.Survival(0.3), 2e-4)
	near(t, "a new group's limit", law.NewGroup.Upper, z95*math.Sqrt(saved.Fit.Adjusted.Parameters.Covariance[0]), 1e-3)
	for _, g := range result.Groups {
		near(t, "the chance of "+g.Group, *g.Above, distuv.Normal{Mu: g.Mean, Sigma: g.SD}.Survival(0.3), 0.01)
	}
	// The share is less sure than the variance alone makes it, and surer than a count of the schools.
	variance := saved.Fit.Estimates[3]
	byVariance := func(v float64) float64 { return distuv.UnitNormal.Survival(0.3 / math.Sqrt(v)) }
	width, binomial := law.Above.Upper-law.Above.Lower, 2*z95*math.Sqrt(0.16*0.84/50)
	if width < byVariance(*variance.Upper)-byVariance(*variance.Lower) || width > binomial {
		t.Errorf("the share has the interval %+v", law.Above)
	}
	for k, x := range law.Density.At {
		near(t, "the density", law.Density.Estimate[k], population.Prob(x), 0.005)
		if k%80 > 30 && k%80 < 50 && !(law.Density.Lower[k] < 0.9*population.Prob(x) && law.Density.Upper[k] > 1.1*population.Prob(x)) {
			t.Errorf("at %g the band is from %g to %g", x, law.Density.Lower[k], law.Density.Upper[k])
		}
	}
	if far := describe(t, saved, groups.Options{Above: new(100.0)}).Law[0].Above; far.Estimate != 0 || far.Lower != 0 || far.Upper > 1e-3 {
		t.Errorf("the share beyond a far limit is %+v", far)
	}
}

func TestPointMassesNeitherTieNorAreSurerThanTheNormalLaw(t *testing.T) {
	const formula = "normexam ~ standLRT + (1 | school)"
	options := groups.Options{Above: new(0.7)}
	masses := describe(t, save(t, example("exam"), formula, "family", "npml", "masses", "3"), options)
	normal := describe(t, save(t, example("exam"), formula, "family", "normal", "reml", "true"), options)
	for j, g := range masses.Groups {
		if theirs := normal.Groups[j]; g.RankLower > theirs.RankLower+1 || g.RankUpper < theirs.RankUpper-1 {
			t.Errorf("%+v is surer than %+v", g, theirs)
		}
	}
	slices.SortFunc(masses.Groups, func(a, b groups.Group) int { return int(1000 * (b.Rank - a.Rank)) })
	if first, second := masses.Groups[0], masses.Groups[1]; first.Group != "53" || first.Rank < second.Rank+0.5 {
		t.Errorf("the best two are %+v and %+v", first, second)
	}
	own, theirs := masses.Law[0], normal.Law[0]
	if own.Above.Estimate != 0 || own.Above.Upper < theirs.Above.Upper-0.01 || own.NewGroup.Upper < theirs.NewGroup.Upper-0.01 {
		t.Errorf("the masses give %+v and %+v, and the normal law %+v and %+v", own.Above, own.NewGroup, theirs.Above, theirs.NewGroup)
	}
}

func TestSharesAndNewGroupsFollowASkewedLaw(t *testing.T) {
	const m = 300
	rows := oneWay(m, 4, 0.3, func(j int, _ *rand.Rand) float64 { return -math.Log((float64(j)+0.5)/m) - 1 })
	for _, family := range []string{"average", "auto"} {
		law := describe(t, save(t, rows, "y ~ 1 + (1 | g)", "family", family), groups.Options{Above: new(0.0), Density: true}).Law[0]
		near(t, family+"'s share", law.Above.Estimate, math.Exp(-1), 0.07)
		if law.Above.Lower > math.Exp(-1) || law.Above.Upper > 0.5 || law.NewGroup.Lower < -1.5 || law.NewGroup.Upper < 2.1 {
			t.Errorf("%s has the share %+v and the new group %+v", family, law.Above, law.NewGroup)
		}
		d := law.Density
		near(t, "the area under the density", floats.Sum(d.Estimate)*(d.At[1]-d.At[0]), 1, 0.02)
		if peak := floats.MaxIdx(d.Estimate); d.At[peak] > -0.3 || d.Lower[peak] < d.Normal[peak] {
			t.Errorf("%s peaks at %g, where its band starts at %g and the normal law has %g", family, d.At[peak], d.Lower[peak], d.Normal[peak])
		}
	}
}

func TestAVarianceOfZeroLeavesTheOrderOpen(t *testing.T) {
	for _, se := range []string{"auto", "observed"} {
		result := describe(t, save(t, example("dyestuff2"), "Yield ~ 1 + (1 | Batch)", "family", "normal", "se", se), groups.Options{Above: new(1.0), Density: true})
		for _, g := range result.Groups {
			if g.RankLower != 1 || g.RankUpper != 6 {
				t.Errorf("under se: %s, %+v", se, g)
			}
		}
		if warned := len(result.Warnings) > 0; warned != (se == "observed") || !warned && result.Law[0].Above.Upper < 0.3 || strings.Contains(result.Text(), "NaN") {
			t.Errorf("under se: %s, the warnings are %q and the text\n%s", se, result.Warnings, result.Text())
		}
	}
}

// renamed returns the header and those rows of a file that have a cell, with "twin" in its place.
func renamed(csv, column, label string) string {
	lines := strings.Split(strings.TrimSpace(csv), "\n")
	place, out := slices.Index(strings.Split(lines[0], ","), column), lines[0]+"\n"
	for _, line := range lines[1:] {
		if cells := strings.Split(line, ","); cells[place] == label {
			cells[place] = "twin"
			out += strings.Join(cells, ",") + "\n"
		}
	}
	return out
}

func TestANewGroupWithTheRowsOfAFittedOneIsItsTwin(t *testing.T) {
	const sleep = "Reaction ~ Days + (Days | Subject)"
	for _, c := range []struct {
		file, formula, factor, label string
		keys                         []string
	}{
		{"sleepstudy", sleep, "Subject", "308", []string{"family", "normal", "reml", "true"}},
		{"sleepstudy", sleep, "Subject", "308", []string{"family", "npml", "masses", "3"}},
		{"sleepstudy", "Reaction ~ Days + (1 | Subject)", "Subject", "309", []string{"family", "average", "se", "observed"}},
		{"sleepstudy", "Reaction ~ Days + (1 | Subject)", "Subject", "309", []string{"family", "normal", "correlation", "{name: ar1, time: Days}"}},
		{"cbpp", "cbind(incidence, size - incidence) ~ period + (1 | herd)", "herd", "7", []string{"family", "normal", "response", "binomial"}},
		{"pastes", "strength ~ 1 + (1 | batch/cask)", "batch", "A", []string{"family", "normal"}},
	} {
		saved := save(t, example(c.file), c.formula, c.keys...)
		result := describe(t, saved, groups.Options{Data: must(saved.Data(tableOf(renamed(example(c.file), c.factor, c.label))))})
		twins := 0
		for _, law := range result.Law {
			for _, g := range law.Groups {
				if !g.New {
					continue
				}
				twins++
				fitted := law.Groups[slices.IndexFunc(law.Groups, func(o groups.Group) bool { return o.Group == strings.Replace(g.Group, "twin", c.label, 1) })]
				what := fmt.Sprint(c.formula, c.keys, g.Group, g.Term)
				near(t, what+": the mean", g.Mean, fitted.Mean, 1e-3*fitted.SD)
				near(t, what+": the sd", g.SD, fitted.SD, 1e-3*fitted.SD)
				near(t, what+": the rank", g.Rank, fitted.Rank, 0.4)
			}
		}
		if twins < len(result.Law) {
			t.Errorf("%s has %d new effects", c.formula, twins)
		}
	}
}

func TestANewLevelLeansOnTheKnownOnesThatItCrosses(t *testing.T) {
	rows := example("penicillin")
	saved := save(t, rows, "diameter ~ 1 + (1 | plate) + (1 | sample)", "family", "normal")
	// Without the samples' own effects, this half of a plate's rows would mislead by more than its sd.
	half := strings.Join(strings.SplitAfter(renamed(rows, "plate", "a"), "\n")[:4], "")
	data := must(saved.Data(tableOf(half)))
	plates := describe(t, saved, groups.Options{Data: data}).Law[0].Groups
	saved.Own.Table = tableOf(rows)
	exact := must(saved.Predict(t.Context(), data, inference.PredictOptions{Linear: true}))
	got, want := plates[len(plates)-1], exact.Linear[0]-saved.Parameters.Fixed[0]-saved.Fit.FurtherEffects[0].Levels[0].Mean[0]
	near(t, "the new plate's effect", got.Mean, want, 0.5*math.Sqrt(saved.Parameters.Response[0]/3))
	if fitted := plates[0].SD; got.SD < fitted || got.SD > 1.6*fitted {
		t.Errorf("three rows give the sd %g, and six %g", got.SD, fitted)
	}
	plates = describe(t, saved, groups.Options{Data: must(saved.Data(tableOf(renamed(rows, "plate", "a"))))}).Law[0].Groups
	near(t, "a twin's sd over the fitted plate's", plates[len(plates)-1].SD/plates[0].SD, 1.05, 0.1)
}

func TestRowsThatServeNoNewGroupAreNamed(t *testing.T) {
	saved := save(t, example("sleepstudy"), "Reaction ~ Days + (1 | Subject)", "family", "normal")
	for rows, want := range map[string]string{"308,1,900": "no new group", "999,1,": "1 new group (999)", ",1,300": "1 row"} {
		result := describe(t, saved, groups.Options{Data: must(saved.Data(tableOf("Subject,Days,Reaction\n" + rows + "\n")))})
		if len(result.Groups) != 18 || !strings.Contains(strings.Join(result.Warnings, "\n"), want) {
			t.Errorf("%s gives %d groups and the warnings %q", rows, len(result.Groups), result.Warnings)
		}
	}
}

func TestTheResponsesScaleIsThatOfATypicalRow(t *testing.T) {
	rows := strings.Replace(strings.ReplaceAll(example("cbpp"), ",p", ","), "eriod", "period", 1)
	saved := save(t, rows, "cbind(incidence, size - incidence) ~ period + (1 | herd)", "family", "normal", "response", "binomial")
	const period = (15 + 2*14 + 3*14 + 4*13) / 56.0
	result := describe(t, saved, groups.Options{Above: new(0.15), Scale: groups.ResponseScale})
	logit := func(p float64) float64 { return math.Log(p / (1 - p)) }
	saved.Own.Table = tableOf(rows)
	for _, g := range result.Groups {
		row := must(saved.Data(tableOf(fmt.Sprintf("herd,period\n%s,%v\n", g.Group, period))))
		p := must(saved.Predict(t.Context(), row, inference.PredictOptions{Linear: true}))
		near(t, "the logit of herd "+g.Group, logit(g.Response.Estimate), p.Linear[0], 1e-6)
		// The interval spans two accounts, and takes less of the intercept's widened error as shared.
		near(t, "its length over the prediction's", (logit(g.Response.Upper)-logit(g.Response.Lower))/(2*z95*p.LinearSD[0]), 1.06, 0.06)
		near(t, "its chance", *g.Above, distuv.Normal{Mu: p.Linear[0], Sigma: p.LinearSD[0]}.Survival(logit(0.15)), 0.04)
	}
	population := distuv.Normal{Mu: saved.Parameters.Fixed[0] + period*saved.Parameters.Fixed[1], Sigma: math.Sqrt(saved.Parameters.Covariance[0])}
	near(t, "the share", result.Law[0].Above.Estimate, population.Survival(logit(0.15)), 2e-4)

	for want, options := range map[string]groups.Options{
		"is 15: give a limit": {Above: new(15.0), Scale: groups.ResponseScale},
		"is 1: give a limit":  {Above: new(1.0), Scale: groups.ResponseScale},
		"is 0: give a limit":  {Above: new(0.0), Scale: groups.ResponseScale},
		"--above":             {Scale: groups.ResponseScale},
		`not "odds"`:          {Above: new(1.0), Scale: "odds"},
		"finite":              {Above: new(math.NaN())},
		"between 0 and 1":     {Level: 95},
	} {
		if _, err := groups.Of(t.Context(), saved, options); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}

// Under the inverse link a mean is above a limit where its linear predictor is below that limit's.
func TestALinkThatFallsTurnsTheChancesRound(t *testing.T) {
	saved := save(t, example("sleepstudy"), "Reaction ~ 1 + (1 | Subject)", "family", "normal", "response", "{name: gamma, link: inverse}")
	const limit = 330
	result := describe(t, saved, groups.Options{Above: new(float64(limit)), Scale: groups.ResponseScale})
	share := result.Law[0].Above
	population := distuv.Normal{Mu: saved.Parameters.Fixed[0], Sigma: math.Sqrt(saved.Parameters.Covariance[0])}
	near(t, "the share", share.Estimate, population.CDF(1.0/limit), 2e-4)
	if !(0 <= share.Lower && share.Lower < share.Estimate && share.Estimate < share.Upper && share.Upper <= 1) {
		t.Errorf("the share is %+v", *share)
	}
	for _, g := range result.Groups {
		if (*g.Above > 0.5) != (g.Response.Estimate > limit) || *g.Above < 0 || *g.Above > 1 {
			t.Errorf("subject %s has the mean %g, and the chance %g", g.Group, g.Response.Estimate, *g.Above)
		}
	}
}
