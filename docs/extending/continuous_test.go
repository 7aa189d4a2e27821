package extending

import (
	"fmt"
	"math"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

type oneNormal struct{}

func (oneNormal) Info() core.Info {
	return core.Info{Name: "onenormal", Summary: "one normal effect for each group"}
}

func (oneNormal) Bind(shape core.Shape) (core.Law, error) {
	if len(shape.Terms) != 1 {
		return nil, core.Refuse("it takes one random term")
	}
	return normalLaw{unit: shape.Scale[0]}, nil
}

// normalLaw keeps theta = (s), where b ~ N(0, s²).
type normalLaw struct {
	core.BaseLaw
	unit float64
}

func (normalLaw) Traits() core.Traits {
	return core.Traits{Names: []string{"sd"}, Parameters: 1, Free: true, Density: true}
}

func (normalLaw) Start(guess *core.Guess, theta []float64) { theta[0] = math.Sqrt(guess.Covariance[0]) }

// Integrate has the posterior N(hv, v), with v = s²/(1 + s²P).
func (normalLaw) Integrate(theta []float64, groups *core.Likelihoods, out *core.Integrals) {
	variance := theta[0] * theta[0]
	for j, h := range groups.Linear {
		shrinkage := 1 + variance*groups.Quadratic[j]
		v := variance / shrinkage
		out.LogLik[j] = (h*h*v - math.Log(shrinkage)) / 2
		out.First[j], out.Second[j] = h*v, v+h*v*h*v
	}
}

func (normalLaw) Update(theta []float64, stats *core.Statistics) {
	theta[0] = math.Sqrt(stats.Second[0] / stats.Groups)
}

func (normalLaw) Moments(theta, mean, covariance []float64) {
	mean[0], covariance[0] = 0, theta[0]*theta[0]
}

func (normalLaw) Draw(theta []float64, seed uint64, effects, _ []float64) {
	source := numeric.NewRand(seed)
	for j := range effects {
		effects[j] = theta[0] * source.NormFloat64()
	}
}

// Latent and LogDensity say that b = s·u, for a standard normal u.
func (normalLaw) Latent(theta []float64, out *core.Latent) { out.Factor[0] = theta[0] }

func (normalLaw) LogDensity(_, points, logs []float64) {
	for k := range logs {
		logs[k] = -(points[k]*points[k] + math.Log(2*math.Pi)) / 2
	}
}

func (l normalLaw) Free(theta, free []float64)   { free[0] = theta[0] / l.unit }
func (l normalLaw) Unfree(free, theta []float64) { theta[0] = free[0] * l.unit }
func (normalLaw) Tidy(theta []float64)           { theta[0] = math.Abs(theta[0]) }

func Example_continuousLaw() {
	fmt.Println(conformance.TestFamily(oneNormal{}))
	// Output: <nil>
}
