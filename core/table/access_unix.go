//go:build unix

package table

import (
	"io/fs"
	"syscall"
)

func groupOf(info fs.FileInfo) (group int, known bool) {
	status, known := info.Sys().(*syscall.Stat_t)
	if !known {
		return 0, false
	}
	return int(status.Gid), true
}
