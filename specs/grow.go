package specs

import (
	"context"
	"math"
	"slices"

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

// Where searches are long, most of the time would go to fits that the criterion passes over. So those
// are only scouted, and the search is run in full for the contenders.
const (
	// longSearch is the cycles times the groups of a search that takes some tenths of a second.
	longSearch = 2e6
	// scoutingEffort leaves the chain from the last fit, and two or three fresh ones. A full search then starts from the scouts.
	scoutingEffort = 0.125
	// contention is the distance from the best criterion within which a model has substantial support (Burnham and Anderson, 2002).
	contention = 2
)

// growth is a family's fits with ever more masses. They are the comparison's last.
type growth struct {
	*comparison
	// first is the index of the first fit, and scouted marks the masses of those that were only scouted.
	first   int
	scouted map[int]bool
}

// grow adds one mass at a time, for as long as that may improve the criterion.
func (c *comparison) grow(ctx context.Context, model core.Model) error {
	g := growth{comparison: c, first: len(c.solutions), scouted: map[int]bool{}}
	most, beyondBest := min(len(c.data.Groups), mostAutoMasses), patience
	if c.plan.brief {
		most, beyondBest = min(most, shortMasses), 1
	}
	bestMasses, scouts := 0, false
	for model.Masses = 1; model.Masses <= min(most, bestMasses+beyondBest); model.Masses++ {
		solution, err := g.add(ctx, model, scouts)
		if err != nil {
			return err
		}
		if solution == nil {
			_, err = g.confirm(ctx)
			return err
		}
		scouts = scouts || g.wasLong(solution)
		bestMasses, _, err = g.best(ctx)
		if err != nil {
			return err
		}
		gap := solution.Search.Gap
		closed, roomy := gap != nil && *gap < closedGap && solution.Status == core.Converged, c.hasRoomToGrow(solution)
		if closed || !roomy || model.Masses >= min(most, bestMasses+beyondBest) {
			// A full search may change which is best, and so how far to go.
			bestMasses, err = g.confirm(ctx)
		}
		if err != nil || closed {
			return err
		}
		if !roomy {
			if bestMasses == model.Masses {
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

// wasLong says whether a fit's search was long, and one that a lower effort would shorten.
func (g *growth) wasLong(solution *optimizers.Solution) bool {
	return !g.plan.brief && !g.plan.Settings.Random && solution.Search.Cycles*len(g.data.Groups) > longSearch
}

// add fits or scouts the next model.
func (g *growth) add(ctx context.Context, model core.Model, scouts bool) (*optimizers.Solution, error) {
	if !scouts {
		return g.fit(ctx, model)
	}
	g.scouted[model.Masses] = true
	return g.fitAtEffort(ctx, model, scoutingEffort)
}

// best returns the masses and the criterion of the best fit that has no mass at infinity.
func (g *growth) best(ctx context.Context) (masses int, best float64, err error) {
	best = math.Inf(1)
	for _, solution := range g.solutions[g.first:] {
		score, err := g.score(ctx, solution)
		if err != nil {
			return 0, 0, err
		}
		if !solution.Runaway && improves(score, best) {
			masses, best = solution.Model.Masses, score
		}
	}
	return masses, best, nil
}

// confirm searches in full until no contender is only scouted, and returns the best number of masses.
func (g *growth) confirm(ctx context.Context) (bestMasses int, err error) {
	if len(g.scouted) > 0 {
		// A fit with one mass dropped often reaches an optimum that a scout missed.
		if err := g.problem.Reconcile(ctx, g.solutions[g.first:]); err != nil {
			return 0, err
		}
	}
	for {
		bestMasses, best, err := g.best(ctx)
		if err != nil {
			return 0, err
		}
		next := slices.IndexFunc(g.solutions[g.first:], func(s *optimizers.Solution) bool {
			return g.scouted[s.Model.Masses] && g.scores[s] < best+contention
		})
		if next < 0 {
			return bestMasses, nil
		}
		scout := g.solutions[g.first+next]
		delete(g.scouted, scout.Model.Masses)
		full, err := g.fitInFull(ctx, g.plan, scout.Model, append([]*optimizers.Solution{scout}, g.solutions...)...)
		if err != nil {
			return 0, err
		}
		g.solutions[g.first+next] = full
	}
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
