package responses

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

//go:generate go run -C ../../optimizers/internal/kernel/generate . -out ../../../../families/responses/avx2_amd64.s -stubs ../../../../families/responses/avx2_amd64.go -pkg responses

// vectorRows returns how many of the first rows go to the AVX2 routines. A plain loop
// takes the rest, and so all of them where there is no AVX2.
func vectorRows(rows *core.Rows) int {
	// step is the number of values that package vector takes at a time.
	const step = 16
	if rows.Portable || !vector.Available() {
		return 0
	}
	return len(rows.Y) / step * step
}
