package law

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Marginal is the law of one coordinate, as weighted points in rising order.
type Marginal []atom

type atom struct{ at, weight float64 }

// atoms is the number of equally likely points that stand for a continuous law. Each is the
// mean of the law over its own share of the probability, which keeps the weight of the tails.
const atoms = 1 << 11

// PointsMarginal returns coordinate r of some points, which are given row by row.
func PointsMarginal(at, weights []float64, r int) Marginal {
	m, q := make(Marginal, len(weights)), len(at)/len(weights)
	for k, weight := range weights {
		m[k] = atom{at[k*q+r], weight}
	}
	return m.sorted()
}

// SampleMarginal returns coordinate r of n×q draws, where n is a power of two and at least 2048.
func SampleMarginal(draws []float64, q, r int) Marginal {
	values := make([]float64, len(draws)/q)
	for i := range values {
		values[i] = draws[i*q+r]
	}
	slices.Sort(values)
	var m Marginal
	for share := range slices.Chunk(values, len(values)/atoms) {
		// The mean of equal values could move a point mass by its rounding.
		at := min(max(stat.Mean(share, nil), share[0]), share[len(share)-1])
		m = append(m, atom{at, 1.0 / atoms})
	}
	return m
}

// NormalMarginal returns the normal law with mean zero. Its mean between a and b is
// σ·(φ(a) − φ(b)) over the probability between them.
func NormalMarginal(variance float64) Marginal {
	m, below := make(Marginal, atoms), 0.0
	for k := range m {
		above := distuv.UnitNormal.Prob(distuv.UnitNormal.Quantile(float64(k+1) / atoms))
		m[k] = atom{math.Sqrt(variance) * (below - above) * atoms, 1.0 / atoms}
		below = above
	}
	return m
}

// MixMarginals returns the mixture of some laws, each moved by its shift.
func MixMarginals(parts []Marginal, shifts, weights []float64) (m Marginal) {
	for k, part := range parts {
		for _, a := range part {
			m = append(m, atom{a.at + shifts[k], a.weight * weights[k]})
		}
	}
	return m.sorted()
}

func (m Marginal) sorted() Marginal {
	slices.SortFunc(m, func(a, b atom) int { return cmp.Compare(a.at, b.at) })
	return m
}

// Distances returns those between the distribution functions F and G of two laws:
//
//	wasserstein = ∫ |F − G|,   kolmogorov = max |F − G|.
func Distances(f, g Marginal) (wasserstein, kolmogorov float64) {
	next := func(m Marginal) float64 {
		if len(m) == 0 {
			return math.Inf(1)
		}
		return m[0].at
	}
	gap, at := 0.0, min(next(f), next(g))
	for len(f)+len(g) > 0 {
		to := min(next(f), next(g))
		if math.IsNaN(to) || math.IsInf(to, 0) {
			return math.NaN(), math.NaN()
		}
		wasserstein += math.Abs(gap) * (to - at)
		at = to
		for ; next(f) == at; f = f[1:] {
			gap += f[0].weight
		}
		for ; next(g) == at; g = g[1:] {
			gap -= g[0].weight
		}
		kolmogorov = max(kolmogorov, math.Abs(gap))
	}
	return wasserstein, kolmogorov
}
