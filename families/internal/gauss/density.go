package gauss

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Latent writes L, and the constant that [LogKernel] leaves out.
func (f *Factor) Latent(theta []float64, out *core.Latent) {
	copy(out.Factor, f.unpack(theta))
	out.LogWeights[0] = -float64(f.Q) * math.Log(2*math.Pi) / 2
}

// LogKernel writes −½ u′u for each of the points u.
func LogKernel(points, logs []float64) {
	q := len(points) / max(len(logs), 1)
	for k := range logs {
		u := points[k*q:][:q]
		logs[k] = -numeric.Dot(u, u) / 2
	}
}

// Whiten writes a q×q matrix A with AA′ = D + xx′, and the α for which the
// regression of T on u = A⁻¹(xT + Le) is T = (α′u + noise)/√(1 + α′α), where T and the
// noise are standard normal. The noise is given a variance of at least floor², which keeps
// α finite where D is singular.
func (f *Factor) Whiten(theta, x []float64, floor float64, a, alpha []float64) {
	q, l := f.Q, f.unpack(theta)
	// Its rows are those of xT + Le and then T, in terms of e and T.
	joint := make([]float64, (q+1)*(q+1))
	for r := range q {
		copy(joint[r*(q+1):], l[r*q:][:q])
		joint[r*(q+1)+q] = x[r]
	}
	joint[len(joint)-1] = 1
	numeric.Triangulate(joint, q+1)
	noise := math.Hypot(joint[len(joint)-1], floor)
	for r := range q {
		copy(a[r*q:], joint[r*(q+1):][:q])
		alpha[r] = joint[q*(q+1)+r] / noise
	}
}
