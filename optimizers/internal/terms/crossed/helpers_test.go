package crossed

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
)

// randomTerms draws two to four terms. Each is crossed with those before it, nested in
// one of them, on the same factor as one, or crossed within the levels of one.
func randomTerms(source *rand.Rand, rows int) []blocked.Term {
	var terms []blocked.Term
	for t := range 2 + source.IntN(3) {
		term := blocked.Term{Width: 1 + source.IntN(3)*source.IntN(2), Level: make([]int32, rows)}
		parts, parent := 2+source.IntN(7), make([]int32, rows)
		if t > 0 && source.IntN(3) > 0 {
			parts, parent = 1+source.IntN(3), terms[source.IntN(t)].Level
		}
		numbers := map[[2]int]int32{}
		for i := range rows {
			key := [2]int{int(parent[i]), source.IntN(parts)}
			if _, seen := numbers[key]; !seen {
				numbers[key] = int32(len(numbers))
			}
			term.Level[i] = numbers[key]
			for r := range term.Width {
				z := 1.0
				if r > 0 || t == 2 {
					z = source.NormFloat64()
				}
				term.Z = append(term.Z, z)
			}
		}
		term.Levels = len(numbers)
		terms = append(terms, term)
	}
	return terms
}

// testCase is a response, with the traits of a model that only it has.
type testCase struct {
	name           string
	response       core.Response
	options        core.Options
	reml, weighted bool
}

var testCases = []testCase{
	{name: "ML", response: responses.Normal()},
	{name: "REML", response: responses.Normal(), reml: true},
	{name: "weighted REML", response: responses.Normal(), reml: true, weighted: true},
	{name: "logit", response: responses.Binomial()},
	{name: "probit", response: responses.Binomial(), options: core.Options{"link": "probit"}},
	{name: "poisson", response: responses.Poisson()},
	{name: "gamma", response: responses.Gamma()},
	{name: "t", response: responses.T()},
}

// randomModel draws a small design, a point, and a response from the model at that point.
func randomModel(t testing.TB, c testCase, seed uint64) (Model, []float64) {
	source := numeric.NewRand(seed)
	distribution, err := c.response.Bind(c.options)
	if err != nil {
		t.Fatal(err)
	}
	rows, traits := 60+source.IntN(40), distribution.Traits()
	m := Model{Layout: blocked.NewLayout(t.Context(), randomTerms(source, rows)), Fixed: source.IntN(4), Response: distribution, REML: c.reml}
	x := make([]float64, m.Fixed+traits.Parameters)
	for j := range m.Fixed {
		x[j] = source.NormFloat64() / 2
	}
	phi := x[m.Fixed:]
	distribution.Start(0.5, phi)
	effects := make([]float64, m.Layout.Size)
	for t, term := range m.Layout.Terms {
		for r := range term.Width {
			for range r + 1 {
				x = append(x, 0.4*source.NormFloat64())
			}
			for _, column := range m.Layout.Column[t] {
				effects[int(column)+r] = x[len(x)-1] * source.NormFloat64()
			}
		}
	}
	eta := make([]float64, rows)
	m.Layout.AddZ(eta, effects)
	for i := range rows {
		for j := range m.Fixed {
			m.X = append(m.X, math.Pow(source.NormFloat64(), float64(min(j, 1))))
			eta[i] += x[j] * m.X[len(m.X)-1]
		}
		trials := 1.0
		if traits.Binomial {
			trials = float64(1 + source.IntN(5))
			m.Trials = append(m.Trials, trials)
		}
		if !traits.Location {
			m.Offset = append(m.Offset, source.Float64()/2)
			eta[i] += m.Offset[i]
		}
		if c.weighted {
			m.Weights = append(m.Weights, 0.2+3*source.Float64())
		}
		m.Y = append(m.Y, distribution.Draw(phi, eta[i], trials, source))
	}
	return m, x
}

// denseDesign returns ZΛ, with the terms and their levels in their given order.
func denseDesign(m Model, roots [][]float64) *mat.Dense {
	design := mat.NewDense(len(m.Y), m.Layout.Size, nil)
	first := 0
	for t, term := range m.Layout.Terms {
		q := term.Width
		for i, level := range term.Level {
			numeric.AddMulTVec(design.RawRowView(i)[first+int(level)*q:][:q], 1, roots[t], term.Z[i*q:][:q])
		}
		first += q * term.Levels
	}
	return design
}

func fixedPart(m Model, x []float64) *mat.VecDense {
	eta := mat.NewVecDense(len(m.Y), nil)
	for i := range m.Y {
		eta.SetVec(i, numeric.Dot(x[:m.Fixed], m.X[i*m.Fixed:]))
		if m.Offset != nil {
			eta.SetVec(i, eta.AtVec(i)+m.Offset[i])
		}
	}
	return eta
}

// denseGaussian returns the log density of y under its full covariance matrix.
func denseGaussian(m Model, x []float64, roots [][]float64) float64 {
	rows, design := len(m.Y), denseDesign(m, roots)
	var covariance, solved, information mat.Dense
	covariance.Mul(design, design.T())
	for i := range rows {
		variance := 1.0
		if m.Weights != nil {
			variance /= m.Weights[i]
		}
		covariance.Set(i, i, covariance.At(i, i)+variance)
	}
	covariance.Scale(math.Exp(x[m.Fixed]), &covariance)
	var residuals, whitened mat.VecDense
	residuals.SubVec(mat.NewVecDense(rows, m.Y), fixedPart(m, x))
	_ = whitened.SolveVec(&covariance, &residuals)
	logDeterminant, _ := mat.LogDet(&covariance)
	deviance := float64(rows)*math.Log(2*math.Pi) + logDeterminant + mat.Dot(&residuals, &whitened)
	if m.REML && m.Fixed > 0 {
		fixed := mat.NewDense(rows, m.Fixed, m.X)
		_ = solved.Solve(&covariance, fixed)
		information.Mul(fixed.T(), &solved)
		logDeterminant, _ = mat.LogDet(&information)
		deviance += logDeterminant - float64(m.Fixed)*math.Log(2*math.Pi)
	}
	return -deviance / 2
}

// denseLaplace returns Laplace's approximation, the modes u and the inverse of A, with
// dense matrices and second derivatives from differences of the score.
func denseLaplace(m Model, x []float64, roots [][]float64) (logLik float64, modes *mat.VecDense, inverse *mat.Dense) {
	count, size, design := len(m.Y), m.Layout.Size, denseDesign(m, roots)
	phi := x[m.Fixed:][:m.Response.Traits().Parameters]
	modes = mat.NewVecDense(size, nil)
	evaluate := func(shift float64) *core.Rows {
		var eta mat.VecDense
		eta.MulVec(design, modes)
		eta.AddVec(&eta, fixedPart(m, x))
		rows := &core.Rows{Y: m.Y, Trials: m.Trials, Eta: eta.RawVector().Data,
			LogDensity: make([]float64, count), Score: make([]float64, count), Weight: make([]float64, count)}
		for i := range rows.Eta {
			rows.Eta[i] += shift
		}
		m.Response.Evaluate(phi, rows)
		return rows
	}
	hessian := func(weights []float64) *mat.Dense {
		var a mat.Dense
		a.Product(design.T(), mat.NewDiagDense(count, weights), design)
		a.Add(&a, mat.NewDense(size, size, numeric.Identity(size)))
		return &a
	}
	for length := 1.0; length > 1e-11; {
		rows := evaluate(0)
		var gradient, step mat.VecDense
		gradient.MulVec(design.T(), mat.NewVecDense(count, rows.Score))
		gradient.SubVec(&gradient, modes)
		_ = step.SolveVec(hessian(rows.Weight), &gradient)
		length = step.Norm(2)
		modes.AddScaledVec(modes, min(1, 1/length), &step)
	}
	const h = 1e-5
	rows, above, below := evaluate(0), evaluate(h), evaluate(-h)
	for i, y := range m.Y {
		rows.Weight[i] = (below.Score[i] - above.Score[i]) / (2 * h)
		logLik += rows.LogDensity[i] + m.Response.Constant(y, (&core.Data{Trials: m.Trials}).TrialsAt(i))
	}
	a := hessian(rows.Weight)
	logDeterminant, _ := mat.LogDet(a)
	inverse = &mat.Dense{}
	_ = inverse.Inverse(a)
	return logLik - mat.Dot(modes, modes)/2 - logDeterminant/2, modes, inverse
}

func denseLogLik(e *Evaluator, x []float64) float64 {
	if e.traits.Gaussian {
		return denseGaussian(e.Model, x, e.Roots(x))
	}
	logLik, _, _ := denseLaplace(e.Model, x, e.Roots(x))
	return logLik
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}
