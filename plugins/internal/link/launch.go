// Package link is the host's connection to one plugin process: its launch, its
// streams, its time limits and its end. Of ranef it imports core, child and protocol.
package link

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins/internal/child"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// TimeoutVariable is the environment variable by which a user sets both [Limits].
const TimeoutVariable = "RANEF_PLUGIN_TIMEOUT"

// ifSlow ends the message of a limit that has passed.
const ifSlow = "if it is only slow, set " + TimeoutVariable + " to a longer time"

// Limits holds the time that a plugin has to start, and to answer a request.
type Limits struct{ Start, Call time.Duration }

// Open starts the plugin at path, and asks for its families. It runs until Close, or
// until ctx is done. Errors complete the sentence "plugin PATH …".
func Open(ctx context.Context, path string, limits Limits, log *zap.Logger) (*Link, *protocol.Description, error) {
	executable, err := locate(path)
	if err != nil {
		return nil, nil, err
	}
	if err := checkSocketRoot(); err != nil {
		return nil, nil, err
	}
	l := &Link{output: &transcript{log: log}, places: make(chan struct{}, protocol.MaxStreams)}
	l.ctx, l.fail = context.WithCancelCause(ctx)
	timer := time.AfterFunc(limits.Start, func() {
		l.fail(core.Refuse("is not a ranef plugin, or hangs: it did not answer within %v of starting; %s", limits.Start, ifSlow))
	})
	description, err := l.connect(executable, limits.Start+time.Second)
	timer.Stop()
	if err != nil || l.ctx.Err() != nil {
		err = l.explainLaunch(err)
		l.Close()
		return nil, nil, err
	}
	go l.watch(limits.Call)
	return l, description, nil
}

// locate makes a path absolute, so that a bare name is never looked up on PATH.
func locate(path string) (string, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) && runtime.GOOS == "windows" {
		path += ".exe"
		info, err = os.Stat(path)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", core.Refuse("does not exist: give the path of the plugin's executable")
	case err != nil:
		return "", core.Refuse("cannot be read: %w", err)
	case !info.Mode().IsRegular():
		return "", core.Refuse("is not a file: build the plugin, and give the path of its executable")
	case runtime.GOOS != "windows" && info.Mode()&0o111 == 0:
		return "", core.Refuse("is not executable: if it is a plugin, allow that with chmod +x")
	}
	return filepath.Abs(path)
}

func (l *Link) connect(executable string, patience time.Duration) (*protocol.Description, error) {
	schema, err := protocol.Schema()
	if err != nil {
		return nil, err
	}
	token, folder := secret(rand.Text()), ""
	// Once the socket's folder is gone, nobody else can connect, and a killed host leaves no litter.
	defer func() { _ = os.RemoveAll(folder) }()
	l.client = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  protocol.Handshake,
		Plugins:          plugin.PluginSet{protocol.Name: new(protocol.Plugin)},
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		StartTimeout:     patience,
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketRoot()},
		Logger:           l.output.logger(),
		Stderr:           l.output,
		SyncStdout:       l.output.printed(),
		SyncStderr:       l.output.printed(),
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithPerRPCCredentials(token), grpc.WithAuthority("localhost"), grpc.WithIdleTimeout(0),
			grpc.WithStaticStreamWindowSize(protocol.Window), grpc.WithStaticConnWindowSize(protocol.Window),
		},
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, socketFolder string) (_ runner.Runner, err error) {
			folder = socketFolder
			l.process, err = child.Start(l.ctx, executable, append(template.Env,
				protocol.SecretVariable+"="+string(token),
				protocol.SchemaVariable+"="+schema))
			return l.process, err
		},
	})
	connection, err := l.client.Client()
	if err != nil {
		return nil, err
	}
	service, err := connection.Dispense(protocol.Name)
	if err != nil {
		return nil, err
	}
	l.service = service.(protocol.FamiliesClient)
	return l.service.Describe(l.ctx, new(protocol.DescribeRequest))
}

// socketRoot is the temporary folder, unless that would make a socket's path longer
// than the hundred or so bytes that systems allow, or one that a plugin would misread:
// the handshake is one line that is split at "|", and gRPC takes the path for a URL.
func socketRoot() string {
	const longest = 60
	root := os.TempDir()
	isMisread := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("|%?#", r) }
	if runtime.GOOS == "windows" || len(root) <= longest && !strings.ContainsFunc(root, isMisread) {
		return filepath.Clean(root)
	}
	return "/tmp"
}

// checkSocketRoot refuses a temporary folder in which nothing can be made.
func checkSocketRoot() error {
	root := socketRoot()
	probe, err := os.MkdirTemp(root, "ranef")
	if err == nil {
		return os.Remove(probe)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	variable := "TMPDIR"
	if runtime.GOOS == "windows" {
		variable = "TMP"
	}
	return core.Refuse("needs a temporary folder, and %s cannot be used (%w): set %s to a folder that exists and can be written to", root, err, variable)
}

// explainLaunch puts a failure to start in a user's words. go-plugin's errors have no types.
func (l *Link) explainLaunch(err error) error {
	if cause := l.Err(); cause != nil {
		return cause
	}
	if l.process == nil {
		return core.Refuse("cannot be run: it must be a program for this system, or a script whose #! line names an installed interpreter (%w)", err)
	}
	if failure, answered := status.FromError(err); answered {
		return fmt.Errorf("failed to list its families: %s%s", Printable(failure.Message()), l.lastWords())
	}
	if errors.Is(err, child.ErrNotLocal) {
		return core.Refuse("is not private: %w", err)
	}
	if match := regexp.MustCompile(`incompatible API version.*Plugin version: (\d+)`).FindStringSubmatch(err.Error()); match != nil {
		return core.Refuse("speaks version %s of the plugin protocol, and this ranef speaks version %d: rebuild it against this ranef", match[1], protocol.Version)
	}
	first, _, _ := strings.Cut(err.Error(), "\n")
	if line, ok := strings.CutPrefix(first, "Unrecognized remote plugin message: "); ok && line != "" {
		return core.Refuse("is not a ranef plugin, or prints before it serves: it wrote %.80q in place of the handshake", line)
	}
	ending, _ := l.process.Status()
	return core.Refuse("is not a ranef plugin, or failed to start: it ended without a valid handshake (%s)%s", ending, l.lastWords())
}

// secret is sent with every call.
type secret string

func (s secret) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{protocol.SecretKey: string(s)}, nil
}

func (secret) RequireTransportSecurity() bool { return false }
