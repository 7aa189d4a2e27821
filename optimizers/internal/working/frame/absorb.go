package frame

import (
	"math"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Absorber returns the p×q matrix G with Zm = XGm for every m in the span of shifts,
// so that β can take up a mean m of the random effects. It refuses shifts that have
// no such G, and names the terms to add.
func (f *Frame) Absorber(shifts [][]float64) ([]float64, error) {
	const outside = 1e-9
	data := f.Data
	p, q, rows := len(data.Fixed), len(data.Random), float64(len(data.Y))
	absorber, gram := make([]float64, p*q), make([]float64, q*q)
	for i := range data.Y {
		z := data.Z[i*q : (i+1)*q]
		numeric.AddOuter(absorber, 1/rows, data.X[i*p:(i+1)*p], z)
		numeric.AddOuter(gram, 1/rows, z, z)
	}
	// missing says whether Zm has a part outside the span of X.
	missing := func(m []float64) bool {
		inside, whole := make([]float64, p), make([]float64, q)
		numeric.MulVec(inside, absorber, m)
		numeric.MulVec(whole, gram, m)
		return numeric.Dot(m, whole)-numeric.Dot(inside, inside) > outside*numeric.Dot(m, m)
	}
	for _, shift := range shifts {
		if !missing(shift) {
			continue
		}
		columns := numeric.Transpose(f.inverseBasis, q, q)
		var terms []string
		for c, term := range data.Random {
			moved := func(m []float64) bool {
				row := f.Basis[c*q : (c+1)*q]
				return math.Abs(numeric.Dot(row, m)) > outside*numeric.Norm(row)
			}
			for _, m := range shifts {
				if moved(m) && missing(columns[c*q:(c+1)*q]) {
					terms = append(terms, strings.Replace(term, "(Intercept)", "the intercept (1)", 1))
					break
				}
			}
		}
		return nil, core.Refuse("the mean of the random effects must go into a fixed effect, and there is none to take it: add %s to the fixed terms",
			strings.Join(terms, " and "))
	}
	return absorber, nil
}
