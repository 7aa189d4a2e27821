// Command generate writes, with avo, the vector routines of the package that -pkg names:
// kernel, vector, responses or panels. It is a module of its own, so that users of ranef do
// not depend on avo.
//
// Every routine is in AVX2. One that [bothWidths] emits has a twin in AVX-512, to which it jumps if
// its package's variable wide is set. The twin takes the same steps in the same order, and so gives the same bits.
package main

import (
	"flag"
	"fmt"
	"log"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// stripColumns divides the width of every matrix.
	stripColumns = 16
	// inFlight is the number of registers that take each step together, which hides its latency.
	inFlight = 4
	// The sizes of the registers of AVX2 and of AVX-512.
	narrowBytes, wideBytes = 32, 64
)

var (
	// vectorBytes is the size of the registers of the code that is being emitted.
	vectorBytes = narrowBytes
	// labels counts those of the routine in hand.
	labels int
)

func main() {
	routines := map[string][]func(){
		"kernel":    {scores, softmax, gather, multiply, divideInto, trim, weigh, fold, spread, logistic},
		"vector":    {exp, logarithms, dot, addScaled},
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

// narrowOnly emits a routine. Its body must end with [finish].
func narrowOnly(name, signature string, body func()) {
	build.TEXT(name+"AVX", build.NOSPLIT, signature)
	build.Pragma("noescape")
	labels = 0
	body()
}

// bothWidths is [narrowOnly] for a routine with a twin.
func bothWidths(name, signature string, body func()) {
	narrowOnly(name, signature, func() {
		twin := newLabel()
		build.CMPB(operand.NewDataAddr(operand.Symbol{Name: "·wide"}, 0), operand.Imm(0))
		build.JNE(operand.LabelRef(twin))
		body()
		build.Label(twin)
		inWidth(wideBytes, body)
	})
}

// inWidth emits some code for registers of another size.
func inWidth(bytes int, body func()) {
	before := vectorBytes
	vectorBytes = bytes
	body()
	vectorBytes = before
}

func isWide() bool { return vectorBytes == wideBytes }

func newVector() reg.VecVirtual {
	if isWide() {
		return build.ZMM()
	}
	return build.YMM()
}

func newLabel() string {
	labels++
	return fmt.Sprint("l", labels)
}

// strip is one row's values in some adjacent registers' worth of columns.
type strip []reg.VecVirtual

// stripOf returns the strip whose vector v is value(v).
func stripOf(vectors int, value func(v int) reg.VecVirtual) (s strip) {
	for v := range vectors {
		s = append(s, value(v))
	}
	return s
}

func zeroStrip(vectors int) strip {
	return stripOf(vectors, func(int) reg.VecVirtual { return zero() })
}

// byStrips emits loops over a row of that many bytes. Their body takes some vectors, after which the pointers move on.
func byStrips(row reg.Register, pointers []reg.Register, body func(vectors int)) {
	left := clone(row)
	for vectors := inFlight; vectors*vectorBytes >= 8*stripColumns; vectors /= 2 {
		while(left, vectors*vectorBytes, func() {
			body(vectors)
			advance(vectors*vectorBytes, pointers...)
		})
	}
}

// at addresses vector v of the strip at base.
func at(base reg.Register, v int) operand.Mem { return operand.Mem{Base: base, Disp: v * vectorBytes} }

func pointer(name string) reg.Register { return build.Load(build.Param(name).Base(), build.GP64()) }

func integer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// inBytes turns a count of float64s into their size, in place.
func inBytes(count reg.Register) reg.Register {
	build.SHLQ(operand.Imm(3), count)
	return count
}

// rowBytes loads the parameter width, as the size of a row in bytes.
func rowBytes() reg.Register { return inBytes(integer("width")) }

func clone(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

// repeat emits a loop that runs body count/step times, at least once.
func repeat(count reg.Register, step int, body func()) {
	left, top := clone(count), newLabel()
	build.Label(top)
	body()
	build.SUBQ(operand.U32(step), left)
	build.JG(operand.LabelRef(top))
}

// while emits a loop that runs body and takes step from count, as long as that much is left.
func while(count reg.Register, step int, body func()) {
	top, end := newLabel(), newLabel()
	build.Label(top)
	build.CMPQ(count, operand.U32(step))
	build.JL(operand.LabelRef(end))
	body()
	build.SUBQ(operand.U32(step), count)
	build.JMP(operand.LabelRef(top))
	build.Label(end)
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
