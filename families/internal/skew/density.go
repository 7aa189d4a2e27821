package skew

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
	"github.com/ranef-project/ranef/families/internal/panels"
	"github.com/ranef-project/ranef/families/internal/tails"
)

const (
	// leastNoise rounds off the edge of a half-normal law over this part of its scale,
	// which moves its moments by less than a millionth.
	leastNoise = 1e-3
	// steep is the length of α beyond which quadrature should crowd its nodes at the edge.
	steep = 2.5
)

// Latent gives the form of Azzalini and Capitanio (2003): b = −cΔ + Az, with AA′ = D + ΔΔ′.
// The shape is α, and then the coordinate of ν if that is estimated.
func (l *law) Latent(theta []float64, out *core.Latent) {
	l.factor.Latent(theta, out)
	out.LogWeights[0] += math.Ln2
	c, _ := offset(l.nu(theta))
	numeric.AddScaled(out.Centres, -c, l.delta(theta))
	alpha := l.vector
	l.factor.Whiten(theta, l.delta(theta), leastNoise, out.Factor, alpha)
	out.Shape = append(out.Shape, alpha...)
	out.Shape = append(out.Shape, theta[l.factor.Size+l.factor.Q:]...)
	if numeric.Norm(alpha) > steep {
		out.Edge = append(out.Edge, alpha...)
	}
}

// LogDensity is that of φ(z)·Φ(α′z), or of t_ν(z)·T_{ν+q}(α′z·√((ν + q)/(ν + z′z))).
func (l *law) LogDensity(shape, points, logs []float64) {
	q, nu := l.factor.Q, l.nu(shape)
	alpha := shape[:q]
	gauss.LogKernel(points, logs)
	if l.df == nil {
		for k := range logs {
			logs[k] += tails.LogNormal(numeric.Dot(alpha, points[k*q:]))
		}
		return
	}
	l.integral.Reset(nu, float64(q))
	table := l.tableOf(nu + float64(q))
	for k, kernel := range logs {
		distance := -2 * kernel
		slant := numeric.Dot(alpha, points[k*q:]) * math.Sqrt(l.integral.Weight(distance))
		log, _, _, inside := table.At(slant)
		if !inside {
			log = l.student.At(slant, nu+float64(q)).Log
		}
		logs[k] = l.integral.Log(distance) + log
	}
}

// tableOf returns the panels of T with k degrees of freedom.
func (l *law) tableOf(k float64) *panels.Student {
	const mostTables = 8
	table := l.tables[k]
	if table == nil {
		if l.tables == nil || len(l.tables) >= mostTables {
			l.tables = map[float64]*panels.Student{}
		}
		table = new(panels.NewStudent(1 / (k - 1)))
		l.tables[k] = table
	}
	return table
}
