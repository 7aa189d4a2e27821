// Command tile writes the vector kernels of package dense with avo. Both sum each entry in
// the same order, so they agree to the last bit.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// A kernel keeps four rows of three vectors in registers.
	rows, vectors = 4, 3
	// stripBytes is the size of a packed row of B: 24 float64s.
	stripBytes, lineBytes = 192, 64
)

func main() {
	tile("subtractHalfTileAVX2", build.YMM)
	tile("subtractTileAVX512", build.ZMM)
	build.Generate()
}

// bytesOf loads a parameter that counts float64s, as a number of bytes.
func bytesOf(name string) reg.Register {
	count := build.Load(build.Param(name), build.GP64())
	build.SHLQ(operand.Imm(3), count)
	return count
}

func tile(name string, newVector func() reg.VecVirtual) {
	build.TEXT(name, build.NOSPLIT, "func(c []float64, stride int, a []float64, down, along int, b []float64, depth int)")
	build.Pragma("noescape")
	vectorBytes := int(newVector().Size())
	c := build.Load(build.Param("c").Base(), build.GP64())
	a := build.Load(build.Param("a").Base(), build.GP64())
	b := build.Load(build.Param("b").Base(), build.GP64())
	depth := build.Load(build.Param("depth"), build.GP64())
	stride, down, along := bytesOf("stride"), bytesOf("down"), bytesOf("along")
	thrice := build.GP64()
	build.LEAQ(operand.Mem{Base: down, Index: down, Scale: 2}, thrice)
	column := [rows]operand.Mem{{Base: a}, {Base: a, Index: down, Scale: 1}, {Base: a, Index: down, Scale: 2}, {Base: a, Index: thrice, Scale: 1}}

	build.Comment("Fetch the tile while the sums are taken.")
	var sums [rows][vectors]reg.VecVirtual
	ahead := build.GP64()
	build.MOVQ(c, ahead)
	for i := range sums {
		for offset := 0; offset <= vectors*vectorBytes; offset += lineBytes {
			build.PREFETCHT0(operand.Mem{Base: ahead, Disp: offset})
		}
		build.ADDQ(stride, ahead)
		for v := range sums[i] {
			sums[i][v] = newVector()
			build.VXORPD(sums[i][v], sums[i][v], sums[i][v])
		}
	}

	build.Label("next")
	var row [vectors]reg.VecVirtual
	for v := range row {
		row[v] = newVector()
		build.VMOVUPD(operand.Mem{Base: b, Disp: v * vectorBytes}, row[v])
	}
	for i := range sums {
		entry := newVector()
		build.VBROADCASTSD(column[i], entry)
		for v := range row {
			build.VFNMADD231PD(entry, row[v], sums[i][v])
		}
	}
	build.ADDQ(along, a)
	build.ADDQ(operand.U32(stripBytes), b)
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
}
