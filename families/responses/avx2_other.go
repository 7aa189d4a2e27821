//go:build !amd64

package responses

// Without AVX2, vectorRows gives these routines no rows.

func poissonAVX(_, _, _, _, _ []float64, _, _, _ float64) bool   { return false }
func minusSizeAVX(_, _ []float64)                                {}
func binaryAVX(_, _, _, _, _ []float64)                          {}
func binomialAVX(_, _, _, _, _, _ []float64)                     {}
func studentAVX(_, _, _, _, _ []float64, _, _, _, _ float64) int { return 0 }

func studentTotalsAVX(_, _, _, _, _, _ []float64, _ float64) (_, _, _, _ float64) { return }

func skewedRootsAVX(_, _, _, _ []float64, _, _ float64) {}
