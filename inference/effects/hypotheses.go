package effects

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/formula"
)

// hypotheses builds the matrix L of each term's hypothesis Lβ = 0.
//
// It works in the standard coding of [formula.Span], whose coefficients are α, and takes
// the result to the fit's own. The denominator's degrees of freedom depend on the rows
// of L and not only on their span, so this makes them too the same under every coding.
type hypotheses struct {
	layout *formula.Layout
	span   *formula.Span
	// general gives α from the coefficients of the uncoded cells, and fromFit gives it from β.
	general, fromFit mat.Dense
}

func newHypotheses(ctx context.Context, layout *formula.Layout) (*hypotheses, error) {
	span, err := layout.Span(ctx)
	if err != nil {
		return nil, err
	}
	h := &hypotheses{layout: layout, span: span}
	var standard mat.QR
	standard.Factorize(asColumns(pick(span.Cells, span.Standard)))
	// The only error is a large condition number, which the units of a covariate can give.
	_ = standard.SolveTo(&h.general, false, asColumns(span.Cells))
	_ = standard.SolveTo(&h.fromFit, false, asColumns(span.Fitted))
	return h, nil
}

func asColumns(columns [][]float64) *mat.Dense {
	m := mat.NewDense(len(columns[0]), len(columns), nil)
	for j, column := range columns {
		m.SetCol(j, column)
	}
	return m
}

func pick[T any](all []T, indices []int) []T {
	picked := make([]T, len(indices))
	for i, index := range indices {
		picked[i] = all[index]
	}
	return picked
}

// contains says that term outer has the factors of term inner and more, and the same
// covariates. Either may be −1, the intercept.
func (h *hypotheses) contains(outer, inner int) bool {
	if outer < 0 || inner < 0 {
		return false
	}
	o, i := h.layout.Terms[outer], h.layout.Terms[inner]
	return len(o.Factors) > len(i.Factors) && isSubset(i.Factors, o.Factors) && slices.Equal(o.Covariates, i.Covariates)
}

func isSubset[T comparable](some, all []T) bool {
	return !slices.ContainsFunc(some, func(item T) bool { return !slices.Contains(all, item) })
}

// columns returns the indices in α of the terms that pass a test.
func (h *hypotheses) columns(test func(owner int) bool) (indices []int) {
	for j, cell := range h.span.Standard {
		if test(h.span.Owners[cell]) {
			indices = append(indices, j)
		}
	}
	return indices
}

func (h *hypotheses) columnsOf(term int) []int {
	return h.columns(func(owner int) bool { return owner == term })
}

// contrasts returns L for the fit's own coefficients. The term must have columns.
func (h *hypotheses) contrasts(term, kind int) *mat.Dense {
	var l mat.Dense
	l.Mul(h.standardContrasts(term, kind), &h.fromFit)
	// Rounding must not tie a test to a coefficient that has no standard error.
	rows, _ := l.Dims()
	for i := range rows {
		dropRounding(l.RawRowView(i), h.span.Fitted)
	}
	return &l
}

// negligible is the share of a contrast below which a part of it is rounding error.
const negligible = 1e-11

// dropRounding zeroes the weights that are negligible, in units of their columns' lengths.
func dropRounding(weights []float64, columns [][]float64) {
	sizes := make([]float64, len(weights))
	for j, weight := range weights {
		sizes[j] = math.Abs(weight) / floats.Norm(columns[j], 2)
	}
	largest := slices.Max(sizes)
	for j, size := range sizes {
		if size < negligible*largest {
			weights[j] = 0
		}
	}
}

// standardContrasts returns L for α. A term that no other contains is tested by its own
// coefficients under both types.
func (h *hypotheses) standardContrasts(term, kind int) *mat.Dense {
	own := h.columnsOf(term)
	above := h.columns(func(owner int) bool { return h.contains(owner, term) })
	l := mat.NewDense(len(own), len(h.span.Standard), nil)
	for i, j := range own {
		l.Set(i, j, 1)
	}
	switch {
	case above == nil:
	case kind == 2:
		h.adjustForOthers(l, own, above)
	default:
		h.orthogonalise(l, term, own, above)
	}
	return l
}

// adjustForOthers makes the hypothesis of type 2, which tests the term after all those
// that do not contain it. With the columns in the order others, own, above, its rows are
// those of R in X = QR, scaled to a unit diagonal.
func (h *hypotheses) adjustForOthers(l *mat.Dense, own, above []int) {
	last := slices.Concat(own, above)
	var order []int
	for j := range h.span.Standard {
		if !slices.Contains(last, j) {
			order = append(order, j)
		}
	}
	first := len(order)
	order = append(order, last...)
	var qr mat.QR
	var r mat.Dense
	qr.Factorize(asColumns(pick(h.span.Cells, pick(h.span.Standard, order))))
	qr.RTo(&r)
	for i := range own {
		row := first + i
		for k := row; k < len(order); k++ {
			l.Set(i, order[k], r.At(row, k)/r.At(row, row))
		}
	}
}

// orthogonalise makes the hypothesis of type 3. As weights on the uncoded cells, it is
// orthogonal to the hypotheses of the terms that contain it. With no empty cell, that
// averages over their other factors with equal weights.
func (h *hypotheses) orthogonalise(l *mat.Dense, term int, own, above []int) {
	var cells []int
	for cell, owner := range h.span.Owners {
		if h.contains(owner, term) {
			cells = append(cells, cell)
		}
	}
	onCells := func(coefficients []int) *mat.Dense {
		columns := make([][]float64, len(coefficients))
		for i, j := range coefficients {
			columns[i] = pick(h.general.RawRowView(j), cells)
		}
		return asColumns(columns)
	}
	var slopes mat.Dense
	// Each coefficient has a cell to itself, so the columns are independent.
	_ = slopes.Solve(onCells(above), onCells(own))
	for i := range own {
		for k, j := range above {
			l.Set(i, j, -slopes.At(k, i))
		}
	}
}

// notes says what a term's test is of, where that is not plain.
func (h *hypotheses) notes(t, kind int) (notes []string) {
	term := h.layout.Terms[t]
	if zeros := h.heldAtZero(t); zeros != nil {
		notes = append(notes, fmt.Sprintf("%s is tested at %s, since they interact. Centre the covariate to test it elsewhere.", term.Name, list(zeros)))
	}
	if h.span.Lost[t] > 0 && h.hasEmptyCell(t) {
		note := term.Name + " has empty cells, so only part of it is tested."
		if kind == 3 {
			note += " Type 3 tests of the terms within it then depend on which cells are empty: prefer type 2, or compare means."
		}
		notes = append(notes, note)
	}
	if others := h.confounded(t, kind); others != nil {
		notes = append(notes, fmt.Sprintf("The test of %s is not of that term alone: in this design its coefficients take in part of %s.", term.Name, list(others)))
	}
	isFirstFactor := slices.IndexFunc(h.layout.Terms, func(other formula.Term) bool { return other.Factors != nil }) == t
	if !h.layout.Intercept && isFirstFactor && term.Covariates == nil {
		notes = append(notes, fmt.Sprintf("With no intercept, the test of %s is that its levels are all zero, not that they are equal.", term.Name))
	}
	return notes
}

// heldAtZero words the covariates that a term interacts with, and that it lacks.
func (h *hypotheses) heldAtZero(t int) (zeros []string) {
	term := h.layout.Terms[t]
	for o, other := range h.layout.Terms {
		if !isSubset(term.Factors, other.Factors) || !isSubset(term.Covariates, other.Covariates) || h.columnsOf(o) == nil {
			continue
		}
		for _, covariate := range other.Covariates {
			zero := covariate + " = 0"
			if !slices.Contains(term.Covariates, covariate) && !slices.Contains(zeros, zero) {
				zeros = append(zeros, zero)
			}
		}
	}
	return zeros
}

func (h *hypotheses) hasEmptyCell(term int) bool {
	for cell, owner := range h.span.Owners {
		if owner == term && floats.Norm(h.span.Cells[cell], 2) == 0 {
			return true
		}
	}
	return false
}

// confounded names the terms that a term's hypothesis involves, though they do not contain it.
func (h *hypotheses) confounded(term, kind int) (names []string) {
	// A share of a cell that is far above rounding, even for a covariate far from zero.
	const involved = 1e-5
	var onCells mat.Dense
	onCells.Mul(h.standardContrasts(term, kind), &h.general)
	for i, j := range h.columnsOf(term) {
		length := floats.Norm(h.span.Cells[h.span.Standard[j]], 2)
		for cell, owner := range h.span.Owners {
			if owner < 0 || owner == term || h.hasVariablesOf(owner, term) {
				continue
			}
			name := h.layout.Terms[owner].Name
			if math.Abs(onCells.At(i, cell))*length > involved*floats.Norm(h.span.Cells[cell], 2) && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

func (h *hypotheses) hasVariablesOf(outer, inner int) bool {
	o, i := h.layout.Terms[outer], h.layout.Terms[inner]
	return isSubset(i.Factors, o.Factors) && isSubset(i.Covariates, o.Covariates)
}
