package crossed

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
)

// denseMoments solves the equations of [gaussian.startByMoments] with dense matrices, for the terms' variances and σ².
func denseMoments(m Model) []float64 {
	rows, terms := len(m.Y), len(m.Layout.Terms)
	residuals := mat.NewVecDense(rows, nil)
	residuals.CopyVec(mat.NewVecDense(rows, m.Y))
	if m.Fixed > 0 {
		var beta, fitted mat.VecDense
		_ = beta.SolveVec(mat.NewDense(rows, m.Fixed, m.X), residuals)
		fitted.MulVec(mat.NewDense(rows, m.Fixed, m.X), &beta)
		residuals.SubVec(residuals, &fitted)
	}
	// Each variance multiplies one of these in the covariance of y.
	parts := make([]mat.Dense, terms+1)
	for t := range terms {
		roots := make([][]float64, terms)
		for u, term := range m.Layout.Terms {
			roots[u] = make([]float64, term.Width*term.Width)
		}
		roots[t] = numeric.Identity(m.Layout.Terms[t].Width)
		design := denseDesign(m, roots)
		parts[t].Mul(design, design.T())
	}
	parts[terms] = *mat.NewDense(rows, rows, numeric.Identity(rows))
	traces, squares := mat.NewDense(terms+1, terms+1, nil), mat.NewVecDense(terms+1, nil)
	for t := range parts {
		squares.SetVec(t, mat.Inner(residuals, &parts[t], residuals))
		for u := range parts {
			traces.Set(t, u, numeric.Dot(parts[t].RawMatrix().Data, parts[u].RawMatrix().Data))
		}
	}
	var variances mat.VecDense
	_ = variances.SolveVec(traces, squares)
	return variances.RawVector().Data
}

func TestMomentsAgainstDenseMatrices(t *testing.T) {
	compared := 0
	for seed := range uint64(20) {
		model, _ := randomModel(t, testCases[0], seed)
		e := New(model)
		start := e.likelihood.(*gaussian).startByMoments(t.Context())
		if start == nil {
			continue // Two terms are the same, or the rows are left no variance.
		}
		compared++
		variances := denseMoments(model)
		for term, root := range e.Roots(start) {
			near(t, "a relative deviation", root[0], math.Sqrt(max(variances[term]/variances[len(variances)-1], 1e-3)), 1e-7)
		}
	}
	if compared < 10 {
		t.Errorf("only %d models had a start", compared)
	}
}
