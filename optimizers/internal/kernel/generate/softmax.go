package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// floor must equal the constant of that name in package kernel.
	floor = -100
	// degree is that of exp's Taylor polynomial, whose error on |r| ≤ ½ log 2 is 2e-16.
	degree = 12
	// rounder leaves the nearest integer in the low bits of a float64 that it is added to.
	rounder = 3 << 51
)

// taylor returns the coefficients of scale·exp(r).
func taylor(scale float64) (coefficients []float64) {
	for i := range degree + 1 {
		coefficients = append(coefficients, scale/math.Gamma(float64(i+1)))
	}
	return coefficients
}

// expNegative returns exp(max(x, floor)) for x ≤ 0, and destroys x. It is 2ⁿ·exp(r), with
// r = x − n log 2. Rounding log 2 costs a relative error of 3e-17·|x|, less than that of x itself.
func expNegative(x strip) strip {
	var n strip
	for v := range x {
		build.VMAXPD(constant(floor), x[v], x[v])
		n[v] = read(constant(rounder))
		build.VFMADD231PD(constant(math.Log2E), x[v], n[v])
		build.VFNMADD231PD(constant(math.Ln2), sub(n[v], constant(rounder)), x[v])
		build.VPSLLQ(operand.Imm(mantissaBits), n[v], n[v])
	}
	result := polynomial(x, taylor(1))
	for v := range x {
		build.VPADDQ(n[v], result[v], result[v])
	}
	return result
}

func softmax() {
	begin("softmax", "func(scores, top, total []float64, points, width int)")
	scores, top, total := pointer("scores"), pointer("top"), pointer("total")
	points, row := integer("points"), rowBytes()
	// down runs body on each row of the current strip.
	down := func(label string, body func(cell reg.Register)) {
		cell := clone(scores)
		repeat(label, points, 1, func() {
			body(cell)
			build.ADDQ(row, cell)
		})
	}
	repeat("strip", row, stripBytes, func() {
		most := load(scores)
		down("greatest", func(cell reg.Register) { combine(build.VMAXPD, cell, most) })
		store(most, top)

		down("exponential", func(cell reg.Register) {
			x := load(cell)
			combine(build.VSUBPD, top, x)
			store(expNegative(x), cell)
		})

		sum := zeroStrip()
		down("add", func(cell reg.Register) { combine(build.VADDPD, cell, sum) })
		store(sum, total)
		one := read(constant(1))
		for v := range sum {
			build.VDIVPD(sum[v], one, sum[v])
		}
		down("normalise", func(cell reg.Register) {
			x := newStrip()
			for v := range x {
				build.VMULPD(at(cell, v), sum[v], x[v])
			}
			store(x, cell)
		})
		advance(stripBytes, scores, top, total)
	})
	finish()
}

func load(base reg.Register) strip {
	s := newStrip()
	for v := range s {
		build.VMOVUPD(at(base, v), s[v])
	}
	return s
}

func store(s strip, base reg.Register) {
	for v := range s {
		build.VMOVUPD(s[v], at(base, v))
	}
}

// combine sets s to s ∘ the strip at base, for an instruction ∘.
func combine(instruction func(...operand.Op), base reg.Register, s strip) {
	for v := range s {
		instruction(at(base, v), s[v], s[v])
	}
}
