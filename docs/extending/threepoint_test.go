package extending

import (
	"fmt"
	"math"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// threePoint puts a share w of the groups at ±d, half on each side, and the rest at zero.
type threePoint struct{}

func (threePoint) Info() core.Info {
	return core.Info{Name: "threepoint", Summary: "three points: zero and a mirrored pair"}
}

func (threePoint) Bind(shape core.Shape) (core.Law, error) {
	return law{shape: shape, q: len(shape.Terms)}, nil
}

// law keeps theta = (d, w), where d has a coordinate for each of the q random terms.
type law struct {
	core.BaseLaw
	shape core.Shape
	q     int
}

func (l law) Traits() core.Traits {
	var names []string
	for _, term := range l.shape.Terms {
		names = append(names, "distance."+term)
	}
	return core.Traits{Names: append(names, "share"), Parameters: l.q + 1, Points: 3, Free: true}
}

// Start puts d at one group's own effect. Each start is given the groups in a new order.
func (l law) Start(guess *core.Guess, theta []float64) {
	copy(theta[:l.q], guess.Effects)
	theta[l.q] = 0.5
}

// Points writes −d, 0 and d, and their weights.
func (l law) Points(theta, at, weights []float64) {
	for i, d := range theta[:l.q] {
		at[i], at[l.q+i], at[2*l.q+i] = -d, 0, d
	}
	w := theta[l.q]
	weights[0], weights[1], weights[2] = w/2, 1-w, w/2
}

// Update maximises Σ_k W_k log w_k + h_k′b_k − ½ b_k′P_k b_k over the three points:
//
//	w = (W₋ + W₊) / Σ W,   d = (P₋ + P₊)⁻¹ (h₊ − h₋).
func (l law) Update(theta []float64, stats *core.Statistics) {
	q, outer := l.q, stats.Counts[0]+stats.Counts[2]
	theta[q] = outer / (outer + stats.Counts[1])

	h, p := make([]float64, q), make([]float64, q*q)
	for i := range h {
		h[i] = stats.Linear[2*q+i] - stats.Linear[i]
	}
	for i := range p {
		p[i] = stats.Quadratic[i] + stats.Quadratic[2*q*q+i]
	}
	// Solving for the change in d leaves it alone where P is singular.
	numeric.AddMulTVec(h, -1, p, theta[:q])
	numeric.Cholesky(p, q)
	numeric.Solve(p, h)
	numeric.AddScaled(theta[:q], 1, h)
}

// The methods above are all that a family needs. Those below improve it.

// Free gives coordinates without bounds, for acceleration and standard errors.
func (l law) Free(theta, free []float64) {
	for i, scale := range l.shape.Scale {
		free[i] = theta[i] / scale
	}
	free[l.q] = math.Asin(math.Sqrt(theta[l.q]))
}

// Unfree is the inverse of Free.
func (l law) Unfree(free, theta []float64) {
	for i, scale := range l.shape.Scale {
		theta[i] = free[i] * scale
	}
	theta[l.q] = math.Pow(math.Sin(free[l.q]), 2)
}

// Tidy chooses between d and −d, which give the same law.
func (l law) Tidy(theta []float64) {
	if theta[0] < 0 {
		for i := range l.q {
			theta[i] = -theta[i]
		}
	}
}

// Restore checks the parameters of a saved fit.
func (l law) Restore(values, theta []float64) error {
	if w := values[l.q]; !(w >= 0 && w <= 1) {
		return core.Refuse("share must lie between 0 and 1, not %g", w)
	}
	copy(theta, values)
	return nil
}

func Example_pointMasses() {
	fmt.Println(conformance.TestFamily(threePoint{}))
	// Output: <nil>
}
