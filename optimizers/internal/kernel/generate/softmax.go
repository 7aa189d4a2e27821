package main

import (
	"fmt"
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

// constant defines a vector with value in every lane.
func constant(name string, value float64) operand.Mem {
	symbol := build.GLOBL(name, build.RODATA|build.NOPTR)
	for lane := range 4 {
		build.DATA(8*lane, operand.U64(math.Float64bits(value)))
	}
	return symbol
}

// exponential holds the constants of exp(x) = 2ⁿ·exp(r), with r = x − n log 2.
type exponential struct {
	floor, log2E, rounder, ln2 operand.Mem
	taylor                     [degree + 1]operand.Mem
}

func newExponential() (e exponential) {
	e.floor, e.rounder = constant("floor", floor), constant("rounder", rounder)
	e.log2E, e.ln2 = constant("log2e", math.Log2E), constant("ln2", math.Ln2)
	for i := range e.taylor {
		e.taylor[i] = constant(fmt.Sprint("taylor", i), 1/math.Gamma(float64(i+1)))
	}
	return e
}

// emit returns exp(max(x, floor)) for x ≤ 0, and destroys x. Rounding log 2 costs a
// relative error of 3e-17·|x|, less than that of x itself.
func (e exponential) emit(x strip) strip {
	n, result := newStrip(), newStrip()
	for v := range x {
		build.VMAXPD(e.floor, x[v], x[v])
		build.VMOVUPD(e.rounder, n[v])
		build.VFMADD231PD(e.log2E, x[v], n[v])
		build.VSUBPD(e.rounder, n[v], result[v])
		build.VFNMADD231PD(e.ln2, result[v], x[v])
		build.VPSLLQ(operand.Imm(52), n[v], n[v])
		build.VMOVUPD(e.taylor[degree], result[v])
	}
	for i := degree - 1; i >= 0; i-- {
		coefficient := build.YMM()
		build.VMOVUPD(e.taylor[i], coefficient)
		for v := range x {
			build.VFMADD213PD(coefficient, x[v], result[v])
		}
	}
	for v := range x {
		build.VPADDQ(n[v], result[v], result[v])
	}
	return result
}

func softmax() {
	exp := newExponential()
	build.TEXT("softmaxAVX2", build.NOSPLIT, "func(scores, top, total []float64, points, width int)")
	build.Pragma("noescape")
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
			store(exp.emit(x), cell)
		})

		sum := zeroStrip()
		down("add", func(cell reg.Register) { combine(build.VADDPD, cell, sum) })
		store(sum, total)
		one := build.YMM()
		build.VMOVUPD(exp.taylor[0], one)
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
