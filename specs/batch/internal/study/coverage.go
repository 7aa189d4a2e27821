package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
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

// judgeCoverage holds every coverage against its level.
func (s *Study) judgeCoverage(cells []cell) (coverages []coverage) {
	var pValues []float64
	for i := range cells {
		for _, m := range cells[i].measures {
			if m.name == "coverage" {
				coverages = append(coverages, coverage{cell: &cells[i], measure: m})
				pValues = append(pValues, m.chanceOfLess(s.levelOf(cells[i].model)))
			}
		}
	}
	for i, found := range discoveries(pValues) {
		coverages[i].short = found
	}
	return coverages
}

// chanceOfLess is the p-value of a coverage against a higher level, by an exact binomial test. The groups
// of one data set share its estimates, so the coverage of their effects has a t test over the replicates.
func (m measure) chanceOfLess(level float64) float64 {
	switch {
	case m.isBinomial():
		return distuv.Binomial{N: float64(m.count), P: level}.CDF(math.Round(m.value * float64(m.count)))
	case m.error > 0 && m.value < level:
		return significance.TwoSided((m.value-level)/m.error, m.df()) / 2
	}
	return 1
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

// wordIntervals names the kinds of interval that were judged, and the models that had each.
func (r *Results) wordIntervals() string {
	var kinds []string
	users := map[string][]string{}
	for _, c := range r.cells {
		for _, kind := range r.intervalsOf(c) {
			if users[kind] == nil {
				kinds = append(kinds, kind)
			}
			if name := c.model.name(); !slices.Contains(users[kind], name) {
				users[kind] = append(users[kind], name)
			}
		}
	}
	if kinds == nil {
		return ""
	}
	for i, kind := range kinds {
		if len(users[kind]) < len(r.study.models) {
			kinds[i] += ", under " + listed(users[kind])
		}
	}
	text := "Intervals judged: " + strings.Join(kinds, "; ") + "."
	if !r.study.Basic {
		text += " That of a group's effect is normal, about its predicted value."
	}
	return text
}

func (r *Results) intervalsOf(c cell) (kinds []string) {
	spec := r.study.fits[c.model.fit].Plan.Spec
	level := fmt.Sprintf("%.4g%%", 100*spec.Level)
	if r.study.Basic && spec.SE != "none" {
		return []string{fmt.Sprintf("the %s intervals of ranef %s with se: %s", level, r.begunBy, spec.SE)}
	}
	for _, kind := range c.intervals {
		if resampled, ok := strings.CutPrefix(kind, bootstrapMark); ok {
			kinds = append(kinds, fmt.Sprintf("%s percentile intervals of a %s bootstrap with %d replicates", level, resampled, spec.Bootstrap.Replicates))
		} else {
			kinds = append(kinds, fmt.Sprintf("%s intervals from %s errors%s", level, kind, mark(" with df: ", spec.DF)))
		}
	}
	return kinds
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
		made := max(c.cell.find(c.quantity, "mean").count, c.count)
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
			label := c.cell.model.title()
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
