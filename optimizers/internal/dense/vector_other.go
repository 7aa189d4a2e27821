//go:build !amd64

package dense

func vectorKernel() tileKernel { return nil }
