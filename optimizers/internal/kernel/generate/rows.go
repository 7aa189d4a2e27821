package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// byFactors runs body on each vector of some rows, with the vector of factors for its columns.
func byFactors(rows reg.Register, pointers []reg.Register, body func(v int, factors operand.Mem)) {
	row := rowBytes()
	repeat(rows, 1, func() {
		factors := pointer("factors")
		byStrips(row, append(pointers, factors), func(vectors int) {
			for v := range vectors {
				body(v, at(factors, v))
			}
		})
	})
}

func multiply() {
	bothWidths("multiply", "func(dst, features, factors []float64, m, width int)", func() {
		dst, features := pointer("dst"), pointer("features")
		byFactors(integer("m"), []reg.Register{dst, features}, func(v int, factors operand.Mem) {
			build.VMOVUPD(mul(read(at(features, v)), factors), at(dst, v))
		})
		finish()
	})
}

func divideInto() {
	bothWidths("divideInto", "func(divisors, factors []float64, m, width int)", func() {
		divisors := pointer("divisors")
		byFactors(integer("m"), []reg.Register{divisors}, func(v int, factors operand.Mem) {
			build.VMOVUPD(div(read(factors), at(divisors, v)), at(divisors, v))
		})
		finish()
	})
}

func trim() {
	bothWidths("trim", "func(probabilities, factors []float64, least float64, points, width int)", func() {
		probabilities, least := pointer("probabilities"), scalar("least")
		byFactors(integer("points"), []reg.Register{probabilities}, func(v int, factors operand.Mem) {
			p := read(at(probabilities, v))
			build.VMOVUPD(and(mul(p, factors), compare(p, greater, least)), at(probabilities, v))
		})
		finish()
	})
}

// times returns values·weights, and zero where a weight equals none, which is zero.
func times(values, weights operand.Mem, none reg.VecVirtual) reg.VecVirtual {
	weight := read(weights)
	return and(mul(weight, values), compare(weight, unequal, none))
}

func weigh() {
	bothWidths("weigh", "func(values, weights, totals []float64, points, width int)", func() {
		values, weights, totals := pointer("values"), pointer("weights"), pointer("totals")
		points, row, none := integer("points"), rowBytes(), zero()
		byStrips(row, []reg.Register{values, weights, totals}, func(vectors int) {
			sum, value, weight := zeroStrip(vectors), clone(values), clone(weights)
			repeat(points, 1, func() {
				for v := range sum {
					product := times(at(value, v), at(weight, v), none)
					build.VMOVUPD(product, at(value, v))
					build.VADDPD(product, sum[v], sum[v])
				}
				build.ADDQ(row, value)
				build.ADDQ(row, weight)
			})
			store(sum, totals)
		})
		finish()
	})
}

// byBundles runs body on each bundle. Body is given a function that loops over the
// bundle's vectors of rows, which may be none, and passes on their part of the parameter ofRows.
func byBundles(ofRows string, body func(eachRow func(func(counts operand.Mem)))) {
	counts, lengths := pointer(ofRows), pointer("lengths")
	repeat(length("lengths"), 1, func() {
		body(func(row func(counts operand.Mem)) {
			rows, empty := build.GP64(), newLabel()
			build.MOVQ(at(lengths, 0), rows)
			build.TESTQ(rows, rows)
			build.JZ(operand.LabelRef(empty))
			repeat(rows, 1, func() {
				row(at(counts, 0))
				advance(vectorBytes, counts)
			})
			build.Label(empty)
		})
		advance(8, lengths)
	})
}

func fold() {
	narrowOnly("fold", "func(dst, values, counts, starts []float64, lengths []int, points int) float64", func() {
		dst, values, starts := pointer("dst"), pointer("values"), pointer("starts")
		none, all := zero(), zero()
		repeat(integer("points"), 1, func() {
			byBundles("counts", func(eachRow func(func(operand.Mem))) {
				sum := broadcast(at(starts, 0))
				eachRow(func(counts operand.Mem) {
					build.VADDPD(times(at(values, 0), counts, none), sum, sum)
					advance(vectorBytes, values)
				})
				build.VMOVUPD(sum, at(dst, 0))
				build.VADDPD(sum, all, all)
				advance(vectorBytes, dst)
			})
			advance(8, starts)
		})
		result := acrossLanes(all)
		build.VZEROUPPER()
		build.Store(result, build.ReturnIndex(0))
		build.RET()
	})
}

func spread() {
	narrowOnly("spread", "func(dst, values, counts []float64, lengths []int, points int)", func() {
		dst, values := pointer("dst"), pointer("values")
		repeat(integer("points"), 1, func() {
			byBundles("counts", func(eachRow func(func(operand.Mem))) {
				value := read(at(values, 0))
				eachRow(func(counts operand.Mem) {
					build.VMOVUPD(mul(value, counts), at(dst, 0))
					advance(vectorBytes, dst)
				})
				advance(vectorBytes, values)
			})
		})
		finish()
	})
}

func logistic() {
	narrowOnly("logistic", "func(products, scores, odds, signs []float64, lengths []int, points int) float64", func() {
		products, scores, odds := pointer("products"), pointer("scores"), pointer("odds")
		none, all, one := zero(), zero(), read(constant(1))
		repeat(integer("points"), 1, func() {
			byBundles("signs", func(eachRow func(func(operand.Mem))) {
				product := read(one)
				eachRow(func(signs operand.Mem) {
					sign := read(signs)
					o := and(compare(sign, unequal, none), at(odds, 0))
					factor := add(o, one)
					build.VMULPD(factor, product, product)
					seen := div(one, factor)
					unseen := mul(o, seen)
					build.VMOVUPD(mul(unseen, sub(none, sign)), at(scores, 0))
					build.VMOVUPD(mul(unseen, seen), at(odds, 0))
					advance(vectorBytes, scores, odds)
				})
				build.VMOVUPD(product, at(products, 0))
				build.VADDPD(product, all, all)
				advance(vectorBytes, products)
			})
		})
		result := acrossLanes(all)
		build.VZEROUPPER()
		build.Store(result, build.ReturnIndex(0))
		build.RET()
	})
}
