package dense

import "github.com/ranef-project/ranef/core/vector"

func vectorKernel() tileKernel {
	switch {
	case vector.Wide():
		return subtractTileAVX512
	case vector.Available():
		return subtractTileAVX2
	}
	return nil
}

func subtractTileAVX2(c []float64, stride int, a []float64, down, along int, b []float64, depth int) {
	subtractHalfTileAVX2(c, stride, a, down, along, b, depth)
	subtractHalfTileAVX2(c[tileColumns/2:], stride, a, down, along, b[tileColumns/2:], depth)
}
