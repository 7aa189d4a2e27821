package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	mantissaBits, bias = 52, 1023
	// ln2Rest is what the float64 nearest to log 2 leaves of it.
	ln2Rest = math.Ln2 - 0x1.62e42fefa39efp-1
	// At the lowest exponent the power's bits are those of zero, and at the highest the product overflows.
	lowestExponent, highestExponent = -708.5, 710
	// Between these, a number and its sum with its power of two are both normal.
	lowestOrdinary, highestOrdinary = 1e-300, 1e300
	// rootOffset is the bits of 1 less those of √½.
	rootOffset = 0x3ff0000000000000 - 0x3fe6a09e667f3bcd
)

// exp emits exp(x) = 2ⁿ⁻¹·2exp(r), with r = x − n log 2. Taking n − 1 keeps the power
// finite wherever the result is.
func exp() {
	bothWidths("exp", "func(dst, x []float64)", func() {
		dst, x := pointer("dst"), pointer("x")
		byStrips(inBytes(length("dst")), []reg.Register{dst, x}, func(vectors int) {
			r, power := make(strip, vectors), make(strip, vectors)
			for v := range r {
				r[v] = lesser(read(constant(highestExponent)), larger(read(constant(lowestExponent)), at(x, v)))
				power[v] = read(constant(rounder + bias - 1))
				build.VFMADD231PD(constant(math.Log2E), r[v], power[v])
				n := sub(power[v], constant(rounder+bias-1))
				build.VFNMADD231PD(constant(math.Ln2), n, r[v])
				build.VFNMADD231PD(constant(ln2Rest), n, r[v])
				build.VPSLLQ(operand.Imm(mantissaBits), power[v], power[v])
			}
			for v, series := range polynomial(r, expSeries(2)) {
				build.VMOVUPD(mul(series, power[v]), at(dst, v))
			}
		})
		finish()
	})
}

func logarithms() {
	logarithm("log", false)
	logarithm("log1p", true)
}

// logarithm emits log u, where u is x or 1 + x. The routine stops before the first sixteen values
// with a u that is not an ordinary positive number, and returns how many it has done.
func logarithm(name string, onePlus bool) {
	bothWidths(name, "func(dst, x []float64) (done int)", func() {
		dst, x := pointer("dst"), pointer("x")
		untilStopped("dst", []reg.Register{dst, x}, func(vectors int, stop string) {
			u := load(x, vectors)
			for v := 0; onePlus && v < vectors; v++ {
				u[v] = add(u[v], constant(1))
			}
			unlessOrdinary(u, stop)
			writeLogarithms(dst, x, u, onePlus)
		})
	})
}

// untilStopped emits a routine that takes some slices by strips, until the named one ends or body
// jumps to stop. It returns the number of values done.
func untilStopped(name string, slices []reg.Register, body func(vectors int, stop string)) {
	left, done := length(name), build.GP64()
	build.XORQ(done, done)
	// Where a long strip stops, a short one may still go on.
	for vectors := inFlight; vectors*vectorBytes >= 8*stripColumns; vectors /= 2 {
		stop := newLabel()
		while(left, vectors*vectorBytes/8, func() {
			body(vectors, stop)
			advance(vectors*vectorBytes, slices...)
			advance(vectors*vectorBytes/8, done)
		})
		build.Label(stop)
	}
	build.Store(done, build.Return("done"))
	finish()
}

// unlessOrdinary jumps if some u is out of range. A NaN passes, and its logarithm comes out as one.
func unlessOrdinary(u strip, label string) {
	least, greatest := read(constant(1)), read(constant(1))
	for _, value := range u {
		least, greatest = lesser(value, least), larger(value, greatest)
	}
	testSigns(or(sub(least, constant(lowestOrdinary)), sub(read(constant(highestOrdinary)), greatest)))
	build.JNE(operand.LabelRef(label))
}

// writeLogarithms takes log u = e log 2 + 2 artanh((u − 2ᵉ)/(u + 2ᵉ)), where u/2ᵉ lies between √½ and √2.
func writeLogarithms(dst, x reg.Register, u strip, onePlus bool) {
	ratio, square := make(strip, len(u)), make(strip, len(u))
	for v := range u {
		exponent, power := splitPower(u[v])
		var excess reg.VecVirtual
		if onePlus {
			// This keeps what 1 + x rounded away.
			excess = add(sub(read(constant(1)), power), at(x, v))
		} else {
			excess = sub(u[v], power)
		}
		build.VMOVUPD(mul(exponent, constant(math.Ln2)), at(dst, v))
		ratio[v] = div(excess, add(u[v], power))
		square[v] = mul(ratio[v], ratio[v])
	}
	for v, series := range polynomial(square, artanhSeries()) {
		build.VFMADD213PD(at(dst, v), ratio[v], series)
		build.VMOVUPD(series, at(dst, v))
	}
}

// splitPower returns e and 2ᵉ, for the e that brings u between √½ and √2.
func splitPower(u reg.VecVirtual) (exponent, power reg.VecVirtual) {
	biased := apply(build.VPADDQ, u, pattern(rootOffset))
	power = and(biased, pattern((2*bias+1)<<mantissaBits))
	build.VPSRLQ(operand.Imm(mantissaBits), biased, biased)
	// A small integer in the low bits of 2⁵² reads as 2⁵² plus that integer.
	return sub(or(biased, constant(1<<mantissaBits)), constant(1<<mantissaBits+bias)), power
}
