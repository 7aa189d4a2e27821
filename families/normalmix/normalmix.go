// Package normalmix is the heterogeneity model of Verbeke and Lesaffre (1996): a
// mixture of normals with a common covariance, which may be singular,
//
//	b ~ Σ_i π_i N(μ_i, D),   with Σ_i π_i μ_i = 0.
//
// With the option symmetric, each component is a mirrored pair instead:
//
//	b ~ Σ_i π_i (½ N(μ_i, D) + ½ N(−μ_i, D)).
//
// The package imports only core and the helpers that families share.
package normalmix

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/internal/gauss"
)

const name = "normalmix"

// New returns the family "normalmix".
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name: name, Summary: "a mixture of normals with a common covariance", Masses: true,
		Options: []core.Option{{
			Name: "symmetric", Type: "boolean", Example: true,
			Summary: "make each component a mirrored pair; false if left out",
		}},
	}
}

type options struct {
	Symmetric bool `json:"symmetric"`
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	var given options
	if err := shape.Options.Decode(&given); err != nil {
		return nil, err
	}
	g, q := shape.Masses, len(shape.Terms)
	factor, err := gauss.NewFactor(shape)
	if err != nil {
		return nil, err
	}
	l := &law{
		g: g, q: q, symmetric: given.Symmetric, signs: []float64{1}, factor: factor,
		posterior: gauss.NewPosterior(q), own: gauss.NewLocation(q), centred: gauss.NewLocation(q),
		vector: make([]float64, q), matrix: make([]float64, q*q), logWeights: make([]float64, g),
	}
	if l.symmetric {
		l.signs = []float64{1, -1}
	}
	l.shares = make([]float64, g*len(l.signs))
	for range g {
		l.locations = append(l.locations, gauss.NewLocation(q))
	}
	return l, nil
}

// law keeps theta = (L, the g×q means μ, the g weights π). The values are in the same order.
type law struct {
	core.BaseLaw
	g, q      int
	symmetric bool
	// signs lists the multiples of μ_i that component i is spread over.
	signs  []float64
	factor *gauss.Factor

	posterior *gauss.Posterior
	// own is the location of h, locations holds those of the Pμ_i, and centred is that of h ∓ Pμ_i.
	own, centred                       *gauss.Location
	locations                          []*gauss.Location
	vector, matrix, logWeights, shares []float64
}

// split returns the means and the weights in a theta of g components.
func (l *law) split(theta []float64) (means, weights []float64) {
	rest := theta[l.factor.Size:]
	g := len(rest) / (l.q + 1)
	return rest[:g*l.q], rest[g*l.q:]
}

// mean returns row i of a matrix with q columns.
func (l *law) mean(means []float64, i int) []float64 { return means[i*l.q : (i+1)*l.q] }

// freeMeans is the number of means that are free: a mean of zero costs one.
func (l *law) freeMeans() int {
	if l.symmetric {
		return l.g
	}
	return l.g - 1
}

func (l *law) Traits() core.Traits {
	traits := core.Traits{
		Names: l.factor.Names(), Parameters: l.factor.Size + l.freeMeans()*l.q + l.g - 1,
		Sums: l.sumsSize(), Contains: l.contains(),
		UsesBasis: true, Free: true, Score: true, Transforms: true, Movable: true, Density: true,
	}
	for i := range l.g {
		traits.Names = append(traits.Names, l.factor.VectorNames(fmt.Sprintf("mass[%d]", i+1))...)
	}
	for i := range l.g {
		traits.Names = append(traits.Names, fmt.Sprintf("weight[%d]", i+1))
	}
	identity := numeric.Identity(l.q)
	if l.symmetric {
		numeric.AddScaled(identity, -2, identity)
		traits.Symmetries = [][]float64{identity}
	} else {
		traits.Shifts = slices.Collect(slices.Chunk(identity, l.q))
	}
	return traits
}

func (l *law) Latent(theta []float64, out *core.Latent) {
	l.factor.Latent(theta, out)
	constant := out.LogWeights[0] - math.Log(float64(len(l.signs)))
	out.LogWeights, out.Centres = out.LogWeights[:0], out.Centres[:0]
	means, weights := l.split(theta)
	for i, weight := range weights {
		for _, sign := range l.signs {
			out.LogWeights = append(out.LogWeights, constant+math.Log(weight))
			for _, mean := range l.mean(means, i) {
				out.Centres = append(out.Centres, sign*mean)
			}
		}
	}
}

func (l *law) LogDensity(_, points, logs []float64) { gauss.LogKernel(points, logs) }

func (l *law) Moments(theta, mean, covariance []float64) {
	means, weights := l.split(theta)
	l.overallMean(theta, mean)
	l.factor.Covariance(theta, 1, covariance)
	for i, weight := range weights {
		numeric.AddOuter(covariance, weight, l.mean(means, i), l.mean(means, i))
	}
	numeric.AddOuter(covariance, -1, mean, mean)
}

func (l *law) overallMean(theta, mean []float64) {
	clear(mean)
	if !l.symmetric {
		means, weights := l.split(theta)
		numeric.AddMulTVec(mean, 1, means, weights)
	}
}

func (l *law) Centre(theta, mean []float64) {
	l.overallMean(theta, mean)
	means, _ := l.split(theta)
	for i := range l.g {
		numeric.AddScaled(l.mean(means, i), -1, mean)
	}
}

func (l *law) Draw(theta []float64, seed uint64, effects, scales []float64) {
	source := numeric.NewRand(seed)
	means, weights := l.split(theta)
	for j := range scales {
		effect := l.mean(effects, j)
		l.factor.Draw(theta, 1, source, effect)
		numeric.AddScaled(effect, l.signs[source.IntN(len(l.signs))], l.mean(means, numeric.Pick(source, weights)))
	}
}

func (l *law) Transform(theta, a []float64) {
	means, _ := l.split(theta)
	l.factor.Transform(theta, a, means)
}

// Free gives L, the means and the weights. Unless the law is symmetric, the means are
// taken about the last one.
func (l *law) Free(theta, free []float64) {
	means, weights := l.split(theta)
	end := l.factor.Size + l.freeMeans()*l.q
	copy(free[:end], theta)
	if !l.symmetric {
		for i := range l.g - 1 {
			numeric.AddScaled(l.mean(free[l.factor.Size:], i), -1, l.mean(means, l.g-1))
		}
	}
	numeric.FreeWeights(weights, free[end:])
}

func (l *law) Unfree(free, theta []float64) {
	_, weights := l.split(theta)
	end := l.factor.Size + l.freeMeans()*l.q
	clear(theta)
	copy(theta, free[:end])
	numeric.UnfreeWeights(free[end:], weights)
	l.Centre(theta, l.vector)
}
