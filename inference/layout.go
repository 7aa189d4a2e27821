package inference

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// layout is the order of a model's estimates: the fixed effects, the response's parameters,
// the upper triangle of each random term's covariance, and the family's parameters.
type layout struct {
	fixed, response, family []string
	// random has one entry a term. A model's only term has no Group.
	random []core.RandomTerm
	// ordered says that the response's parameters are thresholds, which take in the intercept.
	ordered bool
	// known says that σ² is no estimate. response ends with the parameters of the errors' structure.
	known bool
}

func layoutOf(s *optimizers.Solution) layout {
	data := s.Data()
	l := layout{fixed: data.Fixed, response: s.ResponseTraits().Names, family: s.Traits().Names, random: data.RandomTerms()}
	l.ordered = s.ResponseTraits().Ordered
	l.known = s.Model.Structure.Known()
	l.response = responseNames(l.response, s.Model.Structure, data.Columns)
	if l.random == nil {
		l.random = []core.RandomTerm{{Random: data.Random}}
	}
	return l
}

// responseNames names the estimates of a response whose errors have a structure.
func responseNames(own []string, structure core.Structure, columns []core.Column) []string {
	if structure.Known() {
		own = nil
	}
	return slices.Concat(own, structure.Names(columns))
}

// cell is an entry of a random term's covariance.
type cell struct{ term, row, column int }

// cells returns the place of each covariance estimate.
func (l layout) cells() (cells []cell) {
	for t, term := range l.random {
		for r := range term.Random {
			for c := r; c < len(term.Random); c++ {
				cells = append(cells, cell{t, r, c})
			}
		}
	}
	return cells
}

// variances marks the estimates that are variances: σ², and the diagonals of the covariances.
func (l layout) variances(response core.ResponseTraits) []bool {
	marked := make([]bool, len(l.fixed)+len(l.response))
	if first := slices.Index(l.response, "sigma2"); first >= 0 && response.Location {
		marked[len(l.fixed)+first] = true
	}
	for _, cell := range l.cells() {
		marked = append(marked, cell.row == cell.column)
	}
	return append(marked, make([]bool, len(l.family))...)
}

// values lays out parameters. A covariance that a symmetry makes zero loses its rounding error.
func (l layout) values(p core.Parameters) []float64 {
	if l.ordered {
		p = p.FoldIntercept()
	}
	if l.known {
		p.Response = nil
	}
	values, covariances := slices.Concat(p.Fixed, p.Response, p.Structure), p.Covariances()
	for _, cell := range l.cells() {
		covariance, q := covariances[cell.term], len(l.random[cell.term].Random)
		r, c := cell.row, cell.column
		value := covariance[r*q+c]
		if numeric.Finite(covariance...) && math.Abs(value) < 1e-12*math.Sqrt(covariance[r*q+r])*math.Sqrt(covariance[c*q+c]) {
			value = 0
		}
		values = append(values, value)
	}
	return append(values, p.Family...)
}

func (l layout) estimates(p core.Parameters) (estimates []core.Estimate) {
	values := l.values(p)
	add := func(effect core.Effect, group string, terms ...string) {
		for _, term := range terms {
			estimates = append(estimates, core.Estimate{Effect: effect, Term: term, Group: group, Estimate: values[len(estimates)]})
		}
	}
	add(core.FixedEffect, "", l.fixed...)
	add(core.ResponseEffect, "", l.response...)
	for _, cell := range l.cells() {
		term := l.random[cell.term]
		add(core.CovarianceEffect, term.Group, term.Random[cell.row]+","+term.Random[cell.column])
	}
	add(core.FamilyEffect, "", l.family...)
	return estimates
}
