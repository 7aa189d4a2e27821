package result

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

func GroupEffects(s *optimizers.Solution, posteriors *core.Posteriors) []core.GroupEffect {
	data := s.Data()
	effects := LevelEffects(data.Groups, len(data.Random), posteriors, len(s.Weights) == 0)
	// Twelve decimals keep the sums exact enough, and save most probabilities as 0 or 1.
	for i, probability := range posteriors.Probabilities {
		posteriors.Probabilities[i] = math.Round(probability*1e12) / 1e12
	}
	for j := range effects {
		if posteriors.Probabilities != nil {
			effects[j].Probabilities = numeric.Row(posteriors.Probabilities, j, len(posteriors.Probabilities)/len(data.Groups))
		}
		if s.Traits().SharedScale {
			effects[j].Rows, effects[j].Weight = data.Start[j+1]-data.Start[j], new(posteriors.Scale[j])
		}
	}
	return effects
}

func FurtherEffects(data *core.Data, posteriors *core.Posteriors) (effects []core.TermEffects) {
	for t, own := range posteriors.Further {
		term := data.Further[t]
		levels := LevelEffects(term.Levels, len(term.Random), &own, true)
		effects = append(effects, core.TermEffects{Group: term.Factor, Random: term.Random, Levels: levels})
	}
	return effects
}

// LevelEffects gives each level of a term the moments of its q effects.
func LevelEffects(levels []string, q int, posteriors *core.Posteriors, continuous bool) []core.GroupEffect {
	effects, deviations := make([]core.GroupEffect, len(levels)), make([]float64, len(posteriors.Mean))
	for j, level := range levels {
		effect := core.GroupEffect{Group: level, Mean: numeric.Row(posteriors.Mean, j, q)}
		if covariance := numeric.Row(posteriors.Covariance, j, q*q); numeric.Finite(covariance...) {
			effect.SD = numeric.Row(deviations, j, q)
			for r := range q {
				effect.SD[r] = math.Sqrt(max(covariance[r*q+r], 0))
			}
			if continuous && q > 1 {
				effect.Covariance = covariance
			}
		}
		effects[j] = effect
	}
	return effects
}

// TermEffects lists a fit's effects of each term. The first has the given names.
func TermEffects(fit *core.Fit, first []string) []core.TermEffects {
	return append([]core.TermEffects{{Random: first, Levels: fit.GroupEffects}}, fit.FurtherEffects...)
}

// MeansOf lists the levels' means, one after another.
func MeansOf(levels []core.GroupEffect) (means []float64) {
	for _, effect := range levels {
		means = append(means, effect.Mean...)
	}
	return means
}
