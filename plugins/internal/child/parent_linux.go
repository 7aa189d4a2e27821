package child

import "syscall"

// dieWithParent has the kernel end even a child that is too stuck to watch its input.
func dieWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
