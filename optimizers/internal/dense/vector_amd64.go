package dense

import "golang.org/x/sys/cpu"

func vectorKernel() tileKernel {
	switch {
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ:
		return subtractTileAVX512
	case cpu.X86.HasAVX2 && cpu.X86.HasFMA:
		return subtractTileAVX2
	}
	return nil
}

func subtractTileAVX2(c []float64, stride int, a []float64, down, along int, b []float64, depth int) {
	subtractHalfTileAVX2(c, stride, a, down, along, b, depth)
	subtractHalfTileAVX2(c[tileColumns/2:], stride, a, down, along, b[tileColumns/2:], depth)
}
