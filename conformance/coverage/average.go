package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// These experiments measure what the family average gains over the normal model for the treatment's
// effect, and how often its two intervals cover that.

const (
	averageSamples = 500
	// The sharper interval must cover this much in each cell of a normal response, and on average.
	leastSharper, leastSharperAverage = 90, 93
)

// averageCell is a design under one law.
type averageCell struct {
	name   string
	design treatmentDesign
	// effects returns the law for one data set, and truth is the difference of the arms' means.
	effects func() law
	truth   float64
	// mostRatio bounds the error over the normal model's. A cell with none only reports.
	mostRatio float64
}

func averageCells() (cells []averageCell) {
	t3 := law{"t3", true, func(random *rand.Rand) float64 {
		return distuv.StudentsT{Sigma: 1 / math.Sqrt(3), Nu: 3, Src: random}.Rand()
	}}
	laws := []law{normalLaw, t3, outlyingLaw, skewLaw, bimodalLaw, twoLaw}
	designs := treatmentDesigns()
	named := func(name string) treatmentDesign {
		return designs[slices.IndexFunc(designs, func(d treatmentDesign) bool { return d.name == name })]
	}
	bounds := map[string][]float64{
		"24x6":  {1.1, 0.92, 0.83, 0.63, 0.50, 0.45},
		"50x10": {1.1, 1.02, 0.81, 0.80, 0.63, 0.46},
		"200x5": {1.1, 0.92, 0.81, 0.91, 0.71, 0.6},
		"slope": {1.1, 1.02, 0.83, 0.91, 0.71, 0.6},
	}
	for _, name := range []string{"24x6", "50x10", "200x5", "slope", "poisson", "binary"} {
		for k, effects := range laws {
			cell := averageCell{name: name, design: named(name), effects: func() law { return effects }}
			if bounds[name] != nil {
				cell.mostRatio = bounds[name][k]
			}
			cells = append(cells, cell)
		}
	}
	arms := func(name string, truth float64, control, treated func(*rand.Rand) float64) averageCell {
		return averageCell{name: "arms", design: named("50x10"), truth: truth, effects: func() law { return alternating(name, control, treated) }}
	}
	return append(cells,
		arms("doubles the spread", 0, skewLaw.draw, func(random *rand.Rand) float64 { return 2 * skewLaw.draw(random) }),
		arms("moves a fifth", 0.8, normalLaw.draw, func(random *rand.Rand) float64 { return random.NormFloat64() + 4*chance(0.2, random) }),
		arms("raises a share", 0.6, clumps(0.3), clumps(0.6)),
	)
}

// alternating gives every other group the treated law, as a design gives it the treatment.
func alternating(name string, control, treated func(*rand.Rand) float64) law {
	draws := 0
	return law{name: name, draw: func(random *rand.Rand) float64 {
		draws++
		if draws%2 == 0 {
			return treated(random)
		}
		return control(random)
	}}
}

func chance(probability float64, random *rand.Rand) float64 {
	return distuv.Bernoulli{P: probability, Src: random}.Rand()
}

// clumps puts a share of the groups near 1, and the rest near −1.
func clumps(share float64) func(*rand.Rand) float64 {
	return func(random *rand.Rand) float64 { return 2*chance(share, random) - 1 + 0.3*random.NormFloat64() }
}

// averageOutcome holds the treatment's estimates in one data set.
type averageOutcome struct {
	normal, anchored, sharper core.Estimate
	checkFails                bool
}

func (cell averageCell) trial(ctx context.Context, seed uint64) (averageOutcome, error) {
	const treatment = 2
	plan, err := specs.Spec{Family: specs.Named("average"), Response: specs.Named(cell.design.response), Seed: seed, Threads: 1}.Plan(specs.Env{})
	if err != nil {
		return averageOutcome{}, err
	}
	plan.SkipGroupEffects, plan.SkipDigest = true, true
	result, err := plan.FitData(ctx, cell.design.draw(cell.effects(), seed))
	if err != nil {
		return averageOutcome{}, err
	}
	fit := result.Best()
	if fit.Normal == nil || fit.Sharper == nil || fit.OneLaw == nil {
		return averageOutcome{}, fmt.Errorf("the average lacks errors: %q", fit.Warnings)
	}
	return averageOutcome{fit.Normal.Estimates[treatment], fit.Estimates[treatment], fit.Sharper[treatment], fit.OneLaw.PValue < 0.05}, nil
}

// averageFigures sums a cell up. The ratios are to the normal model's, and the rest are percentages.
type averageFigures struct{ errorRatio, widthRatio, sharper, anchored, normal, checkFails float64 }

func (cell averageCell) figures(outcomes []averageOutcome) (f averageFigures) {
	var own, theirs float64
	var widths []float64
	percent := func(happened bool) float64 {
		if happened {
			return 100 / float64(len(outcomes))
		}
		return 0
	}
	for _, o := range outcomes {
		own = math.Hypot(own, o.sharper.Estimate-cell.truth)
		theirs = math.Hypot(theirs, o.normal.Estimate-cell.truth)
		if o.sharper.Lower != nil && o.normal.Lower != nil {
			widths = append(widths, (*o.sharper.Upper-*o.sharper.Lower)/(*o.normal.Upper-*o.normal.Lower))
		}
		f.sharper += percent(holds(o.sharper, cell.truth))
		f.anchored += percent(holds(o.anchored, cell.truth))
		f.normal += percent(holds(o.normal, cell.truth))
		f.checkFails += percent(o.checkFails)
	}
	slices.Sort(widths)
	f.errorRatio, f.widthRatio = own/theirs, stat.Quantile(0.5, stat.Empirical, widths, nil)
	return f
}

// runAverages prints a row for each cell, and returns the targets that are missed.
func (c config) runAverages(ctx context.Context, out io.Writer) (found bool, misses []string, err error) {
	const stream = 2700
	var coverages []float64
	for number, cell := range averageCells() {
		if !strings.HasPrefix("average-"+cell.name, c.only) {
			continue
		}
		outcomes, err := repeat(ctx, c, averageSamples, numeric.Seed(c.seed, stream, number), cell.trial)
		if err != nil {
			return found, nil, fmt.Errorf("average-%s: %w", cell.name, err)
		}
		text, name, f := "", cell.name+", "+cell.effects().name, cell.figures(outcomes)
		if !found {
			text = fmt.Sprintf("\nThe family average; %d data sets\n\n| | Error | Width | Sharper | Anchored | Normal | Check fails |\n|---|--:|--:|--:|--:|--:|--:|\n", len(outcomes))
		}
		found = true
		text += fmt.Sprintf("| %s | %.2f | %.2f | %.1f | %.1f | %.1f | %.1f |\n", name, f.errorRatio, f.widthRatio, f.sharper, f.anchored, f.normal, f.checkFails)
		if _, err := io.WriteString(out, text); err != nil {
			return found, nil, err
		}
		if cell.mostRatio == 0 {
			continue
		}
		coverages = append(coverages, f.sharper)
		if f.errorRatio > cell.mostRatio || f.sharper < leastSharper {
			misses = append(misses, fmt.Sprintf("average, %s: the error's ratio is %.2f (at most %g) and the sharper interval covers %.1f", name, f.errorRatio, cell.mostRatio, f.sharper))
		}
	}
	if mean := stat.Mean(coverages, nil); mean < leastSharperAverage {
		misses = append(misses, fmt.Sprintf("average: the sharper interval covers %.1f on average", mean))
	}
	return found, misses, nil
}
