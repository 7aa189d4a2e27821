//go:build !amd64

package kernel

func vectorKernel() (Kernel, bool) { return Kernel{}, false }
