package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A tile of a product fills twelve registers, which leaves four for its factors.
const tilePoints = 3

func scores() {
	bothWidths("scores", "func(dst, coefficients, features []float64, points, m, width int)", func() {
		dst, coefficients, points, m, row := pointer("dst"), pointer("coefficients"), integer("points"), integer("m"), rowBytes()
		coefficientsRow := inBytes(clone(m))
		// Points go three at a time, so that each feature is loaded less often.
		for _, count := range []int{tilePoints, 1} {
			while(points, count, func() {
				column := pointer("features")
				byStrips(row, []reg.Register{dst, column}, func(vectors int) {
					for k, sum := range scoreTile(count, vectors, coefficients, coefficientsRow, column, row, m) {
						for v := range sum {
							build.VMOVUPD(sum[v], nthRow(dst, row, k).Offset(v*vectorBytes))
						}
					}
				})
				for k := range count {
					build.ADDQ(coefficientsRow, coefficients)
					if k > 0 {
						build.ADDQ(row, dst)
					}
				}
			})
		}
		finish()
	})
}

// scoreTile returns a strip of scores for each of some points.
func scoreTile(points, vectors int, coefficients, coefficientsRow, features, row, m reg.Register) []strip {
	sums, coefficient, feature := make([]strip, points), clone(coefficients), clone(features)
	for k := range sums {
		sums[k] = zeroStrip(vectors)
	}
	repeat(m, 1, func() {
		factors := stripOf(points, func(k int) reg.VecVirtual { return broadcast(nthRow(coefficient, coefficientsRow, k)) })
		for v := range vectors {
			x := read(at(feature, v))
			for k, factor := range factors {
				build.VFMADD231PD(x, factor, sums[k][v])
			}
		}
		advance(8, coefficient)
		build.ADDQ(row, feature)
	})
	return sums
}

// nthRow addresses one of the first three rows from base.
func nthRow(base, row reg.Register, n int) operand.Mem {
	if n == 0 {
		return operand.Mem{Base: base}
	}
	return operand.Mem{Base: base, Index: row, Scale: uint8(n)}
}

func gather() {
	bothWidths("gather", "func(sums, probabilities, features []float64, points, m, width int)", func() {
		sums, probabilities, points, row := pointer("sums"), pointer("probabilities"), integer("points"), rowBytes()
		sumsRow := inBytes(integer("m"))
		while(points, tilePoints, func() {
			features, left := pointer("features"), integer("m")
			for bytes := vectorBytes; bytes >= narrowBytes; bytes /= 2 {
				inWidth(bytes, func() {
					while(left, bytes/8, func() { gatherTile(sums, sumsRow, probabilities, features, row) })
				})
			}
			while(left, 1, func() {
				gatherRows(features, probabilities, row, nthRow(sums, sumsRow, 0), nthRow(sums, sumsRow, 1), nthRow(sums, sumsRow, 2))
				advance(8, sums)
				build.ADDQ(row, features)
			})
			build.LEAQ(nthRow(sums, sumsRow, tilePoints-1), sums)
			for range tilePoints {
				build.ADDQ(row, probabilities)
			}
		})
		while(points, 1, func() {
			features, left := pointer("features"), integer("m")
			for _, count := range []int{3, 1} {
				while(left, count, func() {
					var cells []operand.Mem
					for f := range count {
						cells = append(cells, operand.Mem{Base: sums, Disp: 8 * f})
					}
					gatherRows(probabilities, features, row, cells...)
					advance(8*count, sums)
					for range count {
						build.ADDQ(row, features)
					}
				})
			}
			build.ADDQ(row, probabilities)
		})
		finish()
	})
}

// gatherTile adds to sums the dot products of three points with a register's worth of features, and moves
// sums and features past them. Each product is summed in four lanes, so a wide register holds two.
func gatherTile(sums, sumsRow, probabilities, features, row reg.Register) {
	var totals [tilePoints]strip
	for k := range totals {
		totals[k] = zeroStrip(inFlight)
	}
	// Each of these points to two features.
	var pairs []reg.Register
	for range vectorBytes / 16 {
		pairs = append(pairs, clone(features))
		build.LEAQ(nthRow(features, row, 2), features)
	}
	column := clone(probabilities)
	repeat(row, narrowBytes, func() {
		p := stripOf(tilePoints, func(k int) reg.VecVirtual { return inEachHalf(nthRow(column, row, k), nthRow(column, row, k)) })
		for f := range inFlight {
			own := pairs[f/2*len(pairs)/2:][:len(pairs)/2]
			feature := inEachHalf(nthRow(own[0], row, f%2), nthRow(own[len(own)-1], row, f%2))
			for k := range p {
				build.VFMADD231PD(feature, p[k], totals[k][f])
			}
		}
		advance(narrowBytes, append(pairs, column)...)
	})
	for k, t := range totals {
		cell := nthRow(sums, sumsRow, k)
		build.VMOVUPD(add(acrossEach(t), cell), cell)
	}
	advance(vectorBytes, sums)
}

// inEachHalf reads four values, and into the upper half of a wide register four more.
func inEachHalf(lower, upper operand.Mem) reg.VecVirtual {
	if !isWide() {
		return read(lower)
	}
	r := newVector()
	build.VBROADCASTF64X4(lower, r)
	if upper != lower {
		build.VINSERTF64X4(operand.Imm(1), upper, r, r)
	}
	return r
}

// acrossEach returns the totals of each four lanes of a tile's row, in the order of their features.
func acrossEach(s strip) reg.VecVirtual {
	inPairs := func(a, b reg.VecVirtual) reg.VecVirtual {
		return add(apply(build.VUNPCKLPD, a, b), apply(build.VUNPCKHPD, a, b))
	}
	first, second, even, odd := inPairs(s[0], s[1]), inPairs(s[2], s[3]), newVector(), newVector()
	if isWide() {
		build.VSHUFF64X2(operand.Imm(0b10_00_10_00), second, first, even)
		build.VSHUFF64X2(operand.Imm(0b11_01_11_01), second, first, odd)
	} else {
		build.VPERM2F128(operand.Imm(0x20), second, first, even)
		build.VPERM2F128(operand.Imm(0x31), second, first, odd)
	}
	return add(even, odd)
}

// gatherRows adds to each cell the dot product of one row with the next of up to three others. Each is summed in sixteen lanes.
func gatherRows(one, others, row reg.Register, cells ...operand.Mem) {
	totals, vectors := make([]strip, len(cells)), 8*stripColumns/vectorBytes
	for f := range totals {
		totals[f] = zeroStrip(vectors)
	}
	one, others = clone(one), clone(others)
	repeat(row, 8*stripColumns, func() {
		for v := range vectors {
			factor := read(at(one, v))
			for f := range totals {
				build.VFMADD231PD(nthRow(others, row, f).Offset(v*vectorBytes), factor, totals[f][v])
			}
		}
		advance(8*stripColumns, one, others)
	})
	for f, t := range totals {
		low := acrossStrip(t)
		build.VADDSD(cells[f], low, low)
		build.VMOVSD(low, cells[f])
	}
}

// acrossStrip adds up a strip's lanes, each upper half onto its lower one.
func acrossStrip(s strip) reg.Register {
	for ; len(s) > 1; s = s[:len(s)/2] {
		for v, upper := range s[len(s)/2:] {
			build.VADDPD(upper, s[v], s[v])
		}
	}
	return acrossLanes(s[0])
}

// dot and addScaled round each product, as their twins in package vector do.
func dot() {
	bothWidths("dot", "func(x, y []float64) float64", func() {
		x, y, sums := pointer("x"), pointer("y"), zeroStrip(8*stripColumns/vectorBytes)
		repeat(length("x"), stripColumns, func() {
			for v := range sums {
				build.VADDPD(mul(read(at(x, v)), at(y, v)), sums[v], sums[v])
			}
			advance(8*stripColumns, x, y)
		})
		build.Store(acrossStrip(sums), build.ReturnIndex(0))
		finish()
	})
}

func addScaled() {
	bothWidths("addScaled", "func(dst []float64, scale float64, x []float64)", func() {
		dst, x, scale := pointer("dst"), pointer("x"), scalar("scale")
		byStrips(inBytes(length("dst")), []reg.Register{dst, x}, func(vectors int) {
			store(stripOf(vectors, func(v int) reg.VecVirtual { return add(mul(scale, at(x, v)), at(dst, v)) }), dst)
		})
		finish()
	})
}
