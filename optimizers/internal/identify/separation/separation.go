// Package separation finds data whose likelihood has no maximum, because some
// effects can grow without limit and fit rows ever better while they harm none
// (Albert and Anderson, 1984).
package separation

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// side says which way a row's linear predictor may run without loss.
type side int8

const (
	neither side = 0  // the response lies inside its range
	down    side = -1 // it is at its lower extreme, such as a count of zero
	up      side = 1  // it is at its upper one, such as a success in every trial
	either  side = 2  // there are no trials
)

// Check refuses data that show complete or quasi-complete separation under the
// response, and names the terms and a row. The data are in the user's units.
func Check(ctx context.Context, data *core.Data, response core.ResponseTraits) error {
	if response.Categories > 0 {
		return checkCategories(ctx, data, response)
	}
	if !HasExtremes(response) {
		return nil
	}
	sides := findSides(data, response)
	if !slices.Contains(sides, down) && !slices.Contains(sides, up) {
		return nil
	}
	design := newDesign(ctx, data, sides)
	direction := design.sparseDirection()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if direction != nil {
		return design.refusal(direction)
	}
	for _, term := range data.Terms() {
		if len(term.Random) == 0 {
			continue
		}
		if err := checkGroups(data, term, sides); err != nil {
			return err
		}
	}
	return nil
}

// HasExtremes says whether an infinite linear predictor can make some value of a response certain.
func HasExtremes(response core.ResponseTraits) bool {
	return response.Extremes == core.CategoryExtremes || response.Extremes == core.CountExtremes && response.Discrete
}

func findSides(data *core.Data, response core.ResponseTraits) []side {
	lowest, highest := 0.0, math.Inf(1)
	if response.Extremes == core.CategoryExtremes {
		lowest, highest = slices.Min(data.Y), slices.Max(data.Y)
	}
	sides := make([]side, len(data.Y))
	for i, y := range data.Y {
		switch trials := data.TrialsAt(i); {
		case trials == 0:
			sides[i] = either
		case y == lowest:
			sides[i] = down
		case y == highest, response.Binomial && y == trials:
			sides[i] = up
		}
	}
	return sides
}

// sparseDirection returns a separating direction from which no term can be left out, or nil.
func (d *design) sparseDirection() []float64 {
	used := slices.Repeat([]bool{true}, d.p)
	best := d.direction(used)
	for u := d.p - 1; u >= 0 && best != nil && d.ctx.Err() == nil; u-- {
		used[u] = false
		if best[u] == 0 {
			continue
		}
		if without := d.direction(used); without != nil {
			best = without
		} else {
			used[u] = true
		}
	}
	return best
}

func (d *design) refusal(direction []float64) error {
	separated := d.separated(direction)
	return core.Refuse("separation: %s the response perfectly in %d of %d rows (such as %s), so the estimates would be infinite: drop the term, merge levels, or leave those rows out",
		d.subject(direction), len(separated), len(d.sides), d.data.Where(separated[0]))
}

// subject names the terms of a direction, with their verb.
func (d *design) subject(direction []float64) string {
	const mostTerms = 6
	var terms []string
	for u, name := range d.data.Fixed {
		if direction[u] != 0 && name != "" {
			terms = append(terms, fmt.Sprintf("%q", name))
		}
	}
	if len(terms) > mostTerms {
		terms = append(terms[:mostTerms], fmt.Sprintf("%d more", len(terms)-mostTerms))
	}
	if last := len(terms) - 1; last > 0 {
		return "the terms " + strings.Join(terms[:last], ", ") + " and " + terms[last] + " together predict"
	}
	return "the term " + strings.Join(terms, "") + " predicts"
}

// separated lists the rows whose linear predictors a direction moves.
func (d *design) separated(direction []float64) (rows []int) {
	margins := make([]float64, len(d.sides))
	for i, side := range d.sides {
		if side != either {
			margins[i] = math.Abs(numeric.Dot(direction, d.row(i)))
		}
	}
	least := 1e-7 * slices.Max(margins)
	for i, margin := range margins {
		if margin >= least {
			rows = append(rows, i)
		}
	}
	return rows
}

// groupWord names a level of a term for a message.
func groupWord(data *core.Data, term core.Term) string {
	if data.Further != nil {
		return "level of " + term.Factor
	}
	return "group"
}

// checkGroups refuses a response that never varies within a group, where a random term
// of one sign can fit it. Groups of one trial prove nothing, as they cannot vary.
func checkGroups(data *core.Data, term core.Term, sides []side) error {
	if slices.Contains(sides, neither) {
		return nil
	}
	levelSide, sizes := make([]side, len(term.Levels)), term.Sizes()
	repeated := -1
	for i, level := range term.Level {
		if sides[i] != either {
			if levelSide[level] == -sides[i] {
				return nil
			}
			levelSide[level] = sides[i]
		}
		if repeated < 0 && (sizes[level] > 1 || data.TrialsAt(i) > 1) {
			repeated = i
		}
	}
	q := len(term.Random)
	for u, name := range term.Random {
		oneSign := repeated >= 0
		for i := u; i < len(term.Z) && oneSign; i += q {
			oneSign = term.Z[i]*term.Z[u] > 0
		}
		if oneSign {
			return core.Refuse("separation: every %s has only successes or only failures (such as that of %s), so the variance of the random term %q would be infinite: model one row a group, without random effects",
				groupWord(data, term), data.Where(repeated), name)
		}
	}
	return nil
}
