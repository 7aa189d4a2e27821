package dense

import "golang.org/x/sys/cpu"

func vectorKernel() tileKernel {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		return subtractTileAVX2
	}
	return nil
}
