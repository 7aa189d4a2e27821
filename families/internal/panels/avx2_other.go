//go:build !amd64

package panels

// Without AVX2, nothing calls this.
func panelsAVX(_ *float64, _, _ []float64, _, _ float64) {}
