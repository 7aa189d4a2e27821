//go:build unix

package plugins_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/plugins/internal/plugintest"
	"github.com/ranef-project/ranef/plugins/internal/protocol"
)

// wrap writes a script that runs command, and returns a channel that closes once the
// script and all its descendants have ended. They hold a named pipe open until then.
func wrap(t *testing.T, command string) (script string, ended <-chan struct{}) {
	folder := t.TempDir()
	script, pipe := filepath.Join(folder, "plugin"), filepath.Join(folder, "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\nexec 9>'%s'\n%s\n", pipe, command), 0o700); err != nil {
		t.Fatal(err)
	}
	done := make(chan struct{})
	go func() {
		if _, err := os.ReadFile(pipe); err == nil {
			close(done)
		}
	}()
	return script, done
}

func wantEnded(t *testing.T, ended <-chan struct{}) {
	t.Helper()
	select {
	case <-ended:
	case <-time.After(10 * time.Second):
		t.Error("the plugin is still running")
	}
}

// The plugin runs under a shell, where no signal of the kernel's reaches it, so this
// tests the means that works on every system.
func TestNoPluginOutlivesAKilledHost(t *testing.T) {
	for name, path := range map[string]func(testing.TB) string{"Go": self, "Python": pythonExample} {
		t.Run(name, func(t *testing.T) {
			script, ended := wrap(t, "'"+path(t)+"'; exit")
			host := exec.Command(self(t))
			host.Env = append(os.Environ(), roleVariable+"=host "+script)
			firstLine(t, host)
			if err := host.Process.Kill(); err != nil {
				t.Fatal(err)
			}
			wantEnded(t, ended)
		})
	}
}

func TestCloseEndsDescendantsAndLeavesNoFiles(t *testing.T) {
	script, ended := wrap(t, "sleep 60 &\nexec '"+self(t)+"'")
	temporary, err := os.MkdirTemp("/tmp", "")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("TMPDIR", temporary)
	t.Setenv(roleVariable, "serve")
	plugin, err := plugins.Open(t.Context(), script, plugins.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if err := os.Remove(temporary); err != nil {
		t.Errorf("the socket is still there for others to find: %v", err)
	}
	bind(t, plugin.Families()[0], nil, "x")
	plugin.Close()
	plugin.Close()
	wantEnded(t, ended)
}

func TestALongTemporaryFolderDoesNoHarm(t *testing.T) {
	folder := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("TMPDIR", folder)
	bind(t, find(t, open(t.Context(), t, plugins.Options{}), "npml"), nil, "x")
}

func TestAMissingTemporaryFolderIsNamed(t *testing.T) {
	t.Setenv(roleVariable, "serve")
	t.Setenv("TMPDIR", "/no/such/folder")
	_, err := plugins.Open(t.Context(), self(t), plugins.Options{})
	wantError(t, err, "/no/such/folder", "set TMPDIR")
}

func TestThePythonPluginTakesAnyTemporaryFolder(t *testing.T) {
	// Those of t.TempDir are long, and would be passed over for that.
	root, err := os.MkdirTemp("/tmp", "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(root) }()
	for _, name := range []string{"100%41", "a?b#c"} {
		if err := os.Mkdir(filepath.Join(root, name), 0o700); err != nil {
			t.Fatal(err)
		}
		t.Setenv("TMPDIR", filepath.Join(root, name))
		bind(t, find(t, openPath(t.Context(), t, pythonExample(t), plugins.Options{}), "equal"), nil, "x")
	}
}

func TestAPluginRunByHandSaysWhatItIs(t *testing.T) {
	command := exec.Command(self(t))
	command.Env = append(os.Environ(), roleVariable+"=serve")
	output, err := command.CombinedOutput()
	if err == nil || !strings.Contains(string(output), "ranef list --plugin") {
		t.Errorf("got %q and %v", output, err)
	}
}

// The test starts the plugin itself, since Open leaves no socket for a second caller.
func TestThePythonHelperWantsTheSecret(t *testing.T) {
	folder, err := os.MkdirTemp("/tmp", "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	schema, err := protocol.Schema()
	if err != nil {
		t.Fatal(err)
	}
	plugin := exec.Command(pythonExample(t))
	plugin.Env = append(os.Environ(), "PLUGIN_UNIX_SOCKET_DIR="+folder, protocol.SecretVariable+"=right", protocol.SchemaVariable+"="+schema)
	if _, err := plugin.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	handshake := strings.Split(firstLine(t, plugin), "|")
	connection, err := grpc.NewClient("unix:"+handshake[3], grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = connection.Close() }()
	plugintest.CheckSecret(t, protocol.NewFamiliesClient(connection), "right")
}

// firstLine starts a command, which is killed when the test ends, and waits for a line from it.
func firstLine(t *testing.T, command *exec.Cmd) string {
	command.Stderr = os.Stderr
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	line, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return line
}
