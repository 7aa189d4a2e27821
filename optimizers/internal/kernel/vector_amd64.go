package kernel

import "golang.org/x/sys/cpu"

func vectorKernel() (Kernel, bool) {
	return Kernel{Name: "avx2", Scores: scoresAVX2, Softmax: softmaxAVX2, Gather: gatherAVX2}, cpu.X86.HasAVX2 && cpu.X86.HasFMA
}
