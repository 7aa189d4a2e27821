//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/specs/batch"
)

// With this variable, which names a folder, the test binary is the plugin of [gated].
const gateVariable = "RANEF_TEST_GATE"

func init() {
	if dir := os.Getenv(gateVariable); dir != "" {
		plugins.Serve(gated{msnpml.New(), dir})
	}
}

// gated is MSNPML, but a fit of one mass waits while its folder has the file "hold", and
// dies if it has the file "die". So a test can catch a run at a known job.
type gated struct {
	core.Family
	dir string
}

func (gated) Info() core.Info { return core.Info{Name: "gated", Masses: true} }

func (g gated) Bind(shape core.Shape) (core.Law, error) {
	for shape.Masses == 1 && matches(g.dir, "hold") > 0 {
		_ = os.WriteFile(filepath.Join(g.dir, "held"), nil, 0o666)
		time.Sleep(10 * time.Millisecond)
	}
	if shape.Masses == 1 && matches(g.dir, "die") > 0 {
		os.Exit(1)
	}
	return g.Family.Bind(shape)
}

func matches(dir, pattern string) int {
	found, _ := filepath.Glob(filepath.Join(strings.ReplaceAll(dir, `\`, `\\`), pattern))
	return len(found)
}

// bench is a folder with an awkward name, in which real processes run a spec.
type bench struct {
	*testing.T
	dir string
}

func newBench(t *testing.T, spec string) bench {
	t.Parallel()
	b := bench{t, filepath.Join(t.TempDir(), `it's a "100%a" $HOME`)}
	b.check(os.Mkdir(b.dir, 0o777))
	data, err := os.ReadFile("../../specs/examples/orthodont.csv")
	b.check(err)
	self, err := os.Executable()
	b.check(err)
	b.write("jaws.csv", string(data))
	b.write("spec.yaml", spec)
	b.write("gate", fmt.Sprintf("#!/bin/sh\n%s=$(dirname \"$0\") exec '%s'\n", gateVariable, self))
	return b
}

func (b bench) check(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// write leaves the writing to a child, since a script cannot start while a fork of this process has it open.
func (b bench) write(name, content string) {
	command := b.command("sh", "-c", `cat >"$0" && chmod +x "$0"`, name)
	command.Stdin = strings.NewReader(content)
	b.check(command.Run())
}

func (b bench) remove(name string) { b.check(os.Remove(filepath.Join(b.dir, name))) }

func (b bench) command(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.Dir, command.Stdout, command.Stderr = b.dir, new(bytes.Buffer), new(bytes.Buffer)
	command.Env = append(os.Environ(), "SLURM_CONF="+os.Getenv(slurmVariable))
	return command
}

func (b bench) start(out string, flags ...string) *exec.Cmd {
	command := b.command("ranef", append([]string{"run", "spec.yaml", "--out", out}, flags...)...)
	b.check(command.Start())
	b.Cleanup(func() { _ = command.Process.Kill() })
	return command
}

// want waits for a command, wants an exit status and some text on standard error, and returns standard output.
func (b bench) want(command *exec.Cmd, status int, text string) string {
	b.Helper()
	if command.Process == nil {
		b.check(command.Start())
	}
	_ = command.Wait()
	if got := command.ProcessState.ExitCode(); got != status || !strings.Contains(fmt.Sprint(command.Stderr), text) {
		b.Fatalf("%v: got status %d, want %d and %q:\n%s", command.Args, got, status, text, command.Stderr)
	}
	return fmt.Sprint(command.Stdout)
}

func (b bench) status(out string) (status batch.Status) {
	b.Helper()
	b.check(json.Unmarshal([]byte(b.want(b.command("ranef", "status", out, "--json"), 0, "")), &status))
	return status
}

func (b bench) await(what string, pause time.Duration, holds func() bool) {
	b.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(pause) {
		if time.Now().After(deadline) {
			b.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (b bench) awaitFiles(pattern string, count int) {
	b.Helper()
	b.await(pattern, time.Millisecond, func() bool { return matches(b.dir, pattern) >= count })
}

// results gives the identity of each finished result, which changes if it is written again.
func (b bench) results(out string) (files []os.FileInfo) {
	for _, pattern := range []string{"fits/*", "blocks/*"} {
		paths, _ := filepath.Glob(filepath.Join(b.dir, out, pattern))
		for _, path := range paths {
			info, err := os.Stat(path)
			b.check(err)
			files = append(files, info)
		}
	}
	return files
}

// finish completes a run, and wants it to keep its results and equal one that was never stopped.
func (b bench) finish(out string, complete func()) {
	b.Helper()
	before := b.results(out)
	complete()
	after := b.results(out)
	for _, old := range before {
		if !slices.ContainsFunc(after, func(file os.FileInfo) bool { return os.SameFile(file, old) && file.ModTime().Equal(old.ModTime()) }) {
			b.Errorf("%s was done again", old.Name())
		}
	}
	b.want(b.start("whole"), 0, "")
	if difference, err := b.compare("whole", out); err != nil {
		b.Errorf("the folders differ:\n%s", difference)
	}
}

func (b bench) compare(first, second string) (string, error) {
	diff := b.command("diff", "-r", "-x", ".ranef", "-x", "slurm", "-x", "failed", first, second)
	err := diff.Run()
	return fmt.Sprint(diff.Stdout, diff.Stderr), err
}

func (b bench) resume(out string) {
	b.Helper()
	b.finish(out, func() { b.want(b.start(out), 0, "") })
}
