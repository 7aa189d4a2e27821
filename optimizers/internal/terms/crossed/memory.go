package crossed

import (
	"fmt"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/terms/blocked"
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

// CheckMemory refuses a design whose dense blocks, of the named levels, cannot be held.
func CheckMemory(layout *blocked.Layout, levels string) error {
	columns, bytes := layout.DenseSize()
	return CheckDense(columns, bytes, levels)
}

// CheckDense is [CheckMemory] for blocks of that many bytes, the largest of which has that many columns.
func CheckDense(columns int, bytes float64, levels string) error {
	// Any machine has this much, and the limits take some system calls to find.
	const modest = 32 << 20
	if bytes < modest {
		return nil
	}
	limit := MemoryLimit()
	if bytes <= limit {
		return nil
	}
	return core.Refuse("the crossed effects of %s form a dense block of %d × %[2]d numbers. That needs %s, and there is room for %s: "+
		"use fewer levels or slopes there, a subset of the rows, or a machine with more memory",
		levels, columns, inBytes(bytes), inBytes(limit))
}

// inBytes words an amount of memory.
func inBytes(amount float64) string {
	if amount < 1e9 {
		return fmt.Sprintf("%.0f MB", amount/1e6)
	}
	return fmt.Sprintf("%.1f GB", amount/1e9)
}
