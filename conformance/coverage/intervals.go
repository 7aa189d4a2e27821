package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/specs"
)

// effort is a quarter of the default. A poorer optimum can only make coverage harder to keep.
const effort = 0.25

// everyFamily lists the built-in families for a design. The first is the normal one.
func everyFamily(d treatmentDesign) []specs.Component {
	families := specs.Named("normal", "auto", "msnpml", "npml")
	// In one dimension the mirror is the only symmetry. In two, the quarter turn has four images.
	symmetry := [][]float64{{-1}}
	if d.slope {
		symmetry = [][]float64{{0, -1}, {1, 0}}
	}
	families = append(families, specs.Component{Name: "symmetric", Options: core.Options{"maps": [][][]float64{symmetry}}})
	return append(families, specs.Named("signflip", "normalmix", "t", "skewnormal", "skewt")...)
}

// outcome is what one fit makes of one data set. An interval that is missing does not cover.
type outcome struct {
	// fitted is false where the model was refused.
	fitted bool
	// treatment is the estimate of the effect of t: under a multinomial response, the last.
	treatment float64
	// widths and covered follow the fixed effects and then any thresholds. observed is the
	// fixed effects' coverage under se: observed.
	widths            []float64
	covered, observed []bool
	// variances follows σ², the size or the precision, if the model has one, and then the variance of each random term.
	variances []bool
	// skewWarned says that the fit advised npml for skewed effects.
	skewWarned bool
}

// fitEach fits one data set with each family, by the default settings but for the effort.
func fitEach(ctx context.Context, d treatmentDesign, effects law, families []specs.Component, seed uint64) ([]outcome, error) {
	data := d.draw(effects, seed)
	outcomes := make([]outcome, len(families))
	for k, family := range families {
		spec := specs.Spec{Family: []specs.Component{family}, Response: []specs.Component{d.component()}, Effort: effort, Seed: seed, Threads: 1}
		plan, err := spec.Plan(specs.Env{})
		if err != nil {
			return nil, err
		}
		plan.SkipGroupEffects, plan.SkipRivals = true, true
		result, err := plan.FitData(ctx, data)
		if errors.Is(err, core.ErrRefused) {
			continue
		}
		if err != nil {
			return nil, err
		}
		observed, err := uncertainty.FixedEffectsOf(ctx, result.Solutions[result.Selected], uncertainty.Observed)
		if err != nil {
			return nil, err
		}
		outcomes[k] = d.judge(result.Best(), observed)
	}
	return outcomes, nil
}

func holds(e core.Estimate, truth float64) bool {
	return e.Lower != nil && *e.Lower <= truth && truth <= *e.Upper
}

func (d treatmentDesign) judge(fit *core.Fit, observed *uncertainty.FixedEffects) outcome {
	o := outcome{fitted: true, skewWarned: strings.Contains(strings.Join(fit.Warnings, " "), "look skewed")}
	for i := range observed.Estimates {
		// An ordinal fit's own intercept is part of its thresholds.
		if i > 0 || d.response != "ordinal" {
			o.observed = append(o.observed, coversZero(observed, i))
		}
	}
	for _, e := range fit.Estimates {
		first, second, _ := strings.Cut(e.Term, ",")
		truth, isThreshold := trueThreshold(e.Term)
		switch {
		case e.Effect == core.FixedEffect || isThreshold:
			width := math.Inf(1)
			if e.Lower != nil {
				width = *e.Upper - *e.Lower
			}
			if e.Term == "t" || e.Term == fmt.Sprint(unordered, ":t") {
				o.treatment = e.Estimate
			}
			o.widths = append(o.widths, width)
			o.covered = append(o.covered, holds(e, truth))
		case e.Term == "size":
			o.variances = append(o.variances, holds(e, trueSize))
		case e.Term == "precision":
			o.variances = append(o.variances, holds(e, truePrecision))
		case e.Term == "sigma2":
			o.variances = append(o.variances, holds(e, d.sigma*d.sigma))
		case e.Effect == core.CovarianceEffect && first == second:
			o.variances = append(o.variances, holds(e, d.deviation*d.deviation))
		}
	}
	return o
}

// tally sums up one family's outcomes in one cell. Coverages are percentages.
type tally struct {
	family string
	// fitted counts the data sets that have a fit. One without counts as not covered.
	fitted                       int
	covered, observed, variances []float64
	// width is the largest, over the fixed effects, of the median ratio of the interval's width
	// to the normal family's. error is the like ratio of the treatment's root mean squared errors.
	width, error float64
	skewWarned   float64
}

// newTally takes each data set's outcomes, and sums up those of family k.
func newTally(family string, k int, outcomes [][]outcome) tally {
	t := tally{family: family}
	percent := 100 / float64(len(outcomes))
	var ratios [][]float64
	var own, normal []float64
	for _, each := range outcomes {
		o := each[k]
		if !o.fitted {
			continue
		}
		t.fitted++
		t.covered = addShares(t.covered, o.covered, percent)
		t.observed = addShares(t.observed, o.observed, percent)
		t.variances = addShares(t.variances, o.variances, percent)
		if o.skewWarned {
			t.skewWarned += percent
		}
		if !each[0].fitted || !numeric.Finite(each[0].widths...) {
			continue
		}
		if ratios == nil {
			ratios = make([][]float64, len(o.widths))
		}
		for i, width := range o.widths {
			ratios[i] = append(ratios[i], width/each[0].widths[i])
		}
		own = append(own, o.treatment)
		normal = append(normal, each[0].treatment)
	}
	for _, ratio := range ratios {
		slices.Sort(ratio)
		t.width = max(t.width, stat.Quantile(0.5, stat.Empirical, ratio, nil))
	}
	if own != nil {
		t.error = numeric.Norm(own) / numeric.Norm(normal)
	}
	return t
}

// addShares adds a share to the total of each event that happened.
func addShares(totals []float64, events []bool, share float64) []float64 {
	for i, happened := range events {
		if i == len(totals) {
			totals = append(totals, 0)
		}
		if happened {
			totals[i] += share
		}
	}
	return totals
}
