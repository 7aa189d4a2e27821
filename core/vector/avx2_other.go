//go:build !amd64

package vector

// Without AVX2, nothing calls these routines.

func expAVX2(_, _ []float64)         {}
func expAVX512(_, _ []float64)       {}
func logAVX2(_, _ []float64) int     { return 0 }
func log1pAVX2(_, _ []float64) int   { return 0 }
func log1pAVX512(_, _ []float64) int { return 0 }
