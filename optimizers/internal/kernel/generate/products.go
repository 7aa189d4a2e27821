package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func scores() {
	begin("scores", "func(dst, coefficients, features []float64, points, m, width int)")
	dst, coefficients, points, m, row := pointer("dst"), pointer("coefficients"), integer("points"), integer("m"), rowBytes()
	coefficientsRow := clone(m)
	build.SHLQ(operand.Imm(3), coefficientsRow)
	// Points go three at a time, so that each feature is loaded less often.
	for _, count := range []int{tilePoints, 1} {
		while(fmt.Sprint("point", count), points, count, func() {
			column := pointer("features")
			repeat(fmt.Sprint("strip", count), row, stripBytes, func() {
				sums, coefficient, feature := make([]strip, count), clone(coefficients), clone(column)
				for k := range sums {
					sums[k] = zeroStrip()
				}
				repeat(fmt.Sprint("feature", count), m, 1, func() {
					factors := make([]reg.VecVirtual, count)
					for k := range factors {
						factors[k] = build.YMM()
						build.VBROADCASTSD(nthRow(coefficient, coefficientsRow, k), factors[k])
					}
					for v := range vectors {
						x := read(at(feature, v))
						for k, factor := range factors {
							build.VFMADD231PD(x, factor, sums[k][v])
						}
					}
					advance(8, coefficient)
					build.ADDQ(row, feature)
				})
				for k, sum := range sums {
					for v := range sum {
						build.VMOVUPD(sum[v], nthRow(dst, row, k).Offset(v*vectorBytes))
					}
				}
				advance(stripBytes, dst, column)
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
}

// A tile of a product fills twelve registers, which leaves four for its factors.
const tilePoints, tileFeatures = 3, 4

// while emits a loop that runs body and takes step from count, as long as that much is left.
func while(label string, count reg.Register, step int, body func()) {
	build.Label(label)
	build.CMPQ(count, operand.U32(step))
	build.JL(operand.LabelRef(label + "Done"))
	body()
	build.SUBQ(operand.U32(step), count)
	build.JMP(operand.LabelRef(label))
	build.Label(label + "Done")
}

// nthRow addresses one of the first three rows from base.
func nthRow(base, row reg.Register, n int) operand.Mem {
	if n == 0 {
		return operand.Mem{Base: base}
	}
	return operand.Mem{Base: base, Index: row, Scale: uint8(n)}
}

func gather() {
	begin("gather", "func(sums, probabilities, features []float64, points, m, width int)")
	sums, probabilities, points, row := pointer("sums"), pointer("probabilities"), integer("points"), rowBytes()
	sumsRow := integer("m")
	build.SHLQ(operand.Imm(3), sumsRow)
	while("points", points, tilePoints, func() {
		features, left := pointer("features"), integer("m")
		while("tile", left, tileFeatures, func() { gatherTile(sums, sumsRow, probabilities, features, row) })
		while("column", left, 1, func() {
			gatherRows("columnStrip", features, probabilities, row, nthRow(sums, sumsRow, 0), nthRow(sums, sumsRow, 1), nthRow(sums, sumsRow, 2))
			advance(8, sums)
			build.ADDQ(row, features)
		})
		build.LEAQ(nthRow(sums, sumsRow, tilePoints-1), sums)
		for range tilePoints {
			build.ADDQ(row, probabilities)
		}
	})
	while("point", points, 1, func() {
		features, left := pointer("features"), integer("m")
		for _, count := range []int{3, 1} {
			while(fmt.Sprint("take", count), left, count, func() {
				var cells []operand.Mem
				for f := range count {
					cells = append(cells, operand.Mem{Base: sums, Disp: 8 * f})
				}
				gatherRows(fmt.Sprint("strip", count), probabilities, features, row, cells...)
				advance(8*count, sums)
				for range count {
					build.ADDQ(row, features)
				}
			})
		}
		build.ADDQ(row, probabilities)
	})
	finish()
}

// gatherTile adds the dot products of a tile to sums, and moves sums and features past them.
func gatherTile(sums, sumsRow, probabilities, features, row reg.Register) {
	var totals [tilePoints]strip
	for k := range totals {
		totals[k] = zeroStrip()
	}
	column, upper, lower := clone(probabilities), clone(features), build.GP64()
	build.LEAQ(nthRow(features, row, 2), lower)
	build.LEAQ(nthRow(lower, row, 2), features)
	repeat("tileVector", row, vectorBytes, func() {
		var p [tilePoints]reg.VecVirtual
		for k := range p {
			p[k] = read(nthRow(column, row, k))
		}
		for f, cell := range []operand.Mem{nthRow(upper, row, 0), nthRow(upper, row, 1), nthRow(lower, row, 0), nthRow(lower, row, 1)} {
			feature := read(cell)
			for k := range p {
				build.VFMADD231PD(feature, p[k], totals[k][f])
			}
		}
		advance(vectorBytes, column, upper, lower)
	})
	for k, t := range totals {
		cell := nthRow(sums, sumsRow, k)
		build.VMOVUPD(add(acrossEach(t), cell), cell)
	}
	advance(8*tileFeatures, sums)
}

// acrossEach returns a vector of the totals of a strip's four vectors.
func acrossEach(s strip) reg.VecVirtual {
	const crossed, straight = 0x21, 0b1100
	first, second, swapped := build.YMM(), build.YMM(), build.YMM()
	build.VHADDPD(s[1], s[0], first)
	build.VHADDPD(s[3], s[2], second)
	build.VPERM2F128(operand.Imm(crossed), second, first, swapped)
	build.VBLENDPD(operand.Imm(straight), second, first, first)
	return add(first, swapped)
}

// gatherRows adds to each cell the dot product of one row with the next of up to three others.
func gatherRows(label string, one, others, row reg.Register, cells ...operand.Mem) {
	totals := make([]strip, len(cells))
	for f := range totals {
		totals[f] = zeroStrip()
	}
	one, others = clone(one), clone(others)
	repeat(label, row, stripBytes, func() {
		for v := range vectors {
			factor := read(at(one, v))
			for f := range totals {
				build.VFMADD231PD(nthRow(others, row, f).Offset(v*vectorBytes), factor, totals[f][v])
			}
		}
		advance(stripBytes, one, others)
	})
	for f, t := range totals {
		build.VADDPD(t[1], t[0], t[0])
		build.VADDPD(t[3], t[2], t[2])
		build.VADDPD(t[2], t[0], t[0])
		low := acrossLanes(t[0])
		build.VADDSD(cells[f], low, low)
		build.VMOVSD(low, cells[f])
	}
}
