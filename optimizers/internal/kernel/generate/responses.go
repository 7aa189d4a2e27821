package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These routines are the arithmetic on either side of a response's exp and log. Each
// has its twin in the loop that follows its call, in package responses.

const signBit = 1 << 63

// evaluated names the slices of a core.Rows.
var evaluated = []string{"y", "eta", "logDensity", "score", "weight"}

// poisson finds exp(η) in weight. It reports whether some y is above huge.
func poisson() {
	bothWidths("poisson", "func(y, eta, logDensity, score, weight []float64, largestEta, largestMean, huge float64) (someHuge bool)", func() {
		largestEta, largestMean := scalar("largestEta"), scalar("largestMean")
		huge, above := scalar("huge"), zero()
		elementwise(evaluated, func(cell map[string]operand.Mem) {
			y, eta, mean := read(cell["y"]), lesser(largestEta, cell["eta"]), lesser(largestMean, cell["weight"])
			build.VORPD(compare(y, greater, huge), above, above)
			build.VFMSUB213PD(mean, y, eta)
			build.VMOVUPD(eta, cell["logDensity"])
			build.VMOVUPD(sub(y, mean), cell["score"])
			build.VMOVUPD(mean, cell["weight"])
		})
		result := build.GP8()
		testSigns(above)
		build.SETNE(result)
		build.Store(result, build.ReturnIndex(0))
		finish()
	})
}

// logit emits minusSize, which writes −|η|, and two routines that find exp(−|η|) in
// weight and log(1 + exp(−|η|)) in logDensity.
func logit() {
	narrowOnly("minusSize", "func(dst, eta []float64)", func() {
		elementwise([]string{"dst", "eta"}, func(cell map[string]operand.Mem) {
			build.VMOVUPD(or(read(cell["eta"]), pattern(signBit)), cell["dst"])
		})
		finish()
	})

	narrowOnly("binary", "func(y, eta, logDensity, score, weight []float64)", func() {
		elementwise(evaluated, func(cell map[string]operand.Mem) { logitRows(cell, constant(1)) })
		finish()
	})

	narrowOnly("binomial", "func(y, eta, logDensity, score, weight, trials []float64)", func() {
		elementwise(append(evaluated, "trials"), func(cell map[string]operand.Mem) { logitRows(cell, cell["trials"]) })
		finish()
	})
}

func logitRows(cell map[string]operand.Mem, trialsAt operand.Mem) {
	y, eta, odds, trials := read(cell["y"]), read(cell["eta"]), read(cell["weight"]), read(trialsAt)
	likely := div(read(constant(1)), add(odds, constant(1)))
	expected := mul(mul(trials, odds), likely)
	// The less likely outcome is success where η is negative.
	seen := newVector()
	build.VBLENDVPD(eta, y, sub(trials, y), seen)
	log := mul(seen, or(eta, pattern(signBit)))
	build.VFNMADD231PD(cell["logDensity"], trials, log)
	build.VMOVUPD(log, cell["logDensity"])
	build.VMOVUPD(xor(sub(expected, seen), and(eta, pattern(signBit))), cell["score"])
	build.VMOVUPD(mul(expected, likely), cell["weight"])
}

// student emits the twins of the t response's Evaluate and of its totals.
func student() {
	// The routine stops as that of log1p does.
	bothWidths("student", "func(y, eta, logDensity, score, weight []float64, scale, peak, power, greatestWeight float64) (done int)", func() {
		y, eta, logDensity, score, weight := pointer("y"), pointer("eta"), pointer("logDensity"), pointer("score"), pointer("weight")
		untilStopped("y", []reg.Register{y, eta, logDensity, score, weight}, func(vectors int, stop string) {
			u := stripOf(vectors, func(v int) reg.VecVirtual {
				r := sub(read(at(y, v)), at(eta, v))
				square := mul(mul(r, r), scalar("scale"))
				build.VMOVUPD(square, at(weight, v))
				return add(square, constant(1))
			})
			unlessOrdinary(u, stop)
			writeLogarithms(logDensity, weight, u, true)
			for v := range vectors {
				w, log := div(scalar("greatestWeight"), add(read(at(weight, v)), constant(1))), read(at(logDensity, v))
				build.VFNMADD213PD(scalar("peak"), scalar("power"), log)
				build.VMOVUPD(log, at(logDensity, v))
				build.VMOVUPD(mul(sub(read(at(y, v)), at(eta, v)), w), at(score, v))
				build.VMOVUPD(w, at(weight, v))
			}
		})
	})

	bothWidths("studentTotals", "func(y, eta, logDensity, score, weight, posterior []float64, peak float64) (rows, squares, weights, falls float64)", func() {
		peak := scalar("peak")
		// Each total has eight lanes in either width, so that both add in one order.
		totals := make([]strip, 4)
		for i := range totals {
			totals[i] = zeroStrip(wideBytes / vectorBytes)
		}
		rows, squares, weights, falls := totals[0], totals[1], totals[2], totals[3]
		byEights(append(evaluated, "posterior"), func(v int, cell map[string]operand.Mem) {
			posterior := read(cell["posterior"])
			build.VADDPD(posterior, rows[v], rows[v])
			build.VFMADD231PD(cell["score"], mul(posterior, sub(read(cell["y"]), cell["eta"])), squares[v])
			build.VFMADD231PD(cell["weight"], posterior, weights[v])
			build.VFMADD231PD(sub(peak, cell["logDensity"]), posterior, falls[v])
		})
		var results []reg.Register
		for _, total := range totals {
			results = append(results, acrossStrip(total))
		}
		build.VZEROUPPER()
		for i, result := range results {
			build.Store(result, build.ReturnIndex(i))
		}
		build.RET()
	})
}

// skewedRoots emits the twin of the first loop of a skew t's describe.
func skewedRoots() {
	bothWidths("skewedRoots", "func(z, spread, root, w []float64, tau, alpha float64)", func() {
		tau, alpha, one := scalar("tau"), scalar("alpha"), read(constant(1))
		greatest := add(tau, one)
		elementwise([]string{"z", "spread", "root", "w"}, func(cell map[string]operand.Mem) {
			z, root := read(cell["z"]), newVector()
			spread := mul(mul(z, tau), z)
			build.VSQRTPD(div(greatest, add(spread, one)), root)
			build.VMOVUPD(spread, cell["spread"])
			build.VMOVUPD(root, cell["root"])
			build.VMOVUPD(mul(mul(z, alpha), root), cell["w"])
		})
		finish()
	})
}

// panels emits the twin of panels.Table.At, for many x. One that lies outside reads the first panel.
func panels() {
	const powers = 12
	narrowOnly("panels", "func(dst *float64, xs, powers []float64, low, perUnit float64)", func() {
		dst, xs, table, size := build.Load(build.Param("dst"), build.GP64()), pointer("xs"), pointer("powers"), length("powers")
		low, perUnit, one, first := scalar("low"), scalar("perUnit"), read(constant(1)), build.GP64()
		build.XORQ(first, first)
		repeat(length("xs"), 1, func() {
			const down = 9
			x, whole, start := broadcast(at(xs, 0)), newVector(), build.GP64()
			place := mul(sub(x, low), perUnit)
			build.VROUNDPD(operand.Imm(down), place, whole)
			build.VCVTTSD2SIQ(whole.AsX(), start)
			build.IMUL3Q(operand.U32(4*powers), start, start)
			build.CMPQ(start, size)
			build.CMOVQCC(first, start)
			build.LEAQ(operand.Mem{Base: table, Index: start, Scale: 8}, start)

			fraction := sub(place, whole)
			t := sub(add(fraction, fraction), one)
			square, even, odd := mul(t, t), read(at(start, powers-2)), read(at(start, powers-1))
			for power := powers - 4; power >= 0; power -= 2 {
				build.VFMADD213PD(at(start, power), square, even)
				build.VFMADD213PD(at(start, power+1), square, odd)
			}
			build.VFMADD231PD(t, odd, even)
			build.VMOVUPD(even, at(dst, 0))
			advance(8, xs)
			advance(vectorBytes, dst)
		})
		finish()
	})
}
