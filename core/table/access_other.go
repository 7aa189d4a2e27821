//go:build !unix

package table

import "io/fs"

func groupOf(fs.FileInfo) (group int, known bool) { return 0, false }
