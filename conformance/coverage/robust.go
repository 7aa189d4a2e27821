package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// The targets of the robust objectives.
const (
	// Where a tenth of the groups are shifted by grossShift SDs, no fixed effect may have more than
	// mostErrorRatio times the error of a fit to the clean data, nor cover less than leastRobustCover.
	grossShift       = 8
	mostErrorRatio   = 1.3
	leastRobustCover = 0.9
	// On clean data a variance may be this far from that by the likelihood, as a share of it.
	mostVarianceLoss = 0.1
)

// robustCell is one way to fit data of which a tenth of the groups have been shifted.
type robustCell struct {
	shift     float64
	objective string
}

// robustOutcome is what one fit got wrong. Every true fixed effect is zero.
type robustOutcome struct {
	squares, covered, variances []float64
}

func robustDesigns() []treatmentDesign {
	return []treatmentDesign{
		{name: "robust-50x6", groups: 50, rows: 6, response: "normal", sigma: 1, deviation: 1, samples: 300},
		{name: "robust-20x40", groups: 20, rows: 40, response: "normal", sigma: 1, deviation: 1, samples: 200},
		{name: "robust-100x2", groups: 100, rows: 2, response: "normal", sigma: 0.7, deviation: 1, samples: 200},
		{name: "robust-poisson", groups: 50, rows: 6, response: "poisson", deviation: 0.4, intercept: 1, samples: 200},
	}
}

// runRobust measures the objectives against the likelihood of the data before any shift.
func (c config) runRobust(ctx context.Context, out io.Writer) (found bool, misses []string, err error) {
	// stream keeps these draws apart from those of the other experiments.
	const stream = 7000
	for number, d := range robustDesigns() {
		if !strings.HasPrefix(d.name, c.only) {
			continue
		}
		found = true
		cells := robustCells(number == 0)
		for _, family := range []string{"normal", "msnpml"} {
			outcomes, err := repeat(ctx, c, d.samples, numeric.Seed(c.seed, stream, number), func(ctx context.Context, seed uint64) ([]robustOutcome, error) {
				return d.robustTrial(ctx, family, cells, seed)
			})
			if err != nil {
				return found, nil, fmt.Errorf("%s: %w", d.name, err)
			}
			table, missed := robustTable(d.name+", "+family, cells, outcomes)
			misses = append(misses, missed...)
			if _, err := io.WriteString(out, table); err != nil {
				return found, nil, err
			}
		}
	}
	return found, misses, nil
}

// robustCells starts with the likelihood of the clean data.
func robustCells(mildToo bool) (cells []robustCell) {
	shifts := []float64{0, grossShift}
	if mildToo {
		shifts = []float64{0, 3, 4, grossShift}
	}
	for _, shift := range shifts {
		for _, objective := range []string{core.Likelihood, "trimmed", "bounded"} {
			cells = append(cells, robustCell{shift, objective})
		}
	}
	return cells
}

// drawShifted moves the effects of a random tenth of the groups up by some SDs. Under a normal
// response, all else is the same at every shift.
func (d treatmentDesign) drawShifted(shift float64, seed uint64) *core.Data {
	wild, next := numeric.NewRand(seed, 1).Perm(d.groups)[:d.groups/10], 0
	effects := numeric.NewRand(seed, 2)
	return d.draw(law{draw: func(*rand.Rand) float64 {
		effect := effects.NormFloat64()
		if slices.Contains(wild, next) {
			effect += shift
		}
		next++
		return effect
	}}, seed)
}

func (d treatmentDesign) robustTrial(ctx context.Context, family string, cells []robustCell, seed uint64) (outcomes []robustOutcome, err error) {
	for _, cell := range cells {
		spec := specs.Spec{
			Family: specs.Named(family), Response: specs.Named(d.response), Objective: specs.Component{Name: cell.objective},
			Seed: seed, Threads: 1, Effort: 0.25,
		}
		plan, err := spec.Plan(specs.Env{})
		if err != nil {
			return nil, err
		}
		plan.SkipRivals, plan.SkipGroupEffects, plan.SkipDigest = true, true, true
		result, err := plan.FitData(ctx, d.drawShifted(cell.shift, seed))
		if err != nil {
			return nil, err
		}
		outcomes = append(outcomes, judgeRobust(result.Best(), d.intercept))
	}
	return outcomes, nil
}

func judgeRobust(fit *core.Fit, intercept float64) (o robustOutcome) {
	truth := intercept
	for _, e := range fit.Estimates {
		switch e.Effect {
		case core.FixedEffect:
			covered := 0.0
			if e.Lower != nil && *e.Lower <= truth && truth <= *e.Upper {
				covered = 1
			}
			o.squares, o.covered = append(o.squares, (e.Estimate-truth)*(e.Estimate-truth)), append(o.covered, covered)
			truth = 0
		case core.ResponseEffect, core.CovarianceEffect:
			o.variances = append(o.variances, e.Estimate)
		}
	}
	return o
}

// meanOutcome averages one cell over the data sets.
func meanOutcome(outcomes [][]robustOutcome, cell int) robustOutcome {
	mean := func(of func(robustOutcome) []float64) []float64 {
		total := make([]float64, len(of(outcomes[0][cell])))
		for _, row := range outcomes {
			numeric.AddScaled(total, 1/float64(len(outcomes)), of(row[cell]))
		}
		return total
	}
	return robustOutcome{
		squares:   mean(func(o robustOutcome) []float64 { return o.squares }),
		covered:   mean(func(o robustOutcome) []float64 { return o.covered }),
		variances: mean(func(o robustOutcome) []float64 { return o.variances }),
	}
}

func robustTable(title string, cells []robustCell, outcomes [][]robustOutcome) (table string, misses []string) {
	table = fmt.Sprintf("\n%s; %d data sets\n\n| Shift | Objective | Largest ratio of errors | Lowest coverage | Ratios of variances |\n|--:|---|--:|--:|---|\n", title, len(outcomes))
	clean := meanOutcome(outcomes, 0)
	for i, cell := range cells {
		own, errorRatio, loss := meanOutcome(outcomes, i), 0.0, 0.0
		for k, square := range own.squares {
			errorRatio = max(errorRatio, math.Sqrt(square/clean.squares[k]))
		}
		var ratios []string
		for k, variance := range own.variances {
			ratios = append(ratios, fmt.Sprintf("%.3f", variance/clean.variances[k]))
			loss = max(loss, math.Abs(variance/clean.variances[k]-1))
		}
		cover := slices.Min(own.covered)
		row := fmt.Sprintf("| %g | `%s` | %.2f | %.1f | %s |", cell.shift, cell.objective, errorRatio, 100*cover, strings.Join(ratios, ", "))
		table += row + "\n"
		resists := errorRatio <= mostErrorRatio && cover >= leastRobustCover
		if cell.objective != core.Likelihood && (cell.shift == grossShift && !resists || cell.shift == 0 && loss > mostVarianceLoss) {
			misses = append(misses, title+": "+row)
		}
	}
	return table, misses
}
