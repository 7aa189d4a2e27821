package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
)

// coverage is how often one term's interval held the truth in one cell.
type coverage struct {
	cell *cell
	measure
	// short says that it is below the interval's level by more than chance explains.
	short bool
}

// falseDiscoveries is the expected share of flags that are due to chance. A study has
// hundreds of measures, so a test of each alone would flag some in every report.
const falseDiscoveries = 0.05

// discoveries says which p-values stand out, by the rule of Benjamini and Hochberg (1995).
func discoveries(pValues []float64) []bool {
	threshold := -1.0
	for rank, p := range slices.Sorted(slices.Values(pValues)) {
		if p <= falseDiscoveries*float64(rank+1)/float64(len(pValues)) {
			threshold = p
		}
	}
	found := make([]bool, len(pValues))
	for i, p := range pValues {
		found[i] = p <= threshold
	}
	return found
}

func (s *Study) levelOf(m model) float64 { return s.fits[m.fit].Plan.Spec.Level }

// judgeCoverage holds every coverage against its level, by an exact binomial test.
func (s *Study) judgeCoverage(cells []cell) (coverages []coverage) {
	var pValues []float64
	for i := range cells {
		for _, m := range cells[i].measures {
			if m.name == "coverage" {
				covered := distuv.Binomial{N: float64(m.count), P: s.levelOf(cells[i].model)}
				coverages = append(coverages, coverage{cell: &cells[i], measure: m})
				pValues = append(pValues, covered.CDF(math.Round(m.value*covered.N)))
			}
		}
	}
	for i, found := range discoveries(pValues) {
		coverages[i].short = found
	}
	return coverages
}

func onlyShort(coverages []coverage) []coverage {
	return slices.DeleteFunc(slices.Clone(coverages), func(c coverage) bool { return !c.short })
}

func lowest(coverages []coverage) coverage {
	return slices.MinFunc(coverages, func(a, b coverage) int { return cmp.Compare(a.value, b.value) })
}

func (c coverage) String() string {
	return fmt.Sprintf("%s, for %s under %s, in the scenario %v", percent(c.value), c.quantity.title(), c.cell.model.name(), c.cell.at)
}

// wordCoverage gives the verdict on the intervals.
func (s *Study) wordCoverage(coverages []coverage) string {
	if len(coverages) == 0 {
		return "Coverage: not measured, since no fit has an interval for a term of the true model."
	}
	var text string
	if short := len(onlyShort(coverages)); short > 0 {
		text = fmt.Sprintf("Coverage: the intervals hold the truth less often than they claim in %d of %d cases, "+
			"each a term under one model in one setting.", short, len(coverages))
	} else {
		low := lowest(coverages)
		level := s.levelOf(low.cell.model)
		text = fmt.Sprintf("Coverage: no interval falls short of its level by more than chance explains. The lowest is %v. "+
			"At this number of replicates, chance alone moves a coverage of %s by about %s.",
			low, percent(level), percent(math.Sqrt(level*(1-level)/float64(low.count))))
	}
	missing, estimates := 0, 0
	for _, c := range coverages {
		made := c.cell.find(c.quantity, "mean").count
		missing, estimates = missing+made-c.count, estimates+made
	}
	if missing > 0 {
		text += fmt.Sprintf(" %d of %d estimates had no interval, and are not counted.", missing, estimates)
	}
	return text
}

// shortfalls gives a warning for each family whose intervals cover too seldom: first for
// the fixed effects, which matter most, and then for the other terms.
func shortfalls(coverages []coverage) (warnings []string) {
	for _, fixed := range []bool{true, false} {
		var labels []string
		byLabel := map[string][]coverage{}
		for _, c := range coverages {
			if (c.quantity.effect == core.FixedEffect) != fixed {
				continue
			}
			label := c.cell.model.label
			if byLabel[label] == nil {
				labels = append(labels, label)
			}
			byLabel[label] = append(byLabel[label], c)
		}
		for _, label := range labels {
			short := onlyShort(byLabel[label])
			if len(short) == 0 {
				continue
			}
			var terms []string
			for _, c := range short {
				if !slices.Contains(terms, c.quantity.title()) {
					terms = append(terms, c.quantity.title())
				}
			}
			warnings = append(warnings, fmt.Sprintf("Under-coverage: the intervals of %s for %s fall short in %d of %d cases. The lowest coverage is %v.",
				label, listed(terms), len(short), len(byLabel[label]), lowest(short)))
		}
	}
	return warnings
}
