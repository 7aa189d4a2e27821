package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/specs"
)

// What the default 95% intervals are held to, in per cent.
const (
	// leastAverage is for the fixed effects of one family in one design, over its laws and terms.
	leastAverage = 93
	// leastInCell is for one fixed effect under one law.
	leastInCell = 90
	// leastForVariances holds under normal effects, and widest under symmetric ones, from manyGroups on.
	leastForVariances = 88
	widest            = 1.6
	manyGroups        = 24
)

// cellSamples is the data sets of a cell. With 500, a coverage of 95% has a Monte Carlo error of 1.
const cellSamples = 500

const intervalsHeader = `Coverage of the default 95% intervals, in per cent

| Design | Effects | Family | Data sets | Fixed effects | The same by observed | σ² and variances | Width | Error of t | Warned of skew |
|---|---|---|--:|---|---|---|--:|--:|--:|
`

// runIntervals prints a row for each design, law and family that -only admits. It returns
// whether there was any, and the targets that were missed.
func (c config) runIntervals(ctx context.Context, out io.Writer) (found bool, misses []string, err error) {
	for number, d := range treatmentDesigns() {
		if !strings.HasPrefix("intervals-"+d.name, c.only) {
			continue
		}
		text := ""
		if !found {
			text = intervalsHeader
		}
		found = true
		coverages := map[string][]float64{}
		for l, effects := range d.laws {
			tallies, err := c.runCell(ctx, d, effects, numeric.Seed(c.seed, -1, number, l))
			if err != nil {
				return found, nil, fmt.Errorf("%s, %s effects: %w", d.name, effects.name, err)
			}
			for _, t := range tallies {
				text += t.row(d, effects)
				misses = append(misses, t.misses(d, effects)...)
				coverages[t.family] = append(coverages[t.family], t.covered...)
			}
			if _, err := io.WriteString(out, text); err != nil {
				return found, nil, err
			}
			text = ""
		}
		for _, family := range c.familiesOf(d) {
			if average := stat.Mean(coverages[family.Name], nil); !(average >= leastAverage) {
				misses = append(misses, fmt.Sprintf("%s, %s: the fixed effects cover %.1f on average", d.name, family.Name, average))
			}
		}
	}
	return found, misses, nil
}

// familiesOf returns the families that -families names, or else the design's, after the normal one.
func (c config) familiesOf(d treatmentDesign) []specs.Component {
	if c.families == "" && d.everyFamily {
		return everyFamily(d)
	}
	wanted := strings.Split("normal,"+cmp.Or(c.families, "auto,msnpml,npml"), ",")
	return slices.DeleteFunc(everyFamily(d), func(family specs.Component) bool { return !slices.Contains(wanted, family.Name) })
}

func (c config) runCell(ctx context.Context, d treatmentDesign, effects law, seed uint64) (tallies []tally, err error) {
	samples := cmp.Or(d.samples, cellSamples)
	families := c.familiesOf(d)
	outcomes, err := repeat(ctx, c, samples, seed, func(ctx context.Context, seed uint64) ([]outcome, error) {
		return fitEach(ctx, d, effects, families, seed)
	})
	if err != nil {
		return nil, err
	}
	for k, family := range families {
		tallies = append(tallies, newTally(family.Name, k, outcomes))
	}
	return tallies, nil
}

func (t tally) misses(d treatmentDesign, effects law) (misses []string) {
	miss := func(format string, value float64) {
		misses = append(misses, fmt.Sprintf("%s, %s effects, %s: "+format, d.name, effects.name, t.family, value))
	}
	if t.fitted == 0 {
		miss("%.0f data sets have a fit", 0)
		return misses
	}
	// Sums of shares carry rounding error.
	const rounding = 1e-9
	if least := slices.Min(t.covered); least < leastInCell-rounding {
		miss("a fixed effect covers %.1f", least)
	}
	if d.groups < manyGroups {
		return misses
	}
	if least := slices.Min(t.variances); effects.name == normalLaw.name && least < leastForVariances-rounding {
		miss("a variance covers %.1f", least)
	}
	if effects.symmetric && t.width > widest {
		miss("an interval has %.2f times the normal family's width", t.width)
	}
	return misses
}

func (t tally) row(d treatmentDesign, effects law) string {
	if t.fitted == 0 {
		return fmt.Sprintf("| %s | %s | %s | 0 | | | | | | |\n", d.name, effects.name, t.family)
	}
	ratios := " | "
	if t.width > 0 {
		ratios = fmt.Sprintf("%.2f | %.2f", t.width, t.error)
	}
	return fmt.Sprintf("| %s | %s | %s | %d | %s | %s | %s | %s | %.0f |\n", d.name, effects.name, t.family, t.fitted,
		percentages(t.covered), percentages(t.observed), percentages(t.variances), ratios, t.skewWarned)
}

func percentages(values []float64) string {
	var words []string
	for _, value := range values {
		words = append(words, fmt.Sprintf("%.1f", value))
	}
	return strings.Join(words, ", ")
}

// coversZero says whether the 95% interval of a fixed effect holds zero.
func coversZero(f *uncertainty.FixedEffects, i int) bool {
	contrast := make([]float64, len(f.Estimates))
	contrast[i] = 1
	return significance.TwoSided(f.Estimates[i]/math.Sqrt(f.Covariance[i*len(contrast)+i]), f.DF(contrast)) >= 0.05
}
