package effects

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
)

// Hypotheses returns, for each fixed term, the contrasts that [Analysis.Anova] tests.
//
// Users should not need it: it serves the R package.
func (a *Analysis) Hypotheses(ctx context.Context, kind int) ([][][]float64, error) {
	all := make([][][]float64, len(a.layout.Terms))
	if len(all) == 0 || len(a.fixed.Estimates) == 0 {
		return all, nil
	}
	h, err := newHypotheses(ctx, a.layout)
	if err != nil {
		return nil, err
	}
	for t := range all {
		if len(h.columnsOf(t)) == 0 {
			continue
		}
		contrasts := a.forEveryCategory(h.contrasts(t, kind), 0)
		for i := range contrasts.RawMatrix().Rows {
			all[t] = append(all[t], contrasts.RawRowView(i))
		}
	}
	return all, nil
}

// Wald tests that some independent contrasts of the fixed effects are all zero.
func (a *Analysis) Wald(contrasts [][]float64) (Test, error) {
	p := len(a.fixed.Estimates)
	if p == 0 || len(contrasts) == 0 || slices.ContainsFunc(contrasts, func(weights []float64) bool { return len(weights) != p }) {
		return Test{}, core.Refuse("give one or more contrasts, each with %d weights", p)
	}
	test := Test{Term: "The hypothesis", DF: len(contrasts)}
	a.wald(&test, mat.NewDense(len(contrasts), p, slices.Concat(contrasts...)))
	return test, nil
}
