// Package tails holds what the families with a latent scale u ~ Gamma(ν/2, rate ν/2)
// share: the parameter ν, and integrals over u that stay accurate as ν grows.
//
// The package imports only core.
package tails

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
)

// Cap is the largest estimated ν. There the log-likelihood of N rows is at most
// about N/2Cap below the normal limit's.
const Cap = 1e10

// DF looks after the degrees of freedom ν. An estimated ν is the last entry of
// theta, as an angle x with
//
//	1/ν = 1/Cap + (1/floor − 1/Cap)·sin²x,
//
// so that an estimate on either bound is an ordinary maximum in x.
type DF struct {
	// Fixed is the user's ν, or 0 if ν is estimated.
	Fixed float64
	floor float64
}

// scaleOptions are those of a family with a latent scale.
type scaleOptions struct {
	DF     *float64 `json:"df"`
	Shared *bool    `json:"shared"`
}

// IsShared reads the option "shared", which says whether normal errors have the scale too.
func IsShared(options core.Options) (bool, error) {
	var given scaleOptions
	err := options.Decode(&given)
	return given.Shared == nil || *given.Shared, err
}

// NewDF reads the option "df". An estimate is kept at or above floor.
func NewDF(options core.Options, floor float64) (DF, error) {
	var given scaleOptions
	if err := options.Decode(&given); err != nil || given.DF == nil {
		return DF{floor: floor}, err
	}
	if *given.DF < floor {
		return DF{}, core.Refuse("df must be at least %g, not %g: leave it out to have it estimated", floor, *given.DF)
	}
	return DF{Fixed: *given.DF, floor: floor}, nil
}

// Size is the number of entries that ν takes up in theta.
func (d DF) Size() int {
	if d.Fixed > 0 {
		return 0
	}
	return 1
}

func (d DF) span() float64 { return 1/d.floor - 1/Cap }

// Get returns ν.
func (d DF) Get(theta []float64) float64 {
	if d.Fixed > 0 {
		return d.Fixed
	}
	sin := math.Sin(theta[len(theta)-1])
	return d.Clamp(1 / (1/Cap + d.span()*sin*sin))
}

// Clamp returns the nearest value that an estimate may take.
func (d DF) Clamp(nu float64) float64 { return min(max(nu, d.floor), Cap) }

// Set moves an estimated ν as near to nu as its bounds allow.
func (d DF) Set(theta []float64, nu float64) {
	if d.Fixed == 0 {
		theta[len(theta)-1] = math.Asin(math.Sqrt((1/d.Clamp(nu) - 1/Cap) / d.span()))
	}
}

// Start sets an estimated ν to a starting value, and returns the factor that turns a
// covariance into a fitting scale matrix.
func (d DF) Start(theta []float64, attempt int) float64 {
	starts := [...]float64{8, 4, 20, 2.5, 50}
	d.Set(theta, starts[attempt%len(starts)])
	return max(1-2/d.Get(theta), 0.3)
}

// Restore sets ν, and refuses a value that it cannot take. It allows a value between
// 1 and the floor, or above the cap, and moves it to the bound.
func (d DF) Restore(theta []float64, nu float64) error {
	switch {
	case d.Fixed > 0 && nu != d.Fixed:
		return core.Refuse("df is fixed at %g, so it cannot be %g", d.Fixed, nu)
	case !(nu >= 1):
		return core.Refuse("df must be at least 1, not %g", nu)
	}
	d.Set(theta, nu)
	return nil
}

// Tidy brings the angle of an estimated ν between 0 and π/2.
func (d DF) Tidy(theta []float64) {
	if d.Fixed == 0 {
		theta[len(theta)-1] = math.Abs(math.Remainder(theta[len(theta)-1], math.Pi))
	}
}

// Of returns the ν of another fit, which is the cap if it has none.
func Of(other *core.Fitted) float64 {
	if i := slices.Index(other.Names, "df"); i >= 0 && i < len(other.Values) {
		return other.Values[i]
	}
	return Cap
}

// Score turns the log-likelihood's slope in an estimated ν into the gradient's last entry.
func (d DF) Score(theta []float64, slope float64, gradient []float64) {
	if d.Fixed == 0 {
		nu := d.Get(theta)
		gradient[len(gradient)-1] = -slope * nu * nu * d.span() * math.Sin(2*theta[len(theta)-1])
	}
}

// Best returns the ν, within the bounds, that maximises the expected log density of the
// groups' u. The E-step was at nu, and slope is the log-likelihood's slope there over
// the number of groups.
func (d DF) Best(nu, slope float64) float64 {
	// The equation is gap(ν/2) = target, and gap(ν/2) is close to 1/ν + 1/3ν².
	// Scaling by that derivative converges in a few steps.
	target := gap(nu/2) - 2*slope
	inverse := 1 / nu
	for range 20 {
		step := (target - gap(0.5/inverse)) / (1 + inverse/(1.5+inverse))
		next := 1 / d.Clamp(1/max(inverse+step, 1/Cap))
		if math.Abs(next-inverse) <= 1e-12*inverse {
			break
		}
		inverse = next
	}
	return d.Clamp(1 / inverse)
}

// Gain returns what the expected log density of one group's u gains when ν moves
// from nu to next. The slope is as in [DF.Best].
func Gain(nu, next, slope float64) float64 {
	return math.Log1p((next-nu)/nu)/2 - remainder(next/2) + remainder(nu/2) + (next-nu)*(slope-gap(nu/2)/2)
}

// Draw returns a random u.
func Draw(nu float64, source *rand.Rand) float64 {
	return distuv.Gamma{Alpha: nu / 2, Beta: nu / 2, Src: source}.Rand()
}

// Inflate multiplies a scale matrix by E[1/u] = ν/(ν − 2). For ν ≤ 2 every entry becomes +Inf.
func Inflate(matrix []float64, nu float64) {
	for i := range matrix {
		matrix[i] *= nu / (nu - 2)
		if nu <= 2 {
			matrix[i] = math.Inf(1)
		}
	}
}
