package optimizers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/optimizers"
)

// withFactor adds to simulated data a fixed factor of 20 levels that varies within groups,
// a covariate about the given origin, and their interaction: 39 more columns.
func withFactor(data *core.Data, origin float64) *core.Data {
	const levels = 20
	out, q, source := *data, len(data.Random), numeric.NewRand(9)
	out.X, out.Y, out.Fixed = nil, slices.Clone(data.Y), slices.Clone(data.Fixed)
	for c := range 2*levels - 1 {
		out.Fixed = append(out.Fixed, fmt.Sprint("w", c))
	}
	for i := range out.Y {
		level, covariate := source.IntN(levels), source.NormFloat64()
		main, interaction := make([]float64, levels), make([]float64, levels)
		main[level], interaction[level] = 1, origin+covariate
		interaction[0] = origin + covariate
		out.X = slices.Concat(out.X, data.Z[i*q:(i+1)*q], main[1:], interaction)
		out.Y[i] += math.Sin(float64(level)) + covariate
	}
	return &out
}

// generalisedLeastSquares returns β and the log-likelihood at a normal fit's variances, from each group's whole V.
func generalisedLeastSquares(data *core.Data, s *optimizers.Solution) (beta []float64, logLik float64) {
	p, q := len(data.Fixed), len(data.Random)
	total := mat.NewDense(p+1, p+1, nil)
	for j := range data.Groups {
		first, n := data.Start[j], data.Start[j+1]-data.Start[j]
		z := mat.NewDense(n, q, data.Z[first*q:][:n*q])
		var v, xy, solved, product mat.Dense
		v.Product(z, mat.NewDense(q, q, s.Parameters.Covariance), z.T())
		for i := range n {
			v.Set(i, i, v.At(i, i)+s.Parameters.Response[0])
		}
		xy.Augment(mat.NewDense(n, p, data.X[first*p:][:n*p]), mat.NewVecDense(n, data.Y[first:][:n]))
		must(0, solved.Solve(&v, &xy))
		product.Mul(xy.T(), &solved)
		total.Add(total, &product)
		logDet, _ := mat.LogDet(&v)
		logLik -= (logDet + float64(n)*math.Log(2*math.Pi)) / 2
	}
	var estimate mat.Dense
	must(0, estimate.Solve(total.Slice(0, p, 0, p), total.Slice(0, p, p, p+1)))
	beta = estimate.RawMatrix().Data
	logLik -= (total.At(p, p) - floats.Dot(beta, total.RawRowView(p)[:p])) / 2
	if s.Model.REML {
		logDet, _ := mat.LogDet(total.Slice(0, p, 0, p))
		logLik -= (logDet - float64(p)*math.Log(2*math.Pi)) / 2
	}
	return beta, logLik
}

// checkSurface holds the gradient and the information to differences, along a random direction.
func checkSurface(t *testing.T, s *optimizers.Solution) {
	t.Helper()
	const step = 1e-5
	surface, source := must(s.Surface(t.Context())), numeric.NewRand(3)
	n := len(surface.At)
	direction, bend := make([]float64, n), make([]float64, n)
	for i := range direction {
		direction[i] = source.NormFloat64()
	}
	along := func(length float64) []float64 {
		return floats.AddScaledTo(make([]float64, n), surface.At, length, direction)
	}
	numeric.MulVec(bend, surface.Information(), direction)
	ahead, behind := surface.Gradient(along(step)), surface.Gradient(along(-step))
	for i, got := range bend {
		near(t, fmt.Sprint("the information's row ", i), got, (behind[i]-ahead[i])/(2*step), 1e-5*numeric.Norm(bend))
	}
	near(t, "the slope at the optimum", (surface.LogLik(along(step))-surface.LogLik(along(-step)))/(2*step), 0, 0.01)
}

func TestWideNormalFitsMatchTheDefinition(t *testing.T) {
	for q := 1; q <= 3; q++ {
		data := withFactor(simulate(uint64(q), 40, 12, q, nil), 0)
		for _, reml := range []bool{false, true} {
			model := gaussian(normal.New(), 0)
			model.REML = reml
			s := fit(t, data, model, optimizers.Settings{Portable: q == 2})
			beta, logLik := generalisedLeastSquares(data, s)
			near(t, "the log-likelihood", s.LogLik, logLik, 1e-8)
			near(t, "the error in β", floats.Distance(s.Parameters.Fixed, beta, 2), 0, 1e-5)
			checkSurface(t, s)
		}
	}
}

func TestWidePointMassFitsMatchTheDefinition(t *testing.T) {
	for q := 1; q <= 2; q++ {
		data := withFactor(simulate(uint64(q), 40, 12, q, nil), 0)
		for _, family := range []core.Family{msnpml.New(), npml.New()} {
			s := fit(t, data, gaussian(family, 2), optimizers.Settings{Random: true, Starts: 2, Trace: true})
			rises(t, s.Trace)
			near(t, "the log-likelihood", s.LogLik, naiveLogLik(data, s), 1e-8)
			checkSurface(t, s)
		}
	}
}

// The origins take one pass of the sparse factorisation, two, and Gram–Schmidt.
func TestAWideFitDoesNotDependOnACovariatesOrigin(t *testing.T) {
	var first float64
	for i, origin := range []float64{0, 2000, 1e7} {
		s := fit(t, withFactor(simulate(1, 40, 12, 1, nil), origin), gaussian(normal.New(), 0), optimizers.Settings{})
		if i == 0 {
			first = s.LogLik
		}
		near(t, fmt.Sprint("the log-likelihood at the origin ", origin), s.LogLik, first, 1e-8+1e-13*origin)
	}
}
