//go:build !amd64

package vector

// Without AVX2, nothing calls these routines.

func expAVX(_, _ []float64)                            {}
func logAVX(_, _ []float64) int                        { return 0 }
func log1pAVX(_, _ []float64) int                      { return 0 }
func dotAVX(_, _ []float64) float64                    { return 0 }
func addScaledAVX(_ []float64, _ float64, _ []float64) {}
