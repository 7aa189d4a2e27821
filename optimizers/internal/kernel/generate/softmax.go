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
	// rounder leaves the nearest integer in the low bits of a float64 that it is added to.
	rounder = 3 << 51
)

// expNegative returns exp(max(x, floor)) for x ≤ 0, and destroys x. It is 2ⁿ·exp(r), with
// r = x − n log 2. Rounding log 2 costs a relative error of 3e-17·|x|, less than that of x itself.
func expNegative(x strip) strip {
	n := make(strip, len(x))
	for v := range x {
		build.VMAXPD(constant(floor), x[v], x[v])
		n[v] = read(constant(rounder))
		build.VFMADD231PD(constant(math.Log2E), x[v], n[v])
		build.VFNMADD231PD(constant(math.Ln2), sub(n[v], constant(rounder)), x[v])
		build.VPSLLQ(operand.Imm(mantissaBits), n[v], n[v])
	}
	result := polynomial(x, expSeries(1))
	for v := range x {
		build.VPADDQ(n[v], result[v], result[v])
	}
	return result
}

func softmax() {
	bothWidths("softmax", "func(scores, top, total []float64, points, width int)", func() {
		scores, top, total := pointer("scores"), pointer("top"), pointer("total")
		points, row := integer("points"), rowBytes()
		// down runs body on each row of the current strip.
		down := func(body func(cell reg.Register)) {
			cell := clone(scores)
			repeat(points, 1, func() {
				body(cell)
				build.ADDQ(row, cell)
			})
		}
		byStrips(row, []reg.Register{scores, top, total}, func(vectors int) {
			most := load(scores, vectors)
			down(func(cell reg.Register) { combine(build.VMAXPD, cell, most) })
			store(most, top)

			down(func(cell reg.Register) {
				x := load(cell, vectors)
				combine(build.VSUBPD, top, x)
				store(expNegative(x), cell)
			})

			sum := zeroStrip(vectors)
			down(func(cell reg.Register) { combine(build.VADDPD, cell, sum) })
			store(sum, total)

			inverse := stripOf(vectors, func(v int) reg.VecVirtual { return div(read(constant(1)), sum[v]) })
			down(func(cell reg.Register) {
				store(stripOf(vectors, func(v int) reg.VecVirtual { return mul(inverse[v], at(cell, v)) }), cell)
			})
		})
		finish()
	})
}

func load(base reg.Register, vectors int) strip {
	return stripOf(vectors, func(v int) reg.VecVirtual { return read(at(base, v)) })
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
