package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers"
)

// knappHartung gives the fixed effects of normal effects with known variances the tests of
// Knapp and Hartung (2003): by the t law, with the covariance multiplied by
//
//	s² = r′V⁻¹r / (n − p),   r = y − Xβ.
//
// An s² below one is taken as one, so that studies which agree by chance narrow nothing.
func (e *expansion) knappHartung() (*FixedEffects, error) {
	s, f := e.solution, e.fixedEffects()
	data := s.Data()
	squares, err := weightedSquares(s)
	if err != nil {
		return nil, err
	}
	floats.Scale(max(squares/float64(max(len(data.Y)-len(data.Fixed), 1)), 1), f.Covariance)
	f.df = newContainment(data).df
	return f, nil
}

// metaAnalytic gives other errors than Knapp and Hartung's their tests. The observed ones have
// the textbook's, by the normal law.
func (e *expansion) metaAnalytic(f *FixedEffects) *FixedEffects {
	if e.kind != Observed {
		f.df = newContainment(e.solution.Data()).df
	}
	return f
}

// weightedSquares returns r′V⁻¹r. With R for the errors' covariance and b for the effects'
// posterior means, V⁻¹r = R⁻¹(r − Zb).
func weightedSquares(s *optimizers.Solution) (float64, error) {
	data, beta := s.Data(), s.Parameters.Fixed
	posteriors, err := s.Posteriors()
	if err != nil {
		return 0, err
	}
	errors, err := within.New(s.Model.Structure, s.Parameters.Structure, data)
	if err != nil {
		return 0, err
	}
	marginal, conditional, further := fixedResiduals(s), make([]float64, len(data.Y)), posteriors.FurtherMeans()
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			conditional[i] = data.Y[i] - data.LinearPredictor(i, beta, numeric.Row(posteriors.Mean, j, len(data.Random)), further...)
		}
	}
	errors.Whiten(marginal)
	errors.Whiten(conditional)
	return numeric.Dot(marginal, conditional), nil
}

// fixedResiduals returns y − Xβ, less any offset.
func fixedResiduals(s *optimizers.Solution) []float64 {
	data := s.Data()
	residuals := slices.Clone(data.Y)
	for i := range residuals {
		residuals[i] -= data.FixedPart(i, s.Parameters.Fixed)
	}
	return residuals
}

// containment gives a contrast k − p degrees of freedom, and at least one. k counts the levels
// of the coarsest factor that the contrast varies between, or the rows if there is none. For
// single coefficients these are the "contain" ones of metafor's rma.mv.
//
// A contrast varies between a term's levels if the rows within them cannot estimate it. That
// does not depend on how the fixed terms are coded.
type containment struct {
	rows, fixed int
	// root is the Cholesky factor of X′X, which gives a contrast its size.
	root []float64
	// between holds, for each term, the changes in β that its effects can equal.
	between [][][]float64
	levels  []int
}

func newContainment(data *core.Data) *containment {
	const rounding = 1e-7
	p := len(data.Fixed)
	c := &containment{rows: len(data.Y), fixed: p, root: make([]float64, p*p)}
	for i := range data.Y {
		numeric.AddOuter(c.root, 1, numeric.Row(data.X, i, p), numeric.Row(data.X, i, p))
	}
	numeric.CholeskyAbove(c.root, p, 0, 0)
	for _, term := range data.Terms() {
		c.between, c.levels = append(c.between, keepingLess(data, term, rounding)), append(c.levels, len(term.Levels))
	}
	return c
}

func (c *containment) df(contrast []float64) float64 {
	const rounding = 1e-6
	standard := slices.Clone(contrast)
	numeric.SolveLower(c.root, standard)
	least, k := rounding*floats.Norm(standard, 2), c.rows
	moves := func(change []float64) bool { return math.Abs(numeric.Dot(change, contrast)) > least }
	for t, changes := range c.between {
		if len(changes) == c.fixed || slices.ContainsFunc(changes, moves) {
			k = min(k, c.levels[t])
		}
	}
	return float64(max(k-c.fixed, 1))
}
