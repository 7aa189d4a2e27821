package cli

import "time"

// heapFloor keeps the garbage collector from running hundreds of times a second in a bootstrap of
// small data, where it would take a sixth of the time. The collector waits until the heap has
// doubled, and counts this block in. Nothing writes to it, so it takes no memory itself.
var heapFloor []byte //nolint:unused // Only the collector looks at it.

const (
	// heapFloorBytes is where a higher floor stops gaining.
	heapFloorBytes = 16 << 20
	// heapFloorDelay spares short commands the 2 ms that making the block costs.
	heapFloorDelay = 100 * time.Millisecond
)

func raiseHeapFloor() {
	time.AfterFunc(heapFloorDelay, func() { heapFloor = make([]byte, heapFloorBytes) })
}
