// Package bulk allocates the long slices that hold a data set. It imports
// nothing else of this module.
//
// Touching fresh memory for the first time, a page fault every 4 KB, costs as
// much as parsing the numbers that go into it. So where the system offers huge
// pages on request, long slices ask for them.
package bulk

import (
	"runtime"
	"runtime/debug"
	"unsafe"
)

const hugePage = 2 << 20

// Element is a type without pointers.
type Element interface {
	byte | int32 | uint32 | float64
}

// Make returns n zeros.
func Make[T Element](n int) []T {
	size := int(unsafe.Sizeof(*new(T)))
	if n*size < hugePage/2 {
		return make([]T, n)
	}
	// Cut whole huge pages out of a longer slice, whose ends are never touched.
	pages := (n*size + hugePage - 1) / hugePage
	values := make([]T, (pages+1)*hugePage/size)
	values = values[int(-uintptr(unsafe.Pointer(&values[0]))%hugePage)/size:]
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), pages*hugePage))
	return values[:n:n]
}

// Fill returns n copies of a value.
func Fill[T Element](n int, value T) []T {
	values := Make[T](n)
	for i := range values {
		values[i] = value
	}
	return values
}

// Dropped is told that about so many bytes are no longer used. If they are many it collects them at once,
// so that the next long slices take their place. The collector would first let the heap grow.
func Dropped(bytes int) {
	const (
		// A collection takes less time than it does to touch this much fresh memory.
		many = 8 << 20
		// This much leaves holes that are too short for the next slices, so its pages go back to the system.
		vast = 128 << 20
	)
	switch {
	case bytes >= vast:
		debug.FreeOSMemory()
	case bytes >= many:
		runtime.GC()
	}
}

// Arena packs many short slices into a few long ones. The zero value is ready to use.
type Arena[T Element] struct {
	free []T
	used int
}

// Clone returns a copy of values.
func (a *Arena[T]) Clone(values []T) []T {
	const growth, largest = 2, 16 << 20
	n := len(values)
	if n > len(a.free) {
		a.free = Make[T](max(n, min(growth*a.used, largest/int(unsafe.Sizeof(*new(T))))))
	}
	clone := a.free[:n:n]
	a.free, a.used = a.free[n:], a.used+n
	copy(clone, values)
	return clone
}

// String returns a copy of text, as a string.
func String(a *Arena[byte], text []byte) string {
	return unsafe.String(unsafe.SliceData(a.Clone(text)), len(text)) // nothing else holds the copy
}
