package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/report/page"
)

// findings words what the study shows, for the top of its report.
func (r *Results) findings(coverages []coverage, failures []string) (blocks []page.Block) {
	s, cells := r.study, r.cells
	if intervals := r.wordIntervals(); intervals != "" {
		blocks = append(blocks, page.Text(intervals))
	}
	blocks = append(blocks, page.Text(s.wordCoverage(coverages)), page.Warnings(slices.Concat(shortfalls(coverages), failures)))
	for _, sentence := range slices.Concat([]string{wordBias(cells), s.wordAccuracy(cells), s.wordObjectives()}, s.wordChoices(cells)) {
		if sentence != "" {
			blocks = append(blocks, page.Text(sentence))
		}
	}
	return blocks
}

func percent(share float64) string { return page.Decimals(100*share, 1) + "%" }

// listed joins the first few names.
func listed(names []string) string {
	const most = 6
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// wordBias tells whether the estimates of any fixed effect are off centre.
func wordBias(cells []cell) string {
	type bias struct {
		cell *cell
		measure
	}
	var biases []bias
	var pValues []float64
	for i := range cells {
		for _, m := range cells[i].measures {
			if m.name == "bias" && m.quantity.effect == core.FixedEffect && m.error > 0 {
				biases = append(biases, bias{&cells[i], m})
				pValues = append(pValues, significance.TwoSided(m.value/m.error, m.df()))
			}
		}
	}
	if len(biases) == 0 {
		return ""
	}
	var clear []bias
	for i, found := range discoveries(pValues) {
		if found {
			clear = append(clear, biases[i])
		}
	}
	if len(clear) == 0 {
		return "Bias: no fixed effect has one beyond Monte Carlo error."
	}
	worst := slices.MaxFunc(clear, func(a, b bias) int { return cmp.Compare(math.Abs(a.value)/a.error, math.Abs(b.value)/b.error) })
	return fmt.Sprintf("Bias: %d of the %d biases of fixed effects are beyond Monte Carlo error. The clearest is %v, of %s under %s, in the scenario %v.",
		len(clear), len(biases), worst.measure, worst.quantity.title(), worst.cell.model.name(), worst.cell.at)
}

// wordAccuracy compares the models by the geometric mean of their root mean square errors,
// over the settings and fixed effects in which every model has one.
func (s *Study) wordAccuracy(cells []cell) string {
	logErrors, noise := make([]float64, len(s.models)), []float64{}
	compared := 0.0
	for rivals := range slices.Chunk(cells, len(s.models)) {
		for _, term := range judgedTerms(rivals) {
			lacks := func(c cell) bool { m := c.find(term, "rmse"); return !(m.value > 0 && m.error > 0) }
			if term.effect != core.FixedEffect || slices.ContainsFunc(rivals, lacks) {
				continue
			}
			compared++
			for i, c := range rivals {
				rmse := c.find(term, "rmse")
				logErrors[i] += math.Log(rmse.value)
				noise = append(noise, rmse.error/rmse.value)
			}
		}
	}
	if len(s.models) < 2 || compared == 0 {
		return ""
	}
	least, greatest := slices.Min(logErrors), slices.Max(logErrors)
	excess, typical := math.Expm1((greatest-least)/compared), stat.Mean(noise, nil)
	if excess < typical {
		return fmt.Sprintf("Accuracy: the models estimate the fixed effects about equally well. On average their root mean square errors differ by at most %s, "+
			"and each has a Monte Carlo error of about %s.", percent(excess), percent(typical))
	}
	return fmt.Sprintf("Accuracy: on average %s estimates the fixed effects best, and %s worst, with a root mean square error %s larger. "+
		"Each such error has a Monte Carlo error of about %s.",
		s.models[slices.Index(logErrors, least)].name(), s.models[slices.Index(logErrors, greatest)].name(), percent(excess), percent(typical))
}

// wordObjectives names those that stand in for the likelihood, which a model's name does not show.
func (s *Study) wordObjectives() string {
	var objectives []string
	for _, fit := range s.fits {
		if objective := fit.Plan.Spec.Objective; objective.Name != "" {
			objectives = append(objectives, objective.String()+mark(" in ", fit.Name))
		}
	}
	if objectives == nil {
		return ""
	}
	return "Objective: " + listed(objectives) + ". Such a fit has no criteria: its models are compared on the groups that a robust start keeps."
}

// wordChoices tells, for each comparison, which model its criterion chose most often in each scenario.
func (s *Study) wordChoices(cells []cell) (sentences []string) {
	for index, fit := range s.fits {
		if len(s.modelsOf(index)) < 2 {
			continue
		}
		wins := make([][]string, len(s.models))
		for own := range slices.Chunk(cells, len(cells)/len(s.spec.Scenarios)) {
			chosen := make([]int, len(s.models))
			for i, c := range own {
				if c.model.fit == index {
					chosen[i%len(s.models)] += c.selected
				}
			}
			dataSets := len(own) / len(s.models) * s.spec.Replicates
			for i, times := range chosen {
				if times > 0 && times == slices.Max(chosen) {
					wins[i] = append(wins[i], fmt.Sprintf("%s (%s)", own[0].at.truth.name, percent(float64(times)/float64(dataSets))))
				}
			}
		}
		var parts []string
		for i, scenarios := range wins {
			if len(scenarios) > 0 {
				parts = append(parts, s.models[i].name()+" in "+listed(scenarios))
			}
		}
		among := ""
		if len(s.fits) > 1 {
			among = fmt.Sprintf(", within the entry %q of fits", fit.Name)
		}
		if len(parts) > 0 {
			sentences = append(sentences, fmt.Sprintf("Choice, by scenario%s: %s most often chose %s.", among, fit.Plan.Spec.Criterion.Name, strings.Join(parts, "; ")))
		}
	}
	if len(s.fits) > 1 && sentences != nil {
		sentences = append(sentences, "The criterion chose only within each entry of fits, and never between two entries.")
	}
	return sentences
}
