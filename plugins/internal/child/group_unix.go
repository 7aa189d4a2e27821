//go:build unix

package child

import (
	"os"
	"syscall"
)

// attributes gives the child a process group of its own. Its descendants then end
// with it, and Ctrl-C reaches the host alone, which ends the child in good order.
func attributes() *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(attributes)
	return attributes
}

func killGroup(leader *os.Process) {
	_ = syscall.Kill(-leader.Pid, syscall.SIGKILL) // Most often the group is empty.
}
