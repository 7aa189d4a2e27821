//go:build !amd64

package vector

func expAVX2(dst, x []float64) { exp(dst, x) }

func logAVX2(dst, x []float64) int {
	log(dst, x, 0)
	return len(dst)
}

func log1pAVX2(dst, x []float64) int {
	log(dst, x, 1)
	return len(dst)
}
