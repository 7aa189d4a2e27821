// Package vector takes exponentials and logarithms of whole slices, several times
// faster than a loop over package math. They are most of the time of a response's
// Evaluate.
//
// Each function uses AVX2 or AVX-512 where the processor has it, unless portable is set, and plain
// Go otherwise. Both are within three units in the last place, and treat infinities and
// NaN as package math does. x may be longer than dst, and may be dst itself. Lengths
// that are multiples of 16 are the fastest.
//
// The package imports nothing else of ranef.
package vector

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C ../../optimizers/internal/kernel/generate . -out ../../../../core/vector/avx2_amd64.s -stubs ../../../../core/vector/avx2_amd64.go -pkg vector

// step is the number of values that the vector routines take at a time.
const step = 16

// fewest is the number of last values for which a padded step is quicker than plain Go.
const fewest = 6

// wide says that the routines use AVX-512.
var wide = Wide() //nolint:unused // The assembly reads it.

// Wide says whether this processor runs AVX-512, in which ranef's routines give the same bits as in AVX2.
//
// Users should not need it.
func Wide() bool { return cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ }

// Available says whether this processor runs the vector instructions.
func Available() bool { return runtime.GOARCH == "amd64" && cpu.X86.HasAVX2 && cpu.X86.HasFMA }

// Exp writes exp(x). A result below 1e-307 may come out as zero.
func Exp(dst, x []float64, portable bool) {
	x = x[:len(dst)]
	done := 0
	if len(dst) >= step && !portable && Available() {
		done = len(dst) / step * step
		expAVX(dst[:done], x)
	}
	if rest := len(dst) - done; rest >= fewest && !portable && Available() {
		var padded [step]float64
		copy(padded[:], x[done:])
		expAVX(padded[:], padded[:])
		copy(dst[done:], padded[:])
	} else if rest > 0 {
		exp(dst[done:], x[done:])
	}
}

// Log writes log(x).
func Log(dst, x []float64, portable bool) { logarithms(dst, x, 0, portable) }

// Log1p writes log(1 + x), and keeps the digits of a small x.
func Log1p(dst, x []float64, portable bool) { logarithms(dst, x, 1, portable) }

// logarithms writes log(shift + x), for a shift of 0 or 1.
func logarithms(dst, x []float64, shift float64, portable bool) {
	x = x[:len(dst)]
	for len(dst) >= step && !portable && Available() {
		var done int
		if whole := dst[:len(dst)/step*step]; shift == 0 {
			done = logAVX(whole, x)
		} else {
			done = log1pAVX(whole, x)
		}
		if done == len(dst) {
			return
		}
		if len(dst)-done >= step {
			// The routine stopped at a value out of its range.
			log(dst[done:done+step], x[done:done+step], shift)
			done += step
		}
		dst, x = dst[done:], x[done:]
	}
	if len(dst) >= fewest && !portable && Available() {
		padded := [step]float64{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}
		copy(padded[:], x)
		logarithms(padded[:], padded[:], shift, portable)
		copy(dst, padded[:])
		return
	}
	log(dst, x, shift)
}
