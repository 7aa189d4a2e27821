// Grid is a plugin for the family "grid": 2g+1 evenly spaced points k·d, k = −g…g, whose
// weights are symmetric and fall away from the centre. So the law is unimodal.
package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/plugins"
)

func main() { plugins.Serve(family{}) }

type family struct{}

func (family) Info() core.Info {
	return core.Info{Name: "grid", Summary: "a symmetric, unimodal law on an even grid", Masses: true}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	return law{shape: shape, q: len(shape.Terms), g: shape.Masses}, nil
}

// law keeps theta = (d, f), where f_k = log(w_(k−1)/w_k) ≥ 0 is the fall in weight at step k.
type law struct {
	core.BaseLaw
	shape core.Shape
	q, g  int
}

func (l law) Traits() core.Traits {
	var names []string
	for _, term := range l.shape.Terms {
		names = append(names, "step."+term)
	}
	for k := range l.g {
		names = append(names, fmt.Sprintf("fall[%d]", k+1))
	}
	mirror := floats.ScaleTo(make([]float64, l.q*l.q), -1, numeric.Identity(l.q))
	return core.Traits{Names: names, Parameters: len(names), Points: 2*l.g + 1, Free: true, Symmetries: [][]float64{mirror}}
}

func (l law) Start(guess *core.Guess, theta []float64) {
	floats.ScaleTo(theta[:l.q], 1/math.Sqrt(float64(l.g)), guess.Effects[:l.q])
	copy(theta[l.q:], slices.Repeat([]float64{0.5}, l.g))
}

func (l law) Points(theta, at, weights []float64) {
	q, g := l.q, l.g
	for k := -g; k <= g; k++ {
		floats.ScaleTo(at[(g+k)*q:][:q], float64(k), theta[:q])
		weights[g+k] = -floats.Sum(theta[q:][:max(k, -k)])
	}
	numeric.Softmax(weights)
}

// Update sets d = (Σ k²P_k)⁻¹ Σ k·h_k, and the weights to the isotonic regression of the counts.
func (l law) Update(theta []float64, stats *core.Statistics) {
	q, g := l.q, l.g
	h, p := make([]float64, q), make([]float64, q*q)
	for i := range stats.Counts {
		numeric.AddScaled(h, float64(i-g), stats.Linear[i*q:][:q])
		numeric.AddScaled(p, float64((i-g)*(i-g)), stats.Quadratic[i*q*q:][:q*q])
	}
	numeric.AddMulTVec(h, -1, p, theta[:q]) // Solving for the change leaves d alone where P is singular.
	numeric.Cholesky(p, q)
	numeric.Solve(p, h)
	numeric.AddScaled(theta[:q], 1, h)

	weight := math.Inf(1) // w_k is the least, over i ≤ k, of the greatest mean count from step i outwards.
	for k := 0; k <= g; k++ {
		greatest, total, points := 1e-100, 0.0, 0.0
		for j := k; j <= g; j++ {
			share := min(float64(j+1)/2, 1) // The centre is its own mirror image.
			total, points = total+share*(stats.Counts[g+j]+stats.Counts[g-j]), points+2*share
			greatest = max(greatest, total/points)
		}
		if k > 0 {
			theta[q+k-1] = math.Log(max(weight/greatest, 1))
		}
		weight = min(weight, greatest)
	}
}

// Free gives d in units of its typical size, and the square roots of f.
func (l law) Free(theta, free []float64) {
	floats.DivTo(free[:l.q], theta[:l.q], l.shape.Scale)
	for i := l.q; i < len(theta); i++ {
		free[i] = math.Sqrt(theta[i])
	}
}

func (l law) Unfree(free, theta []float64) {
	floats.MulTo(theta[:l.q], free[:l.q], l.shape.Scale)
	floats.MulTo(theta[l.q:], free[l.q:], free[l.q:])
}

// Tidy chooses between d and −d, which give the same law.
func (l law) Tidy(theta []float64) { floats.Scale(math.Copysign(1, theta[0]), theta[:l.q]) }
