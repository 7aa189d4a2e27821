package crossed

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"runtime/metrics"

	"golang.org/x/sys/unix"
)

// fromUlimit returns the memory that "ulimit -v" and "ulimit -d" leave for the heap. They count
// address space, of which Go's runtime sets aside about a gigabyte for other uses.
func fromUlimit() (uint64, error) {
	status, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0, err
	}
	var allPages, dataPages, other uint64
	if _, err := fmt.Sscan(string(status), &allPages, &other, &other, &other, &other, &dataPages); err != nil {
		return 0, err
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/sched/threads/total:threads"}}
	metrics.Read(samples)
	mapped, threads := samples[0].Value.Uint64(), int(samples[1].Value.Uint64())
	page, toCome := uint64(os.Getpagesize()), addressesToCome(threads)
	taken := map[int]uint64{unix.RLIMIT_AS: allPages*page + toCome - mapped, unix.RLIMIT_DATA: dataPages*page + toCome - mapped}
	room := uint64(math.MaxInt64)
	for resource, bytes := range taken {
		var limit unix.Rlimit
		if err := unix.Getrlimit(resource, &limit); err != nil {
			return 0, err
		}
		room = min(room, limit.Cur-min(limit.Cur, bytes))
	}
	return room, nil
}

// addressesToCome is the address space that a fit will take beyond its numbers.
func addressesToCome(threads int) uint64 {
	// The heap grows by arenas: a block is rounded up to one, and another is needed to align it.
	const heapArena = 64 << 20
	if runtime.NumCgoCall() == 0 {
		return 2 * heapArena
	}
	// Linked with the C library, each thread has a stack and an arena for malloc. The runtime
	// keeps a few threads beyond one for each core.
	const threadBytes, spareThreads = (8 + 64) << 20, 6
	return 2*heapArena + threadBytes*uint64(max(0, runtime.GOMAXPROCS(0)+spareThreads-threads))
}
