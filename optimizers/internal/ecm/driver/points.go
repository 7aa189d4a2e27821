package driver

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// pointMasses is the [lawKind] of a law on K support points. Each point is a unit.
type pointMasses struct {
	*Driver
	stats   core.Statistics
	weights []float64
}

func newPointMasses(d *Driver) *pointMasses {
	return &pointMasses{
		Driver:  d,
		stats:   core.Statistics{Groups: float64(len(d.Data.Groups)), Linear: vector(d.Traits.Points * d.Q)},
		weights: vector(d.Traits.Points),
	}
}

func (m *pointMasses) units() (count, size int) { return m.Traits.Points, m.Q }

func (m *pointMasses) masses() [][]member {
	var masses [][]member
	for k, link := range m.Traits.Links {
		if link.Mass < 0 {
			continue // This point never moves.
		}
		for len(masses) <= link.Mass {
			masses = append(masses, nil)
		}
		masses[link.Mass] = append(masses[link.Mass], member{unit: k, matrix: link.Map, sign: signOf(link.Map, m.Q)})
	}
	return masses
}

// signOf returns s for a matrix sI with s = ±1, and else 0.
func signOf(a []float64, q int) float64 {
	sign := a[0]
	if sign*sign != 1 {
		return 0
	}
	for i, v := range numeric.Identity(q) {
		if a[i] != v*sign {
			return 0
		}
	}
	return sign
}

// statistics rewrites the quadratic in a point's move ε_k as one in its place b_k + ε_k.
// The curvature P_k stays, and the linear term becomes h_k = g_k − C_k δ + P_k b_k.
func (m *pointMasses) statistics(b *blocks) *core.Statistics {
	from, q := b.from, m.Q
	m.stats.Groups = m.totalWeight(from)
	for k := range m.Traits.Points {
		at := from.At[k*q : (k+1)*q]
		for i := k * q; i < (k+1)*q; i++ {
			m.stats.Linear[i] = b.length*from.Score[i] - numeric.Dot(b.delta, from.Cross[i*m.P:]) + numeric.Dot(at, from.Curvature[i*q:])
		}
	}
	m.stats.Counts, m.stats.Quadratic, m.stats.HoldPoints = from.Counts, from.Curvature, false
	if b.length < 1 {
		// A shortened step keeps its slope and gains curvature. So the points' terms keep their
		// balance with the weights' and the penalty, where one parameter moves them all.
		floats.Scale(1/b.length, m.stats.Linear)
		m.stats.Quadratic = floats.ScaleTo(vector(len(from.Curvature)), 1/b.length, from.Curvature)
	}
	return &m.stats
}

func (m *pointMasses) updateLaw(b *blocks) { m.update(b, m.statistics(b)) }

func (m *pointMasses) updateWeights(b *blocks) {
	stats := m.statistics(b)
	stats.HoldPoints = true
	m.update(b, stats)
}

// update has the law update itself, and notes how far that moved each point.
func (m *pointMasses) update(b *blocks, stats *core.Statistics) {
	m.Law.Update(b.to.Theta, stats)
	m.Law.Points(b.to.Theta, b.moves, m.weights)
	numeric.AddScaled(b.moves, -1, b.from.At)
	b.moved = true
}

// movesFixed is false where the masses' mean spans all of β.
func (m *pointMasses) movesFixed() bool { return m.P > len(m.Traits.Shifts) }

// objective takes no E-step. By Fisher's identity (Louis, 1982, equation 3.1), the
// log-likelihood's gradient is g_k in a point b_k, and W_k/w_k in its weight w_k.
func (m *pointMasses) objective(p *Point) func(theta []float64) float64 {
	at, present := core.Support(m.Law, p.Theta, m.Q)
	weights := vector(len(present))
	return func(theta []float64) float64 {
		m.Law.Points(theta, at, weights)
		sum := numeric.Dot(p.Score, at)
		for k, weight := range present {
			if weight > 0 {
				sum += p.Counts[k] * weights[k] / weight
			}
		}
		return sum
	}
}

func (m *pointMasses) informationStep(*Point) float64 { return differenceStep }

// newtonDelay lets SQUAREM, which finishes most runs of point masses by itself, spend a few
// rounds more than twice the E-steps that a Hessian costs.
func (m *pointMasses) newtonDelay() int {
	const fewRounds = 12
	return fewRounds + 2*m.hessianSteps()
}

func (m *pointMasses) canStickOffOptimum() bool { return false }
