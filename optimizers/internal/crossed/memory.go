package crossed

import (
	"fmt"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// MemoryLimit returns the bytes that dense blocks may take: most of the least of the
// machine's memory, the control group's limit, the shell's ulimit and GOMEMLIMIT.
func MemoryLimit() float64 {
	// The rest is for the data, and for other programs.
	const share = 0.8
	limit := uint64(debug.SetMemoryLimit(-1))
	for _, provider := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup, fromUlimit} {
		if bytes, err := provider(); err == nil {
			limit = min(limit, bytes)
		}
	}
	return share * float64(limit)
}

// Bytes words an amount of memory.
func Bytes(amount float64) string {
	if amount < 1e9 {
		return fmt.Sprintf("%.0f MB", amount/1e6)
	}
	return fmt.Sprintf("%.1f GB", amount/1e9)
}
