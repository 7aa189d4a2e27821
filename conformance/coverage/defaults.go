package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/specs"
)

// These experiments try the default settings where textbook intervals and tests fail.

// hardSamples leaves a coverage of 95% a Monte Carlo error of 1.3.
const hardSamples = 300

var (
	fourFamilies = []string{"auto", "normal", "msnpml", "npml"}

	covering  = target{least: leastInCell, most: 100, leastAverage: leastAverage}
	rejecting = target{most: 9, mostAverage: 6.5}
	reported  = target{most: 100}

	// outlyingLaw gives a tenth of the groups five times the others' standard deviation.
	outlyingLaw = law{"outlying", true, func(random *rand.Rand) float64 {
		effect := random.NormFloat64() / math.Sqrt(0.9+0.1*25)
		if random.Float64() < 0.1 {
			return 5 * effect
		}
		return effect
	}}
	lognormalLaw = law{"lognormal", false, func(random *rand.Rand) float64 {
		return (math.Exp(random.NormFloat64()) - math.Sqrt(math.E)) / math.Sqrt(math.E*(math.E-1))
	}}
)

// trial is one data set of a design, with a family to fit.
type trial struct {
	spec specs.Spec
	seed uint64
}

// hardCase judges each of some families on the data sets of one design.
type hardCase struct {
	name, title string
	design      treatmentDesign
	effects     law
	// fitAs is the response of the fits, where that is not the design's.
	fitAs    string
	families []string
	columns  []string
	targets  []target
	judge    func(context.Context, trial) ([]bool, error)
	// dear keeps a case out of the defaults' experiments, to be run by its own name.
	dear bool
}

func hardCases() []hardCase {
	fixed, threeCover := []string{"Intercept", "x", "t"}, []target{covering, covering, covering}
	normal := func(groups, rows int) treatmentDesign {
		return treatmentDesign{groups: groups, rows: rows, response: "normal", sigma: 1, deviation: 1}
	}
	fewGroups := func(d treatmentDesign) hardCase {
		return hardCase{
			name: "few-" + d.response, title: "6 × 20, " + d.response, design: d, effects: normalLaw, families: fourFamilies,
			columns: []string{"Intercept", "x", "The test of t rejects"}, targets: []target{covering, covering, rejecting}, judge: judgeTest,
		}
	}
	variance := func(effects law, least float64) hardCase {
		return hardCase{
			name: "variance-" + effects.name, title: "40 × 8, " + effects.name + " effects", design: normal(40, 8), effects: effects, families: fourFamilies[:1],
			columns: []string{"Variance", "Called not normal"}, targets: []target{{least: least, most: 100}, reported}, judge: judgeVariance,
		}
	}
	return []hardCase{
		fewGroups(normal(6, 20)),
		fewGroups(treatmentDesign{groups: 6, rows: 20, response: "poisson", deviation: 1}),
		{
			name: "overdispersed", title: "30 × 8 counts of size 2, fitted as Poisson", effects: normalLaw, fitAs: "poisson", families: fourFamilies,
			design:  treatmentDesign{groups: 30, rows: 8, response: "negbinomial", deviation: 1},
			columns: []string{"x", "t"}, targets: threeCover[1:], judge: judgeFixed("x", "t"),
		}, {
			name: "bootstrap", title: fmt.Sprintf("20 × 10, by bootstrap: %d", bootstrapReplicates), design: normal(20, 10), effects: normalLaw, families: fourFamilies,
			columns: fixed, targets: threeCover, judge: judgeBootstrap,
		}, {
			name: "criteria", title: "20 × 10, with and without t", design: normal(20, 10), effects: normalLaw, families: fourFamilies,
			// In large samples AIC picks a useless term 16% of the time.
			columns: []string{"compare's AIC picks t"}, targets: []target{{most: 27}}, judge: judgeCriteria,
		}, {
			name: "zeros", title: "50 × 6 binary rows, mean logit −1.5, SD 2", effects: normalLaw, families: fourFamilies,
			design:  treatmentDesign{groups: 50, rows: 6, response: "binomial", deviation: 2, intercept: -1.5},
			columns: []string{"ICC above 0.9", "Intercept"}, targets: []target{{most: 2}, covering}, judge: judgeZeros,
		}, {
			name: "studies", title: "10 studies, τ = 0.3", effects: normalLaw, families: fourFamilies,
			columns: []string{"Mean effect", "A new study's effect"}, targets: threeCover[1:], judge: judgeNewStudy,
		},
		variance(normalLaw, leastInCell), variance(heavyLaw, 85), variance(outlyingLaw, 78), variance(lognormalLaw, 0),
		{
			name: "slight-skew", title: "100 × 8 binary rows, skewed effects with SD 2", effects: skewLaw, families: []string{"auto", "normal"},
			design:  treatmentDesign{groups: 100, rows: 8, response: "binomial", deviation: 2},
			columns: fixed[:1], targets: []target{reported}, judge: judgeFixed("(Intercept)"),
		}, {
			name: "skew", title: "500 × 8 binary rows, skewed effects with SD 2", effects: skewLaw, families: []string{"auto", "npml"},
			design:  treatmentDesign{groups: 500, rows: 8, response: "binomial", deviation: 2},
			columns: fixed, targets: threeCover, judge: judgeFixed("(Intercept)", "x", "t"),
		}, {
			name: "vast-skew", dear: true, title: "4,000 × 8 binary rows, skewed effects with SD 2", effects: skewLaw, families: []string{"auto"},
			design:  treatmentDesign{groups: 4000, rows: 8, response: "binomial", deviation: 2},
			columns: fixed[:1], targets: []target{covering}, judge: judgeFixed("(Intercept)"),
		},
	}
}

func (h hardCase) experiment() experiment {
	e := experiment{name: "defaults-" + h.name, title: h.title, samples: hardSamples, rows: h.families, columns: h.columns, targets: h.targets}
	if h.dear {
		e.name = h.name
	}
	e.trial = func(ctx context.Context, seed uint64) (events []bool, err error) {
		t := trial{seed: seed, spec: specs.Spec{Formula: "y ~ x + t + (1 | g)", Effort: effort, Seed: seed, Threads: 1}}
		if h.design.groups > 0 {
			t.spec.Response = specs.Named(cmp.Or(h.fitAs, h.design.response))
			t.spec.Data.Table, err = tableOf(h.design.draw(h.effects, seed))
		}
		if err != nil {
			return nil, err
		}
		for _, family := range h.families {
			t.spec.Family = specs.Named(family)
			own, err := h.judge(ctx, t)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", family, err)
			}
			events = append(events, own...)
		}
		return events, nil
	}
	return e
}

// tableOf gives the rows of a treatment design their names.
func tableOf(data *core.Data) (*table.Table, error) {
	columns := numeric.Transpose(data.X, len(data.Y), len(data.Fixed))
	var groups []string
	for j, label := range data.Groups {
		groups = append(groups, slices.Repeat([]string{label}, data.Start[j+1]-data.Start[j])...)
	}
	rows := len(data.Y)
	return table.New(table.Text("g", groups), table.Numbers("x", columns[rows:2*rows]), table.Numbers("t", columns[2*rows:3*rows]), table.Numbers("y", data.Y))
}

func (t trial) fit(ctx context.Context) (*specs.Result, error) { return fitChosen(ctx, t.spec, false) }

// estimateOf returns the chosen fit's estimate of a term, which has no interval if the fit lacks it.
func estimateOf(result *specs.Result, term string) core.Estimate {
	for _, e := range result.Best().Estimates {
		if e.Term == term {
			return e
		}
	}
	return core.Estimate{}
}

// judgeFixed says whether the interval of each term holds zero.
func judgeFixed(terms ...string) func(context.Context, trial) ([]bool, error) {
	return func(ctx context.Context, t trial) (covered []bool, err error) {
		result, err := t.fit(ctx)
		if err != nil {
			return nil, err
		}
		for _, term := range terms {
			covered = append(covered, holds(estimateOf(result, term), 0))
		}
		return covered, nil
	}
}

func judgeTest(ctx context.Context, t trial) ([]bool, error) {
	result, err := t.fit(ctx)
	if err != nil {
		return nil, err
	}
	p := estimateOf(result, "t").PValue
	return []bool{holds(estimateOf(result, "(Intercept)"), 0), holds(estimateOf(result, "x"), 0), p == nil || *p <= 0.05}, nil
}

func judgeVariance(ctx context.Context, t trial) ([]bool, error) {
	result, err := t.fit(ctx)
	if err != nil {
		return nil, err
	}
	return []bool{holds(estimateOf(result, "(Intercept),(Intercept)"), 1), result.Laws.Best != result.Laws.Compared[0]}, nil
}

func judgeBootstrap(ctx context.Context, t trial) (covered []bool, err error) {
	t.spec.Bootstrap.Replicates = bootstrapReplicates
	result, err := t.fit(ctx)
	if err != nil {
		return nil, err
	}
	for _, e := range result.Best().Estimates[:3] {
		covered = append(covered, holds(core.Estimate{Lower: e.BootLower, Upper: e.BootUpper}, 0))
	}
	return covered, nil
}

func judgeCriteria(ctx context.Context, t trial) ([]bool, error) {
	var fits []compare.Named
	for _, t.spec.Formula = range []string{"y ~ x + (1 | g)", t.spec.Formula} {
		saved, err := fitAndOpen(ctx, t.spec, false)
		if err != nil {
			return nil, err
		}
		fits = append(fits, compare.Named{Name: t.spec.Formula, Saved: saved})
	}
	compared, err := compare.Fits(fits...)
	if err != nil {
		return nil, err
	}
	best := slices.MinFunc(compared.Models, func(a, b compare.Model) int { return cmp.Compare(a.AIC, b.AIC) })
	return []bool{best.Name == fits[1].Name}, nil
}

func judgeZeros(ctx context.Context, t trial) ([]bool, error) {
	result, err := t.fit(ctx)
	if err != nil {
		return nil, err
	}
	icc := result.Best().Explained.ICC
	return []bool{icc != nil && *icc > 0.9, holds(estimateOf(result, "(Intercept)"), -1.5)}, nil
}

// judgeNewStudy draws a meta-analysis of its own, and one further study.
func judgeNewStudy(ctx context.Context, t trial) ([]bool, error) {
	d := groupDesign{groups: 10, rows: 1, deviation: 0.3, sigma: 0.3, studies: true}
	sample, err := d.draw(t.seed)
	if err != nil {
		return nil, err
	}
	t.spec, err = d.spec(t.spec.Family[0].Name, sample, t.seed)
	if err != nil {
		return nil, err
	}
	result, err := t.fit(ctx)
	if err != nil {
		return nil, err
	}
	next, truth := result.Best().NewStudy, sample.linear[d.groups]
	return []bool{holds(estimateOf(result, "(Intercept)"), 0), next != nil && next.Lower <= truth && truth <= next.Upper}, nil
}
