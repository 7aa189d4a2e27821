package main

import (
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// kind is a model with a way to draw awkward data for it. peers.R knows it by its name.
type kind struct {
	name, formula string
	structure     core.Structure
	draw          func(d *design)
}

func kinds() []kind {
	known := core.Structure{Variance: core.Variance{Name: core.KnownVariance, Of: "v"}}
	serial := core.Structure{Correlation: core.Correlation{Name: core.AR1, Time: "t"}}
	levels := core.Structure{Variance: core.Variance{Name: core.LevelsVariance, Of: "h"}}
	return []kind{
		{"unequal", "y ~ 1 + (1 | g)", core.Structure{}, drawUnequal},
		{"panel", "y ~ x + (1 | g)", core.Structure{}, drawPanel},
		{"slopes", "y ~ x + (x | g)", core.Structure{}, drawSlopes},
		{"nested", "y ~ x + (1 | g/h)", core.Structure{}, drawNested},
		{"crossed", "y ~ x + (1 | g) + (1 | h)", core.Structure{}, drawCrossed},
		{"serial", "y ~ 1 + (1 | g)", serial, drawSerial},
		{"levels", "y ~ x + (1 | g)", levels, drawLevels},
		{"meta", "y ~ 1 + (1 | g)", known, drawMeta},
		{"meta-regression", "y ~ x + (1 | g)", known, drawMeta},
		{"meta-nested", "y ~ 1 + (1 | g:h) + (1 | g)", known, drawMetaNested},
		{"meta-crossed", "y ~ 1 + (1 | g) + (1 | h)", known, drawMetaCrossed},
	}
}

// design is one data set of a kind.
type design struct {
	kind
	number int
	reml   bool
	rows   []row

	random *rand.Rand
}

// row has the levels g and h, a time t, a covariate x, a known variance v and the response.
type row struct {
	g, h       int
	t, x, v, y float64
}

// newDesign draws the design with that number. The kinds take turns, by ML and then by REML.
func newDesign(seed uint64, number int) *design {
	all := kinds()
	d := &design{kind: all[number%len(all)], number: number, reml: number/len(all)%2 == 1, random: numeric.NewRand(seed, number)}
	d.draw(d)
	return d
}

// between draws a whole number, with both ends included.
func (d *design) between(least, most int) int { return least + d.random.IntN(most-least+1) }

func (d *design) normal(sd float64) float64 { return sd * d.random.NormFloat64() }

// logUniform draws a number whose order of size is even between two.
func (d *design) logUniform(least, most float64) float64 {
	return least * math.Pow(most/least, d.random.Float64())
}

// deviation draws a term's standard deviation, which is zero one time in four.
func (d *design) deviation() float64 {
	if d.random.IntN(4) == 0 {
		return 0
	}
	return d.logUniform(0.1, 2)
}

func (d *design) effects(levels int, sd float64) []float64 {
	effects := make([]float64, levels)
	for i := range effects {
		effects[i] = d.normal(sd)
	}
	return effects
}

// disagreeing draws the effects of some large groups, which come first, and of small ones.
// Half of the time the large ones vary less, which is what gives a likelihood two peaks.
func (d *design) disagreeing(large, small int, sd float64) []float64 {
	share := 1.0
	if d.random.IntN(2) == 0 {
		share = d.logUniform(0.01, 0.3)
	}
	return append(d.effects(large, share*sd), d.effects(small, sd)...)
}

func drawUnequal(d *design) {
	large := d.between(1, 3)
	for g, effect := range d.disagreeing(large, d.between(2, 10), d.logUniform(0.3, 2)) {
		size := d.between(1, 3)
		if g < large {
			size = d.between(15, 80)
		}
		for range size {
			d.rows = append(d.rows, row{g: g, y: effect + d.normal(1)})
		}
	}
}

// drawPanel gives x one slope within the groups, and another between them.
func drawPanel(d *design) {
	spread, gap := d.logUniform(1, 10), d.normal(1.5)
	for g, effect := range d.effects(d.between(4, 10), d.deviation()) {
		centre := d.normal(spread)
		for range d.between(2, 6) {
			x := centre + d.normal(1)
			d.rows = append(d.rows, row{g: g, x: x, y: x + gap*centre + effect + d.normal(1)})
		}
	}
}

func drawSlopes(d *design) {
	groups := d.between(4, 8)
	slopes := d.effects(groups, d.deviation())
	for g, effect := range d.effects(groups, d.deviation()) {
		size, centre := d.between(2, 6), d.normal(1)
		if g == 0 {
			size = d.between(8, 20)
		}
		for range size {
			x := centre + d.normal(1)
			d.rows = append(d.rows, row{g: g, x: x, y: effect + slopes[g]*x + d.normal(1)})
		}
	}
}

func drawNested(d *design) {
	inner := d.deviation()
	for g, effect := range d.disagreeing(1, d.between(2, 5), d.deviation()) {
		plots, most := d.between(1, 3), 3
		if g == 0 {
			plots, most = d.between(2, 4), 12
		}
		for h, own := range d.effects(plots, inner) {
			for range d.between(1+most/6, most) {
				d.rows = append(d.rows, row{g: g, h: h, x: d.normal(1), y: effect + own + d.normal(1)})
			}
		}
	}
}

// eachCell visits a table of two factors: its first two rows and columns, and some other cells.
func (d *design) eachCell(visit func(g, h int, effect float64)) {
	second := d.disagreeing(2, d.between(1, 4), d.deviation())
	for g, a := range d.disagreeing(2, d.between(1, 5), d.deviation()) {
		for h, b := range second {
			if g == 0 || h == 0 || g+h == 2 || d.random.IntN(3) == 0 {
				visit(g, h, a+b)
			}
		}
	}
}

func drawCrossed(d *design) {
	d.eachCell(func(g, h int, effect float64) {
		size := 1
		if g < 2 && h < 2 {
			size = d.between(2, 10)
		}
		for range size {
			d.rows = append(d.rows, row{g: g, h: h, x: d.normal(1), y: effect + d.normal(1)})
		}
	})
}

// drawSerial leaves gaps. Where most are even, the data say little of ρ's sign.
func drawSerial(d *design) {
	rho, usual := 1.8*d.random.Float64()-0.9, d.between(1, 2)
	for g, effect := range d.effects(d.between(3, 10), d.deviation()) {
		t, err := 0.0, d.normal(1)
		for range d.between(3, 8) {
			d.rows = append(d.rows, row{g: g, t: t, y: effect + err})
			gap := float64(usual)
			if d.random.IntN(6) == 0 {
				gap = float64(d.between(1, 5))
			}
			carried := math.Pow(rho, gap)
			t, err = t+gap, carried*err+d.normal(math.Sqrt(1-carried*carried))
		}
	}
}

func drawLevels(d *design) {
	sds := []float64{d.logUniform(0.2, 2), d.logUniform(0.2, 2), d.logUniform(0.2, 2)}
	for g, effect := range d.effects(d.between(6, 14), d.deviation()) {
		for h, sd := range sds {
			d.rows = append(d.rows, row{g: g, h: h, x: d.normal(1), y: effect + d.normal(sd)})
		}
	}
}

// addEffectSize adds a row with a known variance, which a large study has far less of.
func (d *design) addEffectSize(g, h int, effect float64, large bool) {
	v := d.logUniform(0.1, 2)
	if large {
		v = d.logUniform(0.0005, 0.05)
	}
	d.rows = append(d.rows, row{g: g, h: h, x: d.normal(1), v: v, y: effect + d.normal(math.Sqrt(v))})
}

func drawMeta(d *design) {
	large := d.between(0, 3)
	for g, effect := range d.disagreeing(large, d.between(4, 14), d.deviation()) {
		d.addEffectSize(g, 0, effect, g < large)
	}
}

func drawMetaNested(d *design) {
	large, inner := d.between(0, 2), d.deviation()
	for g, effect := range d.disagreeing(large, d.between(3, 8), d.deviation()) {
		sizes := d.between(1, 4)
		if g == 0 {
			sizes++
		}
		for h, own := range d.effects(sizes, inner/2) {
			d.addEffectSize(g, h, effect+own, g < large)
		}
	}
}

func drawMetaCrossed(d *design) {
	d.eachCell(func(g, h int, effect float64) { d.addEffectSize(g, h, effect, g < 2 && h < 2) })
}
