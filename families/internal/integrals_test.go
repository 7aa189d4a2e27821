package internal_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

type node struct{ at, weight float64 }

func rule(kind quad.FixedLocationer, n int, from, to float64, change func(node) node) []node {
	at, weights, nodes := make([]float64, n), make([]float64, n), make([]node, n)
	kind.FixedLocations(at, weights, from, to)
	for i := range nodes {
		nodes[i] = change(node{at[i], weights[i]})
	}
	return nodes
}

// centres visits a quadrature rule for u and for the mean of b given the latent variables.
func (e example) centres(visit func(u, weight float64, centre [2]float64)) {
	scales, c := []node{{1, 1}}, math.Sqrt(2/math.Pi)
	if e.df > 0 {
		c = math.Sqrt(e.df/math.Pi) * math.Gamma((e.df-1)/2) / math.Gamma(e.df/2)
		scales = rule(quad.Legendre{}, 40, 0, 3, func(n node) node {
			return node{n.at * n.at, 2 * n.at * n.weight * distuv.Gamma{Alpha: e.df / 2, Beta: e.df / 2}.Prob(n.at*n.at)}
		})
	}
	halves := rule(quad.Legendre{}, 30, 0, 7, func(n node) node { return node{n.at, 2 * n.weight * distuv.UnitNormal.Prob(n.at)} })
	for _, u := range scales {
		switch {
		case e.skew != nil:
			for _, half := range halves {
				v := half.at/math.Sqrt(u.at) - c
				visit(u.at, u.weight*half.weight, [2]float64{v * e.skew[0], v * e.skew[1]})
			}
		case e.means != nil:
			for i, weight := range e.weights {
				if e.model.FamilyOptions != nil {
					weight /= 2
					visit(1, weight, [2]float64{-e.means[2*i], -e.means[2*i+1]})
				}
				visit(1, weight, [2]float64(e.means[2*i:]))
			}
		default:
			visit(u.at, u.weight, [2]float64{})
		}
	}
}

func TestIntegrateAgreesWithQuadrature(t *testing.T) {
	normals := rule(quad.Hermite{}, 26, math.Inf(-1), math.Inf(1), func(n node) node {
		return node{n.at * math.Sqrt2, n.weight / math.SqrtPi}
	})
	forEach(t, func(t *testing.T, e example, law core.Law, theta []float64) {
		groups := likelihoods(law, 1, 3) // One row gives a singular P.
		got := integrate(law, theta, groups)
		for j, rows := range groups.Rows {
			h, p := groups.Linear[2*j:], groups.Quadratic[4*j:]
			plain, weighted := make([]float64, 7), make([]float64, 7)
			e.centres(func(u, weight float64, centre [2]float64) {
				weight *= math.Pow(u, rows/2)
				for _, e0 := range normals {
					for _, e1 := range normals {
						b0 := centre[0] + e.chol[0]*e0.at/math.Sqrt(u)
						b1 := centre[1] + (e.chol[1]*e0.at+e.chol[2]*e1.at)/math.Sqrt(u)
						exponent := groups.Squares[j]/2 - h[0]*b0 - h[1]*b1 + (p[0]*b0*b0+2*p[1]*b0*b1+p[3]*b1*b1)/2
						mass, powers := weight*e0.weight*e1.weight*math.Exp(-u*exponent), []float64{1, b0, b1, b0 * b0, b0 * b1, b0 * b1, b1 * b1}
						numeric.AddScaled(plain, mass, powers)
						numeric.AddScaled(weighted, u*mass, powers)
					}
				}
			})
			total := plain[0]
			for i := range plain {
				plain[i], weighted[i] = plain[i]/total, weighted[i]/total
			}
			near(t, "log integral", got.LogLik[j:j+1], []float64{math.Log(total)}, 1e-7)
			near(t, "weighted moments", slices.Concat(got.Weight[j:j+1], got.First[2*j:][:2], got.Second[4*j:][:4]), weighted, 1e-6)
			if got.Mean != nil {
				near(t, "plain moments", slices.Concat(got.Mean[2*j:][:2], got.Square[4*j:][:4]), plain[1:], 1e-6)
			}
		}
	})
}

func checkScore(t *testing.T, law core.Law, free []float64, groups *core.Likelihoods, tolerance float64) {
	t.Helper()
	const step = 1e-4
	theta := law.Traits().NewTheta()
	got, want := make([]float64, len(free)), make([]float64, len(free))
	for i := range free {
		for _, sign := range []float64{1, -1} {
			moved := slices.Clone(free)
			moved[i] += sign * step
			law.Unfree(moved, theta)
			logLik, _ := expect(law, theta, groups)
			want[i] += sign * logLik / (2 * step)
		}
	}
	law.Unfree(free, theta)
	_, stats := expect(law, theta, groups)
	law.Score(theta, stats, got)
	near(t, "score", got, want, tolerance)
}

func TestScoreAgreesWithFiniteDifferences(t *testing.T) {
	forEach(t, func(t *testing.T, _ example, law core.Law, theta []float64) {
		groups := likelihoods(law, 1, 2, 5, 5, 40, 300)
		free := make([]float64, law.Traits().Parameters)
		law.Free(theta, free)
		checkScore(t, law, free, groups, 1e-5)
		// Negative coordinates are as good as any, and a small angle is a large df.
		numeric.AddScaled(free, -2, free)
		free[len(free)-1] = -0.01
		checkScore(t, law, free, groups, 1e-4)
	})
}

func TestLongGroupsInTheFarTails(t *testing.T) {
	forEach(t, func(t *testing.T, _ example, law core.Law, theta []float64) {
		groups := likelihoods(law, 1, 1)
		for j, b := range [][]float64{{-40, 60}, {40, -60}} {
			const rows = 100000
			groups.Rows[j] = rows
			copy(groups.Quadratic[4*j:], []float64{rows, 0, 0, rows})
			copy(groups.Linear[2*j:], []float64{rows * b[0], rows * b[1]})
			if groups.Squares[j] > 0 {
				groups.Squares[j] = rows * (1 + numeric.Dot(b, b))
			}
		}
		out := integrate(law, theta, groups)
		if !numeric.Finite(slices.Concat(out.LogLik, out.Weight, out.First, out.Second, out.Mean, out.Square, out.Sums)...) {
			t.Fatalf("the integrals are not finite: %+v", out)
		}
		if theta[2] > 0 { // With a full D the data decide.
			near(t, "posterior mean", out.First[:2], []float64{-40 * out.Weight[0], 60 * out.Weight[0]}, 1e-3)
		}
	})
}

func TestUpdatesClimb(t *testing.T) {
	forEach(t, func(t *testing.T, e example, law core.Law, theta []float64) {
		groups := likelihoods(law, slices.Repeat([]int{2, 9}, 15)...)
		first, stats := expect(law, theta, groups)
		last := first
		for cycle := range 100 {
			law.Update(theta, stats)
			var next float64
			next, stats = expect(law, theta, groups)
			if !(next >= last-1e-10) {
				t.Fatalf("cycle %d fell from %.12f to %.12f", cycle, last, next)
			}
			last = next
		}
		if e.chol[2] > 0 && last <= first+0.01 { // EM cannot leave the span of a singular D.
			t.Errorf("the updates went only from %g to %g", first, last)
		}
	})
}

func BenchmarkIntegrate(b *testing.B) {
	for _, e := range examples() {
		b.Run(e.name, func(b *testing.B) {
			law, theta := e.bind(b, nil)
			groups := likelihoods(law, slices.Repeat([]int{10}, 1000)...)
			out := integrate(law, theta, groups)
			out.Mean, out.Square = nil, nil
			b.ReportAllocs()
			for b.Loop() {
				law.Integrate(theta, groups, out)
			}
		})
	}
}
