package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

// heapFloor keeps the garbage collector from running hundreds of times a second in a bootstrap of
// small data, where it would take a sixth of the time. The collector waits until the heap has
// doubled, and counts this block in. Nothing writes to it, so it takes no memory itself.
var heapFloor []byte //nolint:unused // Only the collector looks at it.

// heapFloorBytes is where a higher floor stops gaining.
const heapFloorBytes = 16 << 20

// raiseHeapFloor takes 2 ms, which another core spends.
var raiseHeapFloor = sync.OnceFunc(func() {
	go func() { heapFloor = make([]byte, heapFloorBytes) }()
})

// expectFit readies the heap for a fit. That of a large file, or a bootstrap, would spend a fifth of its time on touching
// fresh pages, so the heap gets a free stretch of huge ones first. It takes memory only as it is used.
func expectFit(spec *specs.Spec) {
	// Below these sizes, clearing whole huge pages costs more than it saves.
	const largeBytes, manyReplicates, stretch = 200 << 10, 200, 12 << 20
	if file, err := os.Stat(spec.Data.Path); err == nil && file.Size() >= largeBytes || spec.Bootstrap.Replicates >= manyReplicates {
		numeric.Large(stretch)
		numeric.Dropped(stretch)
	}
}

const (
	// headroom is the most that a large heap may grow between collections. Rows hold no pointers, so they
	// cost the collector nothing, and to wait until they had doubled would only keep dead copies of them.
	headroom = 64 << 20
	// leastGrowth, in percent, keeps the collections of a very large heap in proportion to it.
	leastGrowth = 10
)

// limitHeadroom sets the collector's pace again after each collection, unless the user has set it.
func limitHeadroom() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if bytes := live[0].Value.Uint64(); bytes > headroom/2 {
		debug.SetGCPercent(int(min(max(100*headroom/bytes, leastGrowth), 100)))
	}
	// Nothing keeps this pointer, so the next collection calls back.
	runtime.AddCleanup(new(*byte), func(struct{}) { limitHeadroom() }, struct{}{})
}
