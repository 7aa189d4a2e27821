package batch_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

const jaws = "data: jaws.csv\nformula: distance ~ age + (1 | Subject)\nmasses: 2\neffort: 0.2\n"

func TestJobsOfGlobsAndLevels(t *testing.T) {
	p := newProject(t)
	p.write("sites/a.csv", p.read("jaws.csv"))
	p.write("sites/b.csv", strings.ReplaceAll(p.read("jaws.csv"), "Male", "../../x"))
	p.write("sites/c.csv", "one,two\n1,2\n")
	p.write("sites/.hidden.csv", "")
	status, err := p.run(jaws+`fits:
  - {name: "=1+1", data: sites/*.csv, by: Sex}
  - {name: /etc/all, family: [normal, npml], masses: [2, 30]}
  - {name: lost, data: lost.csv}`, "out", batch.Options{})
	if err == nil || status.Done != 5 || len(status.Failed) != 2 {
		t.Fatalf("got %+v and %v", status, err)
	}
	rows := readRows(p.path("out/summary.csv"))
	want := []string{
		"'=1+1/sites/a.csv/Female", "'=1+1/sites/a.csv/Male", "'=1+1/sites/b.csv/../../x", "'=1+1/sites/b.csv/Female", "'=1+1/sites/c.csv",
		"/etc/all", "/etc/all", "/etc/all", "lost",
	}
	if got := column(rows, "name"); !slices.Equal(got, want) {
		t.Fatalf("the rows are %q", got)
	}
	if got := strings.Join(column(rows, "status")[3:], " "); got != "converged failed converged converged skipped failed" {
		t.Errorf("the statuses are %s", got)
	}
	near(t, "the girls' log-likelihood", rows[0].number("loglik"), -65.893461, 1e-6)
	if rows[1]["loglik"] != rows[2]["loglik"] || !strings.Contains(rows[4]["reason"], "Sex") || !strings.Contains(rows[8]["reason"], "lost.csv") {
		t.Errorf("got %v", rows)
	}
	if document := must(inference.ReadDocument(p.path("out/" + readRows(p.path("out/jobs.csv"))[0]["file"]))); document.Groups != 11 {
		t.Errorf("the index leads to a fit of %d groups", document.Groups)
	}
	if files := must(os.ReadDir(p.path("out/fits"))); len(files) != 5 {
		t.Errorf("fits holds %v", files)
	}
}

func TestShardedBootstrapIsThatOfOneFit(t *testing.T) {
	p := newProject(t)
	spec := jaws + "bootstrap: {replicates: 110, kind: groups}\nseed: 3"
	for _, shard := range []int{3, 2, 1} {
		if status := must(p.run(spec, "out", batch.Options{Shard: shard, Shards: 3})); status.Jobs != 4 || (status.Summary != "") != (shard == 1) {
			t.Fatalf("after shard %d: %+v", shard, status)
		}
	}
	got := must(inference.ReadDocument(p.path("out/" + readRows(p.path("out/jobs.csv"))[0]["file"])))
	want := must(must(specs.Load(p.path("spec.yaml"))).Fit(t.Context(), specs.Env{}))
	want.Settings["data"] = got.Settings["data"]
	if a, b := must(json.Marshal(got)), must(json.Marshal(want)); string(a) != string(b) || got.Fits[0].Estimates[0].BootSE == nil {
		t.Errorf("got\n%s\nwant\n%s", a, b)
	}
}

func TestChangesAreRefusedOrUpdated(t *testing.T) {
	p := newProject(t)
	before := jaws + "fits: [{name: a}, {name: b, family: npml}]"
	after := jaws + "fits: [{name: new, family: normal}, {name: renamed}, {name: b, family: npml, seed: 1}]"
	must(p.run(before, "out", batch.Options{}))
	summary := p.read("out/summary.csv")
	kept := must(os.Stat(p.path("out/" + readRows(p.path("out/jobs.csv"))[0]["file"])))

	must(p.run("# Comments, cores and Slurm decide no result.\nthreads: 1\nslurm: {array: 3}\n"+before, "out", batch.Options{}))
	_, err := p.run(after, "out", batch.Options{})
	wantRefusal(t, err, "1 of its 2 results no longer apply")
	if p.read("out/summary.csv") != summary {
		t.Error("a refusal changed the summary")
	}

	must(p.run(after, "out", batch.Options{Update: true}))
	must(p.run(after, "fresh", batch.Options{}))
	if p.read("out/summary.csv") != p.read("fresh/summary.csv") || len(must(os.ReadDir(p.path("out/fits")))) != 3 {
		t.Error("the update differs from a fresh run")
	}
	if now := must(os.Stat(p.path("out/" + readRows(p.path("out/jobs.csv"))[1]["file"]))); !os.SameFile(kept, now) {
		t.Error("the update did a job again that had not changed")
	}
}

func TestDataThatChangeDuringARunEndIt(t *testing.T) {
	p := newProject(t)
	plan := must(p.plan(jaws))
	p.write("jaws.csv", strings.Replace(p.read("jaws.csv"), "26", "27", 1))
	if status, err := plan.Run(t.Context(), p.path("out"), batch.Options{}); err == nil || !strings.Contains(err.Error(), "changed during the run") || status.Pending != 1 {
		t.Errorf("got %+v and %v", status, err)
	}
}

func TestDamagedResultsAreDoneAgain(t *testing.T) {
	for _, spec := range []string{jaws, jaws + "family: normal\nbootstrap: 51", tinyStudy} {
		p := newProject(t)
		must(p.run(spec, "out", batch.Options{}))
		want := p.read("out/summary.csv")
		for _, job := range must(must(p.plan(spec)).Jobs(batch.Options{})) {
			content := p.read("out/" + job.File)
			p.write("out/"+job.File, content[:len(content)-3])
		}
		must(p.run(spec, "out", batch.Options{}))
		if p.read("out/summary.csv") != want {
			t.Error("the summary changed")
		}
	}
}

func TestFoldersOfOthersAreLeftAlone(t *testing.T) {
	for file, want := range map[string][2]string{
		"summary.csv":                      {"mine", "already exists"},
		"run.json":                         {"mine", "is not ranef's"},
		"./run.json":                       {`{"version": 2, "jobs": 7}`, "install a newer ranef"},
		"././run.json":                     {`{"version": 1, "jobs": [{"file": "../00001-0123456789abcdef.json"}]}`, "is damaged"},
		"fits/00001-0123456789abcdef.json": {"{}", "the result of another spec"},
	} {
		p := newProject(t)
		p.write("out/"+file, want[0])
		for range 2 {
			_, err := p.run(jaws, "out", batch.Options{})
			wantRefusal(t, err, want[1])
		}
		if p.read("out/"+file) != want[0] {
			t.Errorf("%s was changed", file)
		}
	}
}

// The folders under testdata/version1 were written by the first release. Never write them again.
func TestFoldersOfVersion1AreResumed(t *testing.T) {
	for _, kind := range []string{"batch", "study"} {
		p := newProject(t)
		if err := errors.Join(os.CopyFS(p.dir, os.DirFS("testdata/version1")), os.Remove(p.path(kind+"/summary.csv"))); err != nil {
			t.Fatal(err)
		}
		if status := must(batch.ReadStatus(t.Context(), p.path(kind))); status.Kind != kind || status.Done != status.Jobs || status.Running {
			t.Errorf("got %+v", status)
		}
		must(p.run(p.read(kind+".yaml"), kind, batch.Options{MergeOnly: true}))
		// A study's sums may round differently on another kind of processor.
		got, want := readRows(p.path(kind+"/summary.csv")), readRows("testdata/version1/"+kind+"/summary.csv")
		for i := range min(len(got), len(want)) {
			if kind == "batch" {
				want[i]["ranef"] = "0.1.0"
			} else {
				near(t, "a value", got[i].number("value"), want[i].number("value"), 1e-6)
				got[i]["value"], got[i]["mc_se"] = want[i]["value"], want[i]["mc_se"]
			}
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("the summary of the %s is now %v", kind, got)
		}
	}
}

func TestBatchesAreCheckedFirst(t *testing.T) {
	p := newProject(t)
	var many strings.Builder
	for i := range 101 {
		fmt.Fprintf(&many, "\n  - {name: n%d, bootstrap: 50000}", i)
	}
	for text, want := range map[string]string{
		"fits: [{name: a}, {name: b, family: npm}]":     `fit "b": line 5: `,
		"fits: [{name: a}, {name: b, formula: y ~ (x}]": `fit "b"`,
		"fits: [{name: a, famly: npml}]":                `unknown key "famly"`,
		"fits: [{name: a, fits: []}]":                   `unknown key "fits"`,
		"fits: [{name: a}, {name: a}]":                  "rename one",
		"fits: [{masses: 3}]":                           `needs the key "name"`,
		"fits: []":                                      "fits is empty",
		"fits: [{name: a, data: '*.tsv'}]":              "no file matches",
		"fits: [{name: a, data: '['}]":                  "not valid",
		"fits: [{name: a, data: '-'}]":                  "standard input",
		"fits: [{name: a, data: lost.csv}]":             "cannot read the data lost.csv",
		"by: Sexx":                                      "Sexx",
		"version: 2":                                    "install a newer ranef",
		"slurm: {options: {wrap: ls}}":                  "cannot be set",
		"slurm: {options: {--qos: a}}":                  "without dashes",
		"fits:" + many.String():                         "limit of 100000 jobs",
	} {
		_, err := p.plan(jaws + text)
		wantRefusal(t, err, want)
	}
}
