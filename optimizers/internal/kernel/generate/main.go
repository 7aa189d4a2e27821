// Command generate writes, with avo, the AVX2 routines of the package that -pkg names:
// kernel, vector, responses or panels. It is a module of its own, so that users of ranef do
// not depend on avo.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// vectors is the number of registers that hold one strip of columns.
	vectors = 4
	// vectorBytes is the size of a register of four float64s.
	vectorBytes = 32
	stripBytes  = vectors * vectorBytes
)

func main() {
	routines := map[string][]func(){
		"kernel":    {scores, softmax, gather, multiply, trim, weigh, fold, spread, logistic},
		"vector":    {exp, logarithms, wideExp, wideLog1p},
		"responses": {poisson, logit, student, skewedRoots},
		"panels":    {panels},
	}
	flag.Parse()
	name := flag.Lookup("pkg").Value.String()
	if routines[name] == nil {
		log.Fatalf("package %q has no routines", name)
	}
	for _, emit := range routines[name] {
		emit()
	}
	build.Generate()
}

// begin starts a routine.
func begin(name, signature string) {
	build.TEXT(name+"AVX2", build.NOSPLIT, signature)
	build.Pragma("noescape")
}

// strip is one row's values in sixteen adjacent columns.
type strip [vectors]reg.VecVirtual

func newStrip() (s strip) {
	for v := range s {
		s[v] = build.YMM()
	}
	return s
}

func zeroStrip() strip {
	s := newStrip()
	for _, r := range s {
		build.VXORPD(r, r, r)
	}
	return s
}

// at addresses vector v of the strip at base.
func at(base reg.Register, v int) operand.Mem { return operand.Mem{Base: base, Disp: v * vectorBytes} }

func pointer(name string) reg.Register { return build.Load(build.Param(name).Base(), build.GP64()) }

func integer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// rowBytes loads the parameter width, as the size of a row in bytes.
func rowBytes() reg.Register {
	width := integer("width")
	build.SHLQ(operand.Imm(3), width)
	return width
}

func clone(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

// repeat emits a loop that runs body count/step times, at least once.
func repeat(label string, count reg.Register, step int, body func()) {
	left := clone(count)
	build.Label(label)
	body()
	build.SUBQ(operand.U32(step), left)
	build.JG(operand.LabelRef(label))
}

func advance(bytes int, pointers ...reg.Register) {
	for _, p := range pointers {
		build.ADDQ(operand.U32(bytes), p)
	}
}

func finish() {
	build.VZEROUPPER()
	build.RET()
}
