package kernel

import "github.com/ranef-project/ranef/core/vector"

// wide says that the routines use AVX-512.
var wide = vector.Wide() //nolint:unused // The assembly reads it.

func vectorKernel() Kernel {
	return Kernel{
		Name: "avx2", Scores: scoresAVX, Softmax: softmaxAVX, Gather: gatherAVX,
		Multiply: multiplyAVX, DivideInto: divideIntoAVX, Trim: trimAVX, Weigh: weighAVX, Fold: foldAVX, Spread: spreadAVX, Logistic: logisticAVX,
	}
}
