package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func scores() {
	begin("scores", "func(dst, coefficients, features []float64, points, m, width int)")
	dst, coefficients, features := pointer("dst"), pointer("coefficients"), pointer("features")
	points, m, row := integer("points"), integer("m"), rowBytes()
	repeat("point", points, 1, func() {
		column := clone(features)
		repeat("strip", row, stripBytes, func() {
			sum, coefficient, feature := zeroStrip(), clone(coefficients), clone(column)
			repeat("feature", m, 1, func() {
				c := build.YMM()
				build.VBROADCASTSD(at(coefficient, 0), c)
				for v := range sum {
					build.VFMADD231PD(at(feature, v), c, sum[v])
				}
				advance(8, coefficient)
				build.ADDQ(row, feature)
			})
			for v := range sum {
				build.VMOVUPD(sum[v], at(dst, v))
			}
			advance(stripBytes, dst, column)
		})
		build.LEAQ(operand.Mem{Base: coefficients, Index: m, Scale: 8}, coefficients)
	})
	finish()
}

func gather() {
	begin("gather", "func(sums, probabilities, features []float64, points, m, width int)")
	sums, probabilities, row := pointer("sums"), pointer("probabilities"), rowBytes()
	repeat("point", integer("points"), 1, func() {
		features, left := pointer("features"), integer("m")
		// Features go three at a time, so that each probability is loaded less often.
		for _, count := range []int{3, 1} {
			again, done := fmt.Sprint("take", count), fmt.Sprint("took", count)
			build.Label(again)
			build.CMPQ(left, operand.U32(count))
			build.JL(operand.LabelRef(done))
			gatherFeatures(count, sums, probabilities, features, row)
			build.SUBQ(operand.U32(count), left)
			build.JMP(operand.LabelRef(again))
			build.Label(done)
		}
		build.ADDQ(row, probabilities)
	})
	finish()
}

// gatherFeatures adds count dot products to sums, and moves sums and features past them.
func gatherFeatures(count int, sums, probabilities, features, row reg.Register) {
	totals, rows := make([]strip, count), make([]reg.Register, count)
	for f := range totals {
		totals[f], rows[f] = zeroStrip(), clone(features)
		build.ADDQ(row, features)
	}
	column := clone(probabilities)
	repeat(fmt.Sprint("strip", count), row, stripBytes, func() {
		for v := range vectors {
			p := build.YMM()
			build.VMOVUPD(at(column, v), p)
			for f := range totals {
				build.VFMADD231PD(at(rows[f], v), p, totals[f][v])
			}
		}
		advance(stripBytes, append(rows, column)...)
	})
	for _, t := range totals {
		build.VADDPD(t[1], t[0], t[0])
		build.VADDPD(t[3], t[2], t[2])
		build.VADDPD(t[2], t[0], t[0])
		low := acrossLanes(t[0])
		build.VADDSD(at(sums, 0), low, low)
		build.VMOVSD(low, at(sums, 0))
		advance(8, sums)
	}
}
