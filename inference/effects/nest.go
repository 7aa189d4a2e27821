package effects

import (
	"slices"

	"github.com/ranef-project/ranef/core/formula"
)

// nest says that a fixed factor's levels have meaning only within those of others, as
// towns do within counties. The combinations that the rows lack are then no empty cells.
type nest struct {
	factor int
	within []int
}

// findNests takes a factor as nested in another if the formula has it only with that
// other, as in a/b, or if each of its levels occurs with one level of the other.
func findNests(layout *formula.Layout) (nests []nest) {
	var factors []int
	for p, predictor := range layout.Predictors {
		if predictor.Numbers == nil && len(predictor.Levels) > 1 && isFixed(layout, p) {
			factors = append(factors, p)
		}
	}
	for _, inner := range factors {
		n := nest{factor: inner}
		for _, outer := range factors {
			a, b := layout.Predictors[inner], layout.Predictors[outer]
			// Of two factors that differ only in their labels, the later is the nested one.
			isFiner := len(a.Levels) > len(b.Levels) || len(a.Levels) == len(b.Levels) && inner > outer
			if isFiner && determines(a, b) || onlyWith(layout, inner, outer) && !onlyWith(layout, outer, inner) {
				n.within = append(n.within, outer)
			}
		}
		if n.within != nil {
			nests = append(nests, n)
		}
	}
	return nests
}

// isFixed says that some fixed term reads a predictor.
func isFixed(layout *formula.Layout, predictor int) bool {
	return slices.ContainsFunc(layout.Terms, func(t formula.Term) bool { return slices.Contains(t.Predictors, predictor) })
}

// onlyWith says that every term that reads one predictor reads another too.
func onlyWith(layout *formula.Layout, one, other int) bool {
	return !slices.ContainsFunc(layout.Terms, func(t formula.Term) bool {
		return slices.Contains(t.Predictors, one) && !slices.Contains(t.Predictors, other)
	})
}

func determines(a, b formula.Predictor) bool {
	partners := slices.Repeat([]int32{-1}, len(a.Levels))
	for row, level := range a.Codes {
		if partners[level] >= 0 && partners[level] != b.Codes[row] {
			return false
		}
		partners[level] = b.Codes[row]
	}
	return true
}

// weights shares a weight of one among the points of each parent, a combination of the
// outer factors, whose level of the nested factor occurs with it. A parent that has no
// such level is an empty cell, and keeps its points so that this is found.
func (n nest) weights(r *reference, points [][]formula.Value) []float64 {
	predictors := r.layout.Predictors
	inner := predictors[n.factor]
	children := map[int][]formula.Value{}
	for row, code := range inner.Codes {
		parent := 0
		for _, p := range n.within {
			parent = parent*len(predictors[p].Levels) + int(predictors[p].Codes[row])
		}
		level := inner.Levels[code]
		if !slices.Contains(children[parent], level) && slices.Contains(r.values[n.factor], level) {
			children[parent] = append(children[parent], level)
		}
	}
	weights := make([]float64, len(points))
	for i, point := range points {
		parent := 0
		for _, p := range n.within {
			parent = parent*len(predictors[p].Levels) + slices.Index(predictors[p].Levels, point[p])
		}
		levels := children[parent]
		if levels == nil {
			levels = r.values[n.factor]
		}
		if slices.Contains(levels, point[n.factor]) {
			weights[i] = 1 / float64(len(levels))
		}
	}
	return weights
}
