package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The functions of this file let a formula be written as an expression. Each returns a
// new register. The first operand must be a register, and the second may be in memory.

// Predicates of VCMPPD. The first is false for a NaN.
const greater, unequal = 0x1e, 0x04

// symbols holds the constants that have been defined.
var symbols = map[uint64]operand.Mem{}

// pattern returns a vector in memory with the given bits in every lane.
func pattern(bits uint64) operand.Mem {
	if _, ok := symbols[bits]; !ok {
		symbols[bits] = build.GLOBL(fmt.Sprintf("x%016x", bits), build.RODATA|build.NOPTR)
		for lane := range wideBytes / 8 {
			build.DATA(8*lane, operand.U64(bits))
		}
	}
	return symbols[bits]
}

// constant returns a vector in memory with value in every lane.
func constant(value float64) operand.Mem { return pattern(math.Float64bits(value)) }

func apply(instruction func(...operand.Op), a, b operand.Op) reg.VecVirtual {
	result := newVector()
	instruction(b, a, result)
	return result
}

func add(a, b operand.Op) reg.VecVirtual { return apply(build.VADDPD, a, b) }
func sub(a, b operand.Op) reg.VecVirtual { return apply(build.VSUBPD, a, b) }
func mul(a, b operand.Op) reg.VecVirtual { return apply(build.VMULPD, a, b) }
func div(a, b operand.Op) reg.VecVirtual { return apply(build.VDIVPD, a, b) }
func and(a, b operand.Op) reg.VecVirtual { return apply(build.VANDPD, a, b) }
func or(a, b operand.Op) reg.VecVirtual  { return apply(build.VORPD, a, b) }
func xor(a, b operand.Op) reg.VecVirtual { return apply(build.VXORPD, a, b) }

// lesser and larger return b where it is a NaN.
func lesser(a, b operand.Op) reg.VecVirtual { return apply(build.VMINPD, a, b) }
func larger(a, b operand.Op) reg.VecVirtual { return apply(build.VMAXPD, a, b) }

// compare returns all ones in the lanes where the predicate holds of a and b.
func compare(a operand.Op, predicate uint64, b operand.Op) reg.VecVirtual {
	mask := newVector()
	if !isWide() {
		build.VCMPPD(operand.Imm(predicate), b, a, mask)
		return mask
	}
	bits := build.K()
	build.VCMPPD(operand.Imm(predicate), b, a, bits)
	build.VPMOVM2Q(bits, mask)
	return mask
}

// testSigns sets the flags to say whether no lane has its sign bit.
func testSigns(r reg.VecVirtual) {
	if !isWide() {
		build.VTESTPD(r, r)
		return
	}
	bits := build.K()
	build.VPMOVQ2M(r, bits)
	build.KORTESTB(bits, bits)
}

// read copies a vector to a new register.
func read(from operand.Op) reg.VecVirtual {
	r := newVector()
	build.VMOVUPD(from, r)
	return r
}

func zero() reg.VecVirtual {
	r := newVector()
	build.VXORPD(r, r, r)
	return r
}

// broadcast puts a float64 in every lane.
func broadcast(from operand.Mem) reg.VecVirtual {
	r := newVector()
	build.VBROADCASTSD(from, r)
	return r
}

// scalar broadcasts a parameter.
func scalar(name string) reg.VecVirtual { return broadcast(parameterAddress(name)) }

func parameterAddress(name string) operand.Mem {
	parameter, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return parameter.Addr
}

// acrossLanes adds up the lanes of a register, which it destroys.
func acrossLanes(r reg.VecVirtual) reg.Register {
	if isWide() {
		upper := build.YMM()
		build.VEXTRACTF64X4(operand.Imm(1), r, upper)
		build.VADDPD(upper, r.AsY(), r.AsY())
	}
	low, high := r.AsX(), build.XMM()
	build.VEXTRACTF128(operand.Imm(1), r.AsY(), high)
	build.VADDPD(high, low, low)
	build.VUNPCKHPD(low, low, high)
	build.VADDSD(high, low, low)
	return low
}

// polynomial returns Σ coefficients[i]·xⁱ by Horner's rule.
func polynomial(x strip, coefficients []float64) strip {
	last := len(coefficients) - 1
	result := stripOf(len(x), func(int) reg.VecVirtual { return read(constant(coefficients[last])) })
	for i := last - 1; i >= 0; i-- {
		coefficient := read(constant(coefficients[i]))
		for v := range x {
			build.VFMADD213PD(coefficient, x[v], result[v])
		}
	}
	return result
}

// length loads the length of a slice parameter.
func length(name string) reg.Register { return build.Load(build.Param(name).Len(), build.GP64()) }

// elementwise runs body on each vector of some slice parameters. The first gives the
// length, which must be a positive multiple of eight.
func elementwise(names []string, body func(cell map[string]operand.Mem)) {
	byEights(names, func(_ int, cell map[string]operand.Mem) { body(cell) })
}

// byEights is elementwise for a body that must know which vector of each eight values it has.
func byEights(names []string, body func(v int, cell map[string]operand.Mem)) {
	index, cell := build.GP64(), map[string]operand.Mem{}
	build.XORQ(index, index)
	for _, name := range names {
		cell[name] = operand.Mem{Base: pointer(name), Index: index, Scale: 1}
	}
	repeat(length(names[0]), wideBytes/8, func() {
		for v := range wideBytes / vectorBytes {
			body(v, cell)
			advance(vectorBytes, index)
		}
	})
}
