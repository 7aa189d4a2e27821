// Package result lays a solution out as users see it: the order of its estimates, those that lie
// on a boundary, each level's effects, and the wording of warnings.
package result

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers"
)

// Layout is the order of a model's estimates: the fixed effects, the response's parameters,
// the upper triangle of each random term's covariance, and the family's parameters.
type Layout struct {
	Fixed, Response, Family []string
	// Predictors says which of Fixed belong to a further predictor.
	Predictors []core.Predictor
	// Random has one entry a term. A model's only term has no Group.
	Random []core.RandomTerm
	// Ordered says that the response's parameters are thresholds, which take in the intercept.
	Ordered bool
	// Known says that σ² is no estimate. response ends with the parameters of the errors' structure.
	Known bool
	// Classes is nil without latent classes.
	Classes *ClassLayout
}

func LayoutOf(s *optimizers.Solution) Layout {
	data := s.Data()
	l := Layout{Fixed: data.Fixed, Response: s.ResponseTraits().Names, Family: s.Traits().Names, Random: data.RandomTerms()}
	l.Predictors = data.Predictors
	l.Ordered = s.ResponseTraits().Ordered
	l.Known = s.Model.Structure.Known()
	l.Response = ResponseNames(l.Response, s.Model.Structure, data.Columns)
	if l.Random == nil {
		l.Random = []core.RandomTerm{{Random: data.Random}}
	}
	return l.withClasses(s)
}

// ResponseNames names the estimates of a response whose errors have a structure.
func ResponseNames(own []string, structure core.Structure, columns []core.Column) []string {
	if structure.Known() {
		own = nil
	}
	return slices.Concat(own, within.Names(structure, columns))
}

// Cell is an entry of a random term's covariance.
type Cell struct{ Term, Row, Column int }

// Cells returns the place of each covariance estimate.
func (l Layout) Cells() (cells []Cell) {
	for t, term := range l.Random {
		for r := range term.Random {
			for c := r; c < len(term.Random); c++ {
				cells = append(cells, Cell{t, r, c})
			}
		}
	}
	return cells
}

// Variances marks the estimates that are variances: σ², and the diagonals of the covariances.
func (l Layout) Variances(response core.ResponseTraits) []bool {
	marked := make([]bool, len(l.Fixed)+len(l.Response))
	if first := slices.Index(l.Response, "sigma2"); first >= 0 && response.Location {
		marked[len(l.Fixed)+first] = true
	}
	for _, cell := range l.Cells() {
		marked = append(marked, cell.Row == cell.Column)
	}
	return append(marked, make([]bool, len(l.Family))...)
}

// Values lays out parameters. A covariance that a symmetry makes zero loses its rounding error.
func (l Layout) Values(p core.Parameters) []float64 {
	p = l.Classes.restate(p)
	if l.Ordered {
		p = p.FoldIntercept()
	}
	if l.Known {
		p.Response = nil
	}
	values, covariances := slices.Concat(p.Fixed, p.Response, p.Structure), p.Covariances()
	for _, cell := range l.Cells() {
		covariance, q := covariances[cell.Term], len(l.Random[cell.Term].Random)
		r, c := cell.Row, cell.Column
		value := covariance[r*q+c]
		if numeric.Finite(covariance...) && math.Abs(value) < 1e-12*math.Sqrt(covariance[r*q+r])*math.Sqrt(covariance[c*q+c]) {
			value = 0
		}
		values = append(values, value)
	}
	return append(values, p.Family...)
}

func (l Layout) Estimates(p core.Parameters) (estimates []core.Estimate) {
	values := l.Values(p)
	add := func(effect core.Effect, group string, terms ...string) {
		for _, term := range terms {
			estimates = append(estimates, core.Estimate{Effect: effect, Term: term, Group: group, Estimate: values[len(estimates)]})
		}
	}
	for column := range l.Fixed {
		effect, term := core.Coefficient(l.Fixed, l.Predictors, column)
		add(effect, "", term)
	}
	add(core.ResponseEffect, "", l.Response...)
	for _, cell := range l.Cells() {
		term := l.Random[cell.Term]
		add(core.CovarianceEffect, term.Group, term.Random[cell.Row]+","+term.Random[cell.Column])
	}
	for i, term := range l.Family {
		effect := core.FamilyEffect
		if l.Classes != nil {
			effect = l.Classes.Own[i].Effect()
		}
		add(effect, "", term)
	}
	return estimates
}
