package composed

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/terms/outside"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Plan says in what order the terms are integrated. It counts them as they were written.
type Plan struct {
	// Law is the term that has the family's law. Normal lists the others.
	Law    int
	Normal []int
	// Nested says that those are integrated inside it, in their order.
	Nested bool
	// work is about the number of rows that one pass evaluates.
	work float64
	// axes counts the continuous effects that are integrated one inside another.
	axes int
}

const (
	// nodesAlong is about the number that a continuous law needs along each of its effects.
	nodesAlong = 17
	// mostInside is the most effects that are integrated inside a law, since each multiplies the work by that.
	mostInside = 2
	// mostAxes is the most with a family's own. Four take minutes on a few hundred rows.
	mostAxes = 3
)

// NewPlan returns the plan of a model. With the normal law, it says whether that is worth its
// work, since Laplace's method could serve all the terms. insists overrules that.
func NewPlan(m *working.Model, insists bool) (plan Plan, worthwhile bool) {
	const (
		// A fit takes about a thousand passes. With these many rows in each, nested integrals take
		// a second or two, and the thinnest term's about a minute.
		mostNestedWork, mostWork = 5e4, 5e6
		// A dense block of this many columns takes milliseconds.
		smallBlock = 500
	)
	terms := m.Data.Terms()
	// Series of correlated errors lie within the first term's groups.
	mustLead := !m.Traits.Gaussian || m.Structure.Correlation.Name != ""
	plan = planAround(m, terms, 0, true)
	// Laplace's method needs a curvature, which a kinked response lacks.
	if mustLead && plan.axes > mostAxes && !m.Distribution.Traits().Kinked {
		plan = planAround(m, terms, 0, false)
	}
	if mustLead || m.FirstLeads && (!plan.Nested || plan.work <= mostWork) {
		return plan, true
	}
	if outermost := core.Outermost(terms); outermost >= 0 {
		if plan = planAround(m, terms, outermost, true); plan.Nested && (insists || plan.work <= mostNestedWork) {
			return plan, true
		}
	}
	plan = planAround(m, terms, core.Thinnest(terms), false)
	law := terms[plan.Law]
	// The blocked factor keeps a whole hierarchy out of its dense block, and this plan only one term.
	columns, _ := outside.DenseSize(m.Data.LedBy(plan.Law))
	for _, term := range terms {
		if !law.NestedIn(term) {
			columns -= len(term.Levels) * len(term.Random)
		}
	}
	return plan, insists || m.FirstLeads || columns <= smallBlock && (len(law.Random) == 1 || plan.work <= mostWork)
}

// planAround returns the plan in which a given term has the law.
func planAround(m *working.Model, terms []core.Term, law int, mayNest bool) Plan {
	plan, inner := Plan{Law: law}, 0
	for t, term := range terms {
		if t != law {
			plan.Normal, inner = append(plan.Normal, t), inner+len(term.Random)
		}
	}
	plan.work = float64(len(m.Rows.Y)) * float64(m.Traits.Points)
	if m.Traits.Points == 0 {
		continuous := terms[law].Random
		if m.Classes != nil {
			continuous = m.Classes.Random
		}
		plan.axes = len(continuous)
		plan.work = float64(len(m.Rows.Y)*max(1, m.Masses)) * math.Pow(nodesAlong, float64(plan.axes))
	}
	inward := slices.Clone(plan.Normal)
	slices.SortStableFunc(inward, func(a, b int) int { return len(terms[b].Levels) - len(terms[a].Levels) })
	plan.Nested = mayNest && inner <= mostInside && m.Errors == nil
	for i, outer := range append(inward[1:len(inward):len(inward)], law) {
		plan.Nested = plan.Nested && terms[inward[i]].NestedIn(terms[outer])
	}
	if plan.Nested {
		plan.Normal = inward
		plan.axes += inner
		plan.work *= math.Pow(nodesAlong, float64(inner))
	}
	return plan
}

// searches says whether the likelihood is cheap enough for the search's own moves, which take some
// thousand E-steps. Otherwise only the model that is given the further effects is searched.
func (e *Engine) searches() bool {
	// An E-step then takes a few milliseconds. Outside, it makes several times as many passes.
	const mostInsideWork, mostOutsideWork, mostColumns = 4e4, 8e3, 200
	if e.Nested {
		return e.work <= mostInsideWork
	}
	columns := 0
	for _, term := range e.model.Data.Further {
		columns += len(term.Levels) * len(term.Random)
	}
	return e.work <= mostOutsideWork && columns <= mostColumns
}
