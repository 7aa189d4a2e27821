// Package child runs a plugin's process for go-plugin, so that it cannot outlive the
// host. It imports nothing of ranef.
package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"time"
)

// grace is how long a process gets to end by itself, and its last output to be read.
const grace = 500 * time.Millisecond

// Process implements go-plugin's Runner. The child's standard input is a pipe that
// carries nothing: its end tells the child that the host has gone, on every system.
type Process struct {
	command               *exec.Cmd
	stdin, stdout, stderr *os.File
	done                  chan struct{}
}

// Start starts the executable at an absolute path, which is killed when ctx is done.
func Start(ctx context.Context, path string, environment []string) (*Process, error) {
	inRead, inWrite, inErr := os.Pipe()
	outRead, outWrite, outErr := os.Pipe()
	errRead, errWrite, errErr := os.Pipe()
	defer closeAll(inRead, outWrite, errWrite)

	command := exec.CommandContext(ctx, path)
	command.Env, command.SysProcAttr = environment, attributes()
	command.Stdin, command.Stdout, command.Stderr = inRead, outWrite, errWrite
	p := &Process{command: command, stdin: inWrite, stdout: outRead, stderr: errRead, done: make(chan struct{})}
	err := errors.Join(inErr, outErr, errErr)
	if err == nil {
		started := make(chan error)
		go p.run(started)
		err = <-started
	}
	if err != nil {
		closeAll(p.stdin, p.stdout, p.stderr)
		return nil, err
	}
	return p, nil
}

func (p *Process) run(started chan<- error) {
	// Linux kills the child when the thread that started it ends, so hold on to the thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := p.command.Start()
	started <- err
	if err != nil {
		return
	}
	_ = p.command.Wait() // Status reports it.
	killGroup(p.command.Process)
	closeAll(p.stdin)
	close(p.done)
	// A descendant that left the group could keep the pipes open for ever.
	time.AfterFunc(grace, func() { closeAll(p.stdout, p.stderr) })
}

func closeAll(files ...*os.File) {
	for _, file := range files {
		_ = file.Close() // Nothing is buffered, and nil or closed files only return an error.
	}
}

// Status waits briefly for the process to end, and says how it did, if it did.
func (p *Process) Status() (status string, ended bool) {
	select {
	case <-p.done:
		return p.command.ProcessState.String(), true
	case <-time.After(grace):
		return "", false
	}
}

// Stop asks the process to end, kills it if it does not, and waits for it.
func (p *Process) Stop() {
	closeAll(p.stdin)
	if _, ended := p.Status(); !ended {
		_ = p.command.Process.Kill() // It can only have ended meanwhile.
		<-p.done
	}
}

// Start does nothing, since a Process has started.
func (*Process) Start(context.Context) error { return nil }

// Wait waits for the process to end.
func (p *Process) Wait(context.Context) error { <-p.done; return nil }

// Kill stops the process. One that is ending by itself keeps its own status.
func (p *Process) Kill(context.Context) error { p.Stop(); return nil }

// Stdout returns the process's standard output.
func (p *Process) Stdout() io.ReadCloser { return p.stdout }

// Stderr returns the process's standard error.
func (p *Process) Stderr() io.ReadCloser { return p.stderr }

// Name returns the executable's path.
func (p *Process) Name() string { return p.command.Path }

// ID returns the process's number.
func (p *Process) ID() string { return strconv.Itoa(p.command.Process.Pid) }

// Diagnose adds nothing to go-plugin's errors.
func (*Process) Diagnose(context.Context) string { return "" }

// ErrNotLocal marks an address that others could reach.
var ErrNotLocal = errors.New("a plugin must listen on a Unix socket, or under Windows on the loopback address")

// PluginToHost accepts the address that the plugin listens on only if it is local.
func (*Process) PluginToHost(network, address string) (string, string, error) {
	if network == "unix" {
		return network, address, nil
	}
	if port, err := netip.ParseAddrPort(address); err == nil && port.Addr().IsLoopback() && runtime.GOOS == "windows" {
		return network, address, nil
	}
	return "", "", fmt.Errorf("%w, not on %q", ErrNotLocal, address)
}

// HostToPlugin leaves an address as it is.
func (*Process) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
