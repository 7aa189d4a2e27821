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
	"syscall"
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

// gatedBatch has seven jobs, and the fourth meets the gate.
const gatedBatch = `
data: jaws.csv
formula: distance ~ age + (1 | Subject)
masses: 2
effort: 0.1
plugins: ./gate
fits:
  - {name: "it's $(rm x) %j", by: Sex}
  - {name: free, family: npml}
  - {name: plugin, family: gated, masses: 1}
  - {name: resampled, family: normal, bootstrap: 60}
slurm: {array: 2, partition: test, time: 5, memory: 100M, options: {comment: "'; echo $(id) %A"}}
`

const smallStudy = `
formula: y ~ x + (1 | id)
family: [msnpml, normal]
masses: 2
effort: 0.1
study:
  replicates: 60
  block: 1
  groups: 20
  rows_per_group: 5
  covariates: {x: normal}
  scenarios: [{name: flat, effects: {name: uniform, min: -2, max: 2}}]
`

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

func TestRunSurvivesKillsAtAnyMoment(t *testing.T) {
	b, midway := newBench(t, smallStudy), 0
	for done := 0; done < 60; done = matches(b.dir, "out/blocks/*") {
		running := b.start("out")
		b.awaitFiles("out/blocks/*", min(done+4, 60))
		_, _ = running.Process.Kill(), running.Wait()
		if matches(b.dir, "out/summary.csv") == 0 {
			midway++
		}
	}
	if midway == 0 {
		t.Error("no kill came before the end")
	}
	b.resume("out")
}

func TestRunStoppedAtAJob(t *testing.T) {
	for signal, want := range map[syscall.Signal]struct {
		status int
		text   string
	}{syscall.SIGINT: {1, "interrupted"}, syscall.SIGKILL: {-1, ""}} {
		t.Run(signal.String(), func(t *testing.T) {
			b := newBench(t, gatedBatch)
			b.write("hold", "")
			running := b.start("out", "--threads", "1")
			b.awaitFiles("held", 1)

			b.want(b.start("out"), 2, "another run is using the folder")
			b.want(b.start("out", "--shard", "1/2"), 2, "another run is using the folder")
			if status := b.status("out"); !status.Running || status.Done != 3 || status.Pending != 4 {
				t.Errorf("while held: %+v", status)
			}
			b.check(running.Process.Signal(signal))
			b.want(running, want.status, want.text)
			if status := b.status("out"); status.Running || status.Done != 3 || status.Summary != "" {
				t.Errorf("after the signal: %+v", status)
			}
			b.remove("hold")
			b.resume("out")
		})
	}
}

func TestRunSurvivesAFailedWrite(t *testing.T) {
	// Under this limit on a file's size, the manifest and the first documents fit, and the last does not.
	b := newBench(t, "data: jaws.csv\nformula: distance ~ age + (1 | Subject)\nfits: [{name: small, family: normal}, {name: large, masses: 1..6, effort: 0.1}]")
	b.want(b.command("sh", "-c", "ulimit -f 24; exec ranef run spec.yaml --out out --threads 1"), 1, "cannot write out/fits/00002")
	if status := b.status("out"); status.Done != 1 || status.Pending != 1 || matches(b.dir, "out/fits/*") != 1 || matches(b.dir, "out/.ranef/*.tmp") != 0 {
		t.Errorf("got %+v", status)
	}
	b.resume("out")
}

func TestRunTriesAgainAfterAPluginDied(t *testing.T) {
	for name, spec := range map[string]string{
		"batch": gatedBatch,
		"study": "plugins: ./gate\n" + strings.NewReplacer("[msnpml, normal]", "gated", "masses: 2", "masses: 1", "60", "2").Replace(smallStudy),
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, spec)
			b.write("die", "")
			b.want(b.start("out"), 1, "jobs failed")
			b.remove("die")
			b.resume("out")
		})
	}
}

func TestShardsAtOnceGiveTheSameFolder(t *testing.T) {
	for name, spec := range map[string]string{"batch": gatedBatch, "study": smallStudy} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, spec)
			b.finish("out", func() {
				// The shards overlap, and together cover every job.
				for _, shard := range []*exec.Cmd{b.start("out", "--shard", "1/3"), b.start("out", "--shard", "2/3"), b.start("out", "--shard", "3/3"), b.start("out", "--shard", "2/2")} {
					b.want(shard, 0, "")
				}
			})
		})
	}
}

// slurmVariable names the slurm.conf of a cluster that is there to be tested on.
const slurmVariable = "RANEF_TEST_SLURM_CONF"

func TestSlurmWithATaskCancelled(t *testing.T) {
	if os.Getenv(slurmVariable) == "" {
		t.Skipf("there is no Slurm to test on: install slurm-wlm and munge, and set %s to what .ci/slurm start prints", slurmVariable)
	}
	b := newBench(t, gatedBatch)
	submit := func(text string) *batch.Submission {
		var status batch.Status
		b.check(json.Unmarshal([]byte(b.want(b.start("out", "--slurm", "--json"), 0, text)), &status))
		return status.Slurm
	}
	drain := func() (status batch.Status) {
		b.await("an empty queue", 200*time.Millisecond, func() bool {
			status = b.status("out")
			return status.Slurm.Running+status.Slurm.Waiting == 0
		})
		return status
	}
	b.write("hold", "")
	first := submit("")
	b.awaitFiles("held", 1)
	if again := submit("still in the queue"); again.Array != first.Array || again.Running == 0 {
		t.Errorf("submitted twice: %+v, then %+v", first, again)
	}
	if shown := b.want(b.command("squeue", "--noheader", "--format=%P %l %m %k", "--jobs="+first.Array+"_2"), 0, ""); shown != "test 5:00 100M '; echo $(id) %A\n" {
		t.Errorf("Slurm was given %q", shown)
	}
	b.want(b.command("scancel", first.Array+"_2"), 0, "")
	if status := drain(); status.Done != 5 || status.Pending != 2 || status.Summary != "" {
		t.Fatalf("after the cancellation: %+v", status)
	}
	b.want(b.command("grep", "2 of 7 jobs are still to do", "out/slurm/merge-"+first.Merge+".log"), 0, "")

	b.remove("hold")
	b.finish("out", func() {
		if second := submit(""); !slices.Equal(second.Shards, []int{2}) {
			t.Errorf("submitted again: %+v", second)
		}
		drain()
	})
	if last := submit(""); last != nil {
		t.Errorf("a finished run was submitted: %+v", last)
	}
}
