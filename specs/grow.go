package specs

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// These end "masses: auto".
const (
	// patience is how many masses may be added in a row without a better criterion.
	// It is above one because a criterion often rises with g and then falls again.
	patience = 3
	// closedGap is the log-likelihood left to gain below which more masses are of no use.
	closedGap = 0.01
	// mostAutoMasses is where growth stops in any case.
	mostAutoMasses = 40
)

// grow adds one mass at a time, for as long as that may improve the criterion.
func (c *comparison) grow(ctx context.Context, model core.Model) error {
	best, bestMasses := math.Inf(1), 0
	most, beyondBest := min(len(c.data.Groups), mostAutoMasses), patience
	if c.plan.brief {
		most, beyondBest = min(most, shortMasses), 1
	}
	for masses := 1; masses <= min(most, bestMasses+beyondBest); masses++ {
		model.Masses = masses
		solution, err := c.fit(ctx, model)
		if solution == nil {
			return err
		}
		score, err := c.score(ctx, solution)
		if err != nil {
			return err
		}
		if !solution.Runaway && improves(score, best) {
			best, bestMasses = score, masses
		}
		if gap := solution.Search.Gap; gap != nil && *gap < closedGap && solution.Status == core.Converged {
			return nil
		}
		if !c.hasRoomToGrow(solution) {
			if bestMasses == masses {
				c.warnings = append(c.warnings, c.countWarning("masses: auto stops at %s: %d rows are too few to judge more masses by", label(model), len(c.data.Y)))
			}
			return nil
		}
	}
	if bestMasses == mostAutoMasses {
		model.Masses = 0
		c.warnings = append(c.warnings, c.countWarning("masses: auto stops at %d, where %s was still improving: give a range to go further", mostAutoMasses, label(model)))
	}
	return nil
}

// hasRoomToGrow says whether the data can carry a fit's model with one more mass.
func (c *comparison) hasRoomToGrow(solution *optimizers.Solution) bool {
	next := solution.Model
	next.Masses++
	law, err := next.Law(c.data.Random, nil)
	if err != nil {
		// Fitting it words the refusal.
		return true
	}
	return c.carries(solution, law.Traits().Parameters)
}

// carries says whether the data are enough for a fit's model with that many parameters in
// its law. As parameters near the rows in number, masses can pass through the rows: σ²
// falls towards zero, and the likelihood outruns any criterion's penalty. So a model may
// have a parameter for every two observations. Where the fixed effects alone take most
// of that, the law may still have one for every three that they leave.
func (c *comparison) carries(solution *optimizers.Solution, lawParameters int) bool {
	observations := float64(len(c.data.Y))
	if c.data.Trials != nil {
		// Each trial counts, so that totals give the fit that their binary rows would.
		observations = floats.Sum(c.data.Trials)
	}
	others := float64(solution.Free - solution.Traits().Parameters)
	return float64(lawParameters) <= max(observations/2-others, (observations-others)/3)
}

// checkSize warns when the user's own masses give the chosen fit more parameters than the data can carry.
func (c *comparison) checkSize(chosen *optimizers.Solution) {
	if len(c.plan.MassesOf(chosen.Model)) > 0 && chosen.Masses > 1 && !c.carries(chosen, chosen.Traits().Parameters) {
		c.warnings = append(c.warnings, c.countWarning("the chosen fit has %d parameters for %d rows, so it follows their noise, and the criteria flatter it: "+
			"use fewer masses, or masses: auto", chosen.Free, len(c.data.Y)))
	}
}
