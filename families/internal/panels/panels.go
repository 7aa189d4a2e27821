// Package panels tabulates smooth functions that are dear to compute, such as the t's distribution function.
package panels

import (
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

//go:generate go run -C ../../../optimizers/internal/kernel/generate . -out ../../../../families/internal/panels/avx2_amd64.s -stubs ../../../../families/internal/panels/avx2_amd64.go -pkg panels

// panelNodes is the number of Chebyshev nodes in a panel.
const panelNodes = numeric.ChebyshevSize

// Figures holds the three functions of some panels, and is padded to a vector.
type Figures [4]float64

// panelSize is the number of a panel's coefficients.
const panelSize = len(Figures{}) * panelNodes

// Table holds three smooth functions of one variable as a polynomial on each of some
// equal panels. Reading them is several times faster than their series and logarithms.
type Table struct {
	low, perUnit float64
	// powers holds each panel's coefficients, in a variable that runs from −1 to 1 there. For each
	// power it has the [Figures].
	powers []float64
}

// New interpolates functions on so many panels of one width, from low upwards.
func New(low, width float64, count int, functions func(x float64) [3]float64) *Table {
	p := &Table{low: low, perUnit: 1 / width, powers: make([]float64, count*panelSize)}
	for i := range count {
		var values [3][panelNodes]float64
		for k, node := range numeric.ChebyshevNodes() {
			for f, value := range functions(low + width*(float64(i)+(1+node)/2)) {
				values[f][k] = value
			}
		}
		for f := range values {
			polynomial, _ := numeric.Interpolate(&values[f])
			for power, coefficient := range polynomial {
				p.powers[i*panelSize+len(Figures{})*power+f] = coefficient
			}
		}
	}
	return p
}

// Place returns the number of panels up to x, and whether x lies in one.
func (p *Table) Place(x float64) (place float64, inside bool) {
	place = (x - p.low) * p.perUnit
	return place, place >= 0 && place < float64(len(p.powers)/panelSize)
}

// At returns the three functions, unless x lies outside the panels.
func (p *Table) At(x float64) (first, second, third float64, inside bool) {
	place, inside := p.Place(x)
	if !inside {
		return 0, 0, 0, false
	}
	index := int(place)
	t, powers := 2*(place-float64(index))-1, (*[panelSize]float64)(p.powers[index*panelSize:])
	// Horner's rule in t², on pairs of powers, has half as many steps that wait for each other.
	for at, square := panelSize-8, t*t; at >= 0; at -= 8 {
		c := (*[8]float64)(powers[at:])
		first = first*square + (c[0] + t*c[4])
		second = second*square + (c[1] + t*c[5])
		third = third*square + (c[2] + t*c[6])
	}
	return first, second, third, true
}

// AtEach writes the functions at each x that lies inside the panels. The other entries mean nothing.
func (p *Table) AtEach(dst []Figures, xs []float64, portable bool) {
	if len(xs) > 0 && !portable && vector.Available() {
		panelsAVX(&dst[:len(xs)][0][0], xs, p.powers, p.low, p.perUnit)
		return
	}
	for i, x := range xs {
		dst[i][0], dst[i][1], dst[i][2], _ = p.At(x)
	}
}
