//go:build !amd64

package kernel

func vectorKernel() Kernel { return portableKernel() }
