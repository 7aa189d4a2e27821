package kernel

func vectorKernel() Kernel {
	return Kernel{
		Name: "avx2", Scores: scoresAVX2, Softmax: softmaxAVX2, Gather: gatherAVX2,
		Multiply: multiplyAVX2, Trim: trimAVX2, Weigh: weighAVX2, Fold: foldAVX2, Spread: spreadAVX2, Logistic: logisticAVX2,
	}
}
