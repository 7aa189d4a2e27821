//go:build !amd64

package responses

// Without AVX2, vectorRows gives these routines no rows.

func poissonAVX2(_, _, _, _, _ []float64, _, _, _ float64) bool { return false }
func minusSizeAVX2(_, _ []float64)                              {}
func binaryAVX2(_, _, _, _, _ []float64)                        {}
func binomialAVX2(_, _, _, _, _, _ []float64)                   {}
func squaresAVX2(_, _, _ []float64, _ float64)                  {}
func studentAVX2(_, _, _, _, _ []float64, _, _, _ float64)      {}

func studentTotalsAVX2(_, _, _, _, _, _ []float64, _ float64) (_, _, _, _ float64) { return }

func skewedRootsAVX2(_, _, _, _ []float64, _, _ float64) {}
