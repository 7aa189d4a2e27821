package specs

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers"
)

// tie is the difference in a criterion below which the earlier fit is kept, so that
// rounding never chooses masses that add nothing.
const tie = 1e-4

func improves(score, best float64) bool { return score < best-tie }

// score gives a fit's value of the chosen criterion. It is computed once, since it may need refits.
func (c *comparison) score(ctx context.Context, solution *optimizers.Solution) (float64, error) {
	if score, known := c.scores[solution]; known {
		return score, nil
	}
	score, err := criteria.Score(ctx, c.plan.criterion, c.plan.Spec.Criterion.Options, solution, c.plan.Settings)
	c.scores[solution] = score
	return score, err
}

// choose returns the index of the best converged fit, or of the best fit if none converged.
func (c *comparison) choose(ctx context.Context) (int, error) {
	scores := make([]float64, len(c.solutions))
	for i, solution := range c.solutions {
		var err error
		scores[i], err = c.score(ctx, solution)
		if err != nil {
			return 0, err
		}
	}
	bestOf := func(admit func(*optimizers.Solution) bool) int {
		index, best := -1, math.Inf(1)
		for i, solution := range c.solutions {
			if admit(solution) && improves(scores[i], best) {
				index, best = i, scores[i]
			}
		}
		return index
	}
	// Masses that ranef chooses must give a law with moments, if any fit does.
	allRunOff := bestOf(func(s *optimizers.Solution) bool { return !s.Runaway }) < 0
	isEligible := func(s *optimizers.Solution) bool { return allRunOff || !s.Runaway || len(c.plan.MassesOf(s.Model)) > 0 }
	overall := bestOf(isEligible)
	converged := bestOf(func(s *optimizers.Solution) bool { return isEligible(s) && s.Status == core.Converged })
	if unbounded := bestOf(func(*optimizers.Solution) bool { return true }); unbounded != overall {
		rival := c.solutions[unbounded].Model
		c.warnings = append(c.warnings, fmt.Sprintf("%s has a better %s than the chosen fit, but a mass at infinity, and so no mean or variance: "+
			"masses: %d gives that fit", label(rival), c.plan.Spec.Criterion.Name, rival.Masses))
	}
	switch criterion := c.plan.Spec.Criterion.Name; {
	case overall < 0 && len(scores) > 1:
		return 0, core.Refuse("the criterion %s has no value for any of these fits: choose another", criterion)
	case converged < 0:
		return max(overall, 0), nil
	case converged != overall:
		rival := c.solutions[overall]
		c.warnings = append(c.warnings, fmt.Sprintf("%s has a better %s than the chosen fit, but did not converge (%s)", label(rival.Model), criterion, rival.Status))
	}
	return converged, nil
}

// checkScales warns when probabilities of counts are compared with densities.
func (c *comparison) checkScales() {
	discrete := map[bool]string{}
	for _, solution := range c.solutions {
		if distribution, err := solution.Model.Distribution(); err == nil {
			discrete[distribution.Traits().Discrete] = solution.Model.Response.Info().Name
		}
	}
	if len(discrete) > 1 {
		c.warnings = append(c.warnings, fmt.Sprintf("the likelihood of the response %s is a probability and that of %s a density: "+
			"the criteria compare them only roughly", discrete[true], discrete[false]))
	}
}

// checkRange warns when the chosen fit is the last of a range of masses, and more might beat it.
func (c *comparison) checkRange(chosen *optimizers.Solution) {
	masses, gap := c.plan.MassesOf(chosen.Model), chosen.Search.Gap
	if len(masses) > 1 && chosen.Masses == slices.Max(masses) && chosen.Masses < len(c.data.Groups) && (gap == nil || *gap >= closedGap) {
		c.warnings = append(c.warnings, c.countWarning("the chosen fit has the most masses that were tried (%d): try more, or masses: auto", chosen.Masses))
	}
}
