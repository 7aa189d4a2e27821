// Package integrator integrates one group's likelihood against any continuous law. It
// needs only the two log densities. For a component b = c + Au of the law, it sums
//
//	exp h(u),   h(u) = log p(u) + Σ_i log f(y_i | x_i′β + z_i′(c + Au)),
//
// over nodes that adapt to the integrand:
//
//   - It climbs h from several seeds, since heavy tails can give it several modes. Each
//     mode gets a smooth share of the integrand, which is called a peak.
//   - A peak is integrated one axis inside another, in coordinates that make it about a
//     standard normal. Along each line the trapezoid rule, which converges geometrically
//     for a smooth integrand (Trefethen and Weideman, 2014), walks outwards until nothing
//     is left, and halves its step until the values show no fine detail.
//   - A line with corners or cliffs is cut into panels, which are halved where they need it.
//
// Under a normal response, groups can share their nodes instead: see [Mesh].
//
// The result depends on the arguments alone.
package integrator

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Group holds the rows of one group. It may have none.
type Group struct {
	// Y and Trials are as in [core.Rows]. Fixed is offset + x′β, and Z is n×q.
	Y, Trials, Fixed, Z []float64
	// Tilt, unless it is nil, multiplies the integrand by exp(Tilt′b).
	Tilt []float64
}

// GroupOf returns the rows of some data from first on, one for each entry of fixed.
func GroupOf(data *core.Data, first int, fixed, z []float64) Group {
	group := Group{Y: data.Y[first:][:len(fixed)], Fixed: fixed, Z: z}
	if data.Trials != nil {
		group.Trials = data.Trials[first:][:len(fixed)]
	}
	return group
}

// Posterior is a group's posterior as weighted nodes.
type Posterior struct {
	// LogLik is the log of the integral, less the response's constants. It is NaN where
	// the integrand is not a number, and +Inf where it never dies away.
	LogLik float64
	// Points holds u at the m nodes, m×q, and Components the component of each.
	Points     []float64
	Components []int
	// Weights add up to one. Some may be zero.
	Weights []float64
	// shapeSlopes, where the nodes are too few to give them, holds the means of the log density's slopes in its shape.
	shapeSlopes []float64
}

// Integrator serves one goroutine, and one group at a time.
type Integrator struct {
	q        int
	law      core.Law
	response core.Distribution
	// normal says that u is standard normal, and concave that h is sure to have one mode.
	normal, concave bool
	traits          core.ResponseTraits
	accuracy        Accuracy

	latent *core.Latent
	phi    []float64
	// corners holds the residuals at which a kinked response has one.
	corners []float64
	group   Group
	// component is the one in hand.
	component int

	rows   rows
	search search
	peaks  []peak
	walk   walk
	out    Posterior
}

// New returns an integrator for a law with q random terms.
func New(law core.Law, response core.Distribution, q int, accuracy Accuracy, portable bool) *Integrator {
	in := &Integrator{q: q, law: law, response: response, traits: response.Traits(), accuracy: accuracy}
	in.normal = law.Traits().Gaussian
	in.concave = in.normal && in.traits.LogConcave
	in.rows.portable, in.rows.view.Portable = portable, portable
	in.search, in.walk = newSearch(q), newWalk(q)
	return in
}

// StandardNormal says that u is standard normal, which is all that an integrator then asks of a law.
func StandardNormal() core.Law { return standardNormal{} }

type standardNormal struct{ core.Law }

func (standardNormal) Traits() core.Traits { return core.Traits{Gaussian: true} }

// Latent writes the law at theta. A Gaussian law need not state its density.
func Latent(law core.Law, traits *core.Traits, theta []float64, q int, out *core.Latent) {
	out.Reset(q)
	if traits.Density {
		law.Latent(theta, out)
		return
	}
	packed := make([]float64, traits.Parameters)
	law.Free(theta, packed)
	numeric.UnpackLower(out.Factor, packed, q)
	out.LogWeights[0] = -float64(q) * math.Log(2*math.Pi) / 2
}

// Set takes the parameters, which must not change while the integrator is in use.
func (in *Integrator) Set(latent *core.Latent, phi []float64) {
	in.latent, in.phi, in.corners = latent, phi, append(in.corners[:0], 0)
	if response, tells := in.response.(cornered); tells {
		in.corners = append(in.corners[:0], response.Corners(phi)...)
	}
}

// cornered is a response whose corners need not lie at y = η.
type cornered interface {
	Corners(phi []float64) []float64
}

// Integrate returns a group's posterior, which is valid until the next call.
func (in *Integrator) Integrate(group Group) *Posterior {
	// A walk that finds higher ground than the climbs did starts again from there.
	const restarts = 3
	in.load(group)
	in.findPeaks()
	for restart := 0; ; restart++ {
		in.sumPeaks()
		if restart == restarts || !in.adoptSummit() {
			return &in.out
		}
	}
}

// sumPeaks integrates each peak that matters, and normalises the weights.
func (in *Integrator) sumPeaks() {
	out := &in.out
	out.Points, out.Components, out.Weights = out.Points[:0], out.Components[:0], out.Weights[:0]
	out.LogLik, out.shapeSlopes = math.NaN(), out.shapeSlopes[:0]
	in.walk.summit, in.walk.endless = summit{}, false
	if len(in.peaks) == 0 {
		return
	}
	largest, total := in.largestPeak().logMass, 0.0
	for i := range in.peaks {
		h := &in.peaks[i]
		share := math.Exp(h.logMass - largest)
		// The margin is for a peak that is much wider than its curvature says.
		if share < in.accuracy.cutoff/100 {
			continue
		}
		first := len(out.Weights)
		total += share * in.sumPeak(h, share)
		numeric.Scale(out.Weights[first:], share)
	}
	numeric.Scale(out.Weights, 1/total)
	out.LogLik = largest + math.Log(total)
	if in.walk.endless {
		out.LogLik = math.Inf(1)
	}
}

func (in *Integrator) largestPeak() *peak {
	largest := &in.peaks[0]
	for i := range in.peaks {
		if in.peaks[i].logMass > largest.logMass {
			largest = &in.peaks[i]
		}
	}
	return largest
}

// logPrior writes, at some points, all of h but the rows' part.
func (in *Integrator) logPrior(points, logs []float64) {
	q := in.q
	if in.normal {
		for k := range logs {
			u := points[k*q:][:q]
			logs[k] = -numeric.Dot(u, u) / 2
		}
	} else {
		in.law.LogDensity(in.latent.Shape, points, logs)
	}
	constant := in.latent.LogWeights[in.component]
	for k := range logs {
		logs[k] += constant
	}
	if in.group.Tilt == nil {
		return
	}
	for k := range logs {
		in.Effect(in.rows.effect, in.component, points[k*q:][:q])
		logs[k] += numeric.Dot(in.group.Tilt, in.rows.effect)
	}
}

// Effect writes b for a component and a point u.
func (in *Integrator) Effect(b []float64, component int, u []float64) {
	numeric.MulVec(b, in.latent.Factor, u)
	numeric.AddScaled(b, 1, in.latent.Centres[component*in.q:])
}
