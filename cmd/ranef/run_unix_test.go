//go:build unix

package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ranef-project/ranef/specs/batch"
)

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

func TestRunSurvivesKillsAtAnyMoment(t *testing.T) {
	b, midway := newBench(t, smallStudy), 0
	for done := 0; done < 60; done = matches(b.dir, "out/blocks/*") {
		running := b.start("out")
		b.awaitFiles("out/blocks/*", min(done+8, 60))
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
	b.want(b.command("sh", "-c", "ulimit -f 48; exec ranef run spec.yaml --out out --threads 1"), 1, "cannot write out/fits/00002")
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
