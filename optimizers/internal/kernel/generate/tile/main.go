// Command tile writes the AVX2 kernel of package dense with avo.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// A tile has four rows of three vectors, each of four float64s.
	rows, vectors            = 4, 3
	numberBytes, vectorBytes = 8, 32
)

func main() {
	build.TEXT("subtractTileAVX2", build.NOSPLIT, "func(c []float64, stride int, a, b []float64, depth int)")
	build.Pragma("noescape")
	c := build.Load(build.Param("c").Base(), build.GP64())
	stride := build.Load(build.Param("stride"), build.GP64())
	a := build.Load(build.Param("a").Base(), build.GP64())
	b := build.Load(build.Param("b").Base(), build.GP64())
	depth := build.Load(build.Param("depth"), build.GP64())
	build.SHLQ(operand.Imm(3), stride)

	build.Comment("Fetch the tile while the sums are taken.")
	var sums [rows][vectors]reg.VecVirtual
	ahead := build.GP64()
	build.MOVQ(c, ahead)
	for i := range sums {
		build.PREFETCHT0(operand.Mem{Base: ahead})
		build.PREFETCHT0(operand.Mem{Base: ahead, Disp: vectors*vectorBytes - numberBytes})
		build.ADDQ(stride, ahead)
		for v := range sums[i] {
			sums[i][v] = build.YMM()
			build.VXORPD(sums[i][v], sums[i][v], sums[i][v])
		}
	}

	build.Label("next")
	var row [vectors]reg.VecVirtual
	for v := range row {
		row[v] = build.YMM()
		build.VMOVUPD(operand.Mem{Base: b, Disp: v * vectorBytes}, row[v])
	}
	for i := range sums {
		entry := build.YMM()
		build.VBROADCASTSD(operand.Mem{Base: a, Disp: i * numberBytes}, entry)
		for v := range row {
			build.VFNMADD231PD(entry, row[v], sums[i][v])
		}
	}
	build.ADDQ(operand.U32(rows*numberBytes), a)
	build.ADDQ(operand.U32(vectors*vectorBytes), b)
	build.DECQ(depth)
	build.JG(operand.LabelRef("next"))

	for i := range sums {
		for v, sum := range sums[i] {
			place := operand.Mem{Base: c, Disp: v * vectorBytes}
			build.VADDPD(place, sum, sum)
			build.VMOVUPD(sum, place)
		}
		build.ADDQ(stride, c)
	}
	build.VZEROUPPER()
	build.RET()
	build.Generate()
}
