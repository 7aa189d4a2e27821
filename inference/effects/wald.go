package effects

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
)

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
