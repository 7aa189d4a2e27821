package formula

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// Span gives the columns of the fixed terms without any coding: a term has a column for
// every combination of its factors' levels. Each column is given by its p coordinates
// in an orthonormal basis of the fit's X, which keeps all sums of products.
type Span struct {
	// Fitted holds the p columns of the fit's X.
	Fitted [][]float64
	// Cells holds the uncoded columns, term by term. Owners gives each one's index in
	// [Layout.Terms], or −1 for the intercept.
	Cells  [][]float64
	Owners []int
	// Standard indexes the p cells that make X under one fixed coding: treatment
	// contrasts, with the levels in their natural order.
	Standard []int
	// Lost counts, for each term, the columns of that coding that add nothing to those before them.
	Lost []int
}

// Span returns the uncoded columns of the fixed terms.
func (l *Layout) Span(ctx context.Context) (*Span, error) {
	if err := l.factorize(ctx); err != nil {
		return nil, err
	}
	s := &Span{Lost: make([]int, len(l.Terms))}
	for _, r := range l.basis.r {
		s.Fitted = append(s.Fitted, slices.Concat(r, make([]float64, len(l.kept)-len(r))))
	}
	var standard []column
	var places []int
	err := l.eachCell(ctx, func(owner int, values []float64, isStandard bool) {
		if isStandard {
			standard = append(standard, column{values: values})
			places = append(places, len(s.Cells))
		}
		s.Cells = append(s.Cells, l.coordinates(values))
		s.Owners = append(s.Owners, owner)
	})
	if err != nil {
		return nil, err
	}
	// A column lies in the span of X if its coordinates have all its length, but for rounding.
	const wholeLength = 1 - 1e-9
	sameSpan := true
	for j, dropped := range redundant(standard) {
		c := places[j]
		if dropped {
			s.Lost[s.Owners[c]]++
			continue
		}
		s.Standard = append(s.Standard, c)
		sameSpan = sameSpan && floats.Norm(s.Cells[c], 2) >= wholeLength*floats.Norm(standard[j].values, 2)
	}
	if !sameSpan || len(s.Standard) != len(l.kept) {
		return nil, core.Refuse("the formula has an interaction without the terms below it, so that the model itself depends on how its factors are coded: add those terms, or fit with the default coding")
	}
	return s, nil
}

// coordinates projects a column on the basis. Most of a cell's rows are zero, and are skipped.
func (l *Layout) coordinates(x []float64) []float64 {
	var rows []int
	for i, value := range x {
		if value != 0 {
			rows = append(rows, i)
		}
	}
	coordinates := make([]float64, len(l.basis.q))
	for k, q := range l.basis.q {
		for _, i := range rows {
			coordinates[k] += q[i] * x[i]
		}
	}
	return coordinates
}

// eachCell visits the uncoded columns in order, and says which of them the standard coding has.
func (l *Layout) eachCell(ctx context.Context, visit func(owner int, values []float64, isStandard bool)) error {
	m := l.frame.formula.fixed
	hasConstant := m.intercept
	if m.intercept {
		visit(-1, l.frame.ones(), true)
	}
	for i, t := range m.terms {
		var choices [][]choice
		cells := 1
		for _, v := range t.variables() {
			contrasted := hasConstant && m.hasMargin(i, v)
			hasConstant = hasConstant || l.variables[v].isFactor()
			options := choicesOf(l.variables[v], contrasted)
			choices = append(choices, options)
			cells *= len(options)
			if cells > maxCells/l.frame.rows() {
				return core.Refuse("%s has too many combinations of levels to be tested; use fewer interactions", l.Terms[i].Name)
			}
		}
		for c := range cells {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			values, isStandard := slices.Clone(l.frame.ones()), true
			rest := c // whose digits are the choices, with the first changing fastest
			for _, options := range choices {
				chosen := options[rest%len(options)]
				rest /= len(options)
				chosen.multiply(values)
				isStandard = isStandard && !chosen.isBaseline
			}
			visit(i, values, isStandard)
		}
	}
	return nil
}

// choice is one of a variable's uncoded columns: its numbers, or else a level's indicator.
type choice struct {
	numbers    []float64
	codes      []int32
	level      int32
	isBaseline bool
}

func choicesOf(v *variable, contrasted bool) (choices []choice) {
	// With too few contrasts to tell all its levels apart, a factor spans only those.
	if !v.isFactor() || contrasted && v.contrasts != nil && len(v.contrasts) < len(v.levels)-1 {
		for _, c := range v.coding(1) {
			choices = append(choices, choice{numbers: c.values})
		}
		return choices
	}
	for i, label := range cell.Arrange(slices.Clone(v.levels), nil, cell.Order(v.levels)) {
		level := int32(slices.Index(v.levels, label))
		choices = append(choices, choice{codes: v.codes, level: level, isBaseline: contrasted && i == 0})
	}
	return choices
}

func (c choice) multiply(values []float64) {
	if c.numbers != nil {
		floats.Mul(values, c.numbers)
	}
	for row, code := range c.codes {
		if code != c.level {
			values[row] = 0
		}
	}
}
