package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The routines of this file are those of functions.go on registers twice as wide. They take
// the same steps in the same order, so they give the same bits.

const wideBytes = 2 * vectorBytes

// wideStrip is 32 adjacent values.
type wideStrip [vectors]reg.VecVirtual

func wideAt(base reg.Register, v int) operand.Mem {
	return operand.Mem{Base: base, Disp: v * wideBytes}
}

// fill returns a register with a constant in every lane.
func fill(from operand.Mem) reg.VecVirtual {
	r := build.ZMM()
	build.VBROADCASTSD(from, r)
	return r
}

func wideApply(instruction func(...operand.Op), a, b operand.Op) reg.VecVirtual {
	result := build.ZMM()
	instruction(b, a, result)
	return result
}

func widePolynomial(x wideStrip, coefficients []float64) (result wideStrip) {
	last := len(coefficients) - 1
	for v := range x {
		result[v] = fill(constant(coefficients[last]))
	}
	for i := last - 1; i >= 0; i-- {
		coefficient := fill(constant(coefficients[i]))
		for v := range x {
			build.VFMADD213PD(coefficient, x[v], result[v])
		}
	}
	return result
}

func beginWide(name, signature string) {
	build.TEXT(name+"AVX512", build.NOSPLIT, signature)
	build.Pragma("noescape")
}

func wideExp() {
	beginWide("exp", "func(dst, x []float64)")
	dst, x := pointer("dst"), pointer("x")
	lowest, highest, shifter := fill(constant(lowestExponent)), fill(constant(highestExponent)), fill(constant(rounder+bias-1))
	log2E, ln2, rest := fill(constant(math.Log2E)), fill(constant(math.Ln2)), fill(constant(ln2Rest))
	repeat("strip", length("dst"), 8*vectors, func() {
		var r, power wideStrip
		for v := range r {
			r[v] = wideApply(build.VMINPD, highest, wideApply(build.VMAXPD, lowest, wideAt(x, v)))
			power[v] = build.ZMM()
			build.VMOVAPD(shifter, power[v])
			build.VFMADD231PD(log2E, r[v], power[v])
			n := wideApply(build.VSUBPD, power[v], shifter)
			build.VFNMADD231PD(ln2, n, r[v])
			build.VFNMADD231PD(rest, n, r[v])
			build.VPSLLQ(operand.Imm(mantissaBits), power[v], power[v])
		}
		for v, series := range widePolynomial(r, taylor(2)) {
			build.VMOVUPD(wideApply(build.VMULPD, series, power[v]), wideAt(dst, v))
		}
		advance(vectors*wideBytes, dst, x)
	})
	finish()
}

func wideLog1p() {
	beginWide("log1p", "func(dst, x []float64) (done int)")
	dst, x, done := pointer("dst"), pointer("x"), build.GP64()
	build.XORQ(done, done)
	one, two, ln2 := fill(constant(1)), fill(constant(2)), fill(constant(math.Ln2))
	lowest, highest := fill(constant(lowestOrdinary)), fill(constant(highestOrdinary))
	offset, twiceBias := fill(pattern(rootOffset)), fill(pattern(2*bias<<mantissaBits))
	integers, biased := fill(constant(1<<mantissaBits)), fill(constant(1<<mantissaBits+bias))
	repeat("strip", length("dst"), 8*vectors, func() {
		var u, whole, ratio, square wideStrip
		ordinary, lanes := build.K(), build.GP32()
		build.KXNORB(ordinary, ordinary, ordinary)
		for v := range u {
			u[v] = wideApply(build.VADDPD, one, wideAt(x, v))
			build.VCMPPD(operand.Imm(atLeast), lowest, u[v], ordinary, ordinary)
			build.VCMPPD(operand.Imm(less), highest, u[v], ordinary, ordinary)
		}
		build.KMOVB(ordinary, lanes)
		build.CMPL(lanes, operand.U32(0xff))
		build.JNE(operand.LabelRef("stop"))

		for v := range u {
			bits := wideApply(build.VPADDQ, u[v], offset)
			build.VPSRLQ(operand.Imm(mantissaBits), bits, bits)
			whole[v] = wideApply(build.VMULPD, wideApply(build.VSUBPD, wideApply(build.VORPD, bits, integers), biased), ln2)
			build.VPSLLQ(operand.Imm(mantissaBits), bits, bits)
			inversePower := wideApply(build.VPSUBQ, twiceBias, bits)
			lost := wideApply(build.VSUBPD, wideApply(build.VSUBPD, u[v], one), wideAt(x, v))
			f := u[v]
			build.VFMSUB213PD(one, inversePower, f)
			build.VFNMADD231PD(lost, inversePower, f)
			ratio[v] = wideApply(build.VDIVPD, f, wideApply(build.VADDPD, f, two))
			square[v] = wideApply(build.VMULPD, ratio[v], ratio[v])
		}
		for v, series := range widePolynomial(square, artanh()) {
			build.VFMADD213PD(whole[v], ratio[v], series)
			build.VMOVUPD(series, wideAt(dst, v))
		}
		advance(vectors*wideBytes, dst, x)
		advance(8*vectors, done)
	})
	build.Label("stop")
	build.Store(done, build.Return("done"))
	finish()
}
