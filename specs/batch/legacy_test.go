package batch_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs/batch"
)

// halfDone copies the folders that 0.1.0 wrote, and takes from one the results of all jobs but the first.
func halfDone(t *testing.T, name string) project {
	p := newProject(t)
	if err := os.CopyFS(p.dir, os.DirFS("testdata/version1")); err != nil {
		t.Fatal(err)
	}
	p.remove(name + "/summary.csv")
	for _, file := range p.results(name)[1:] {
		p.remove(file)
	}
	return p
}

func TestABatchOfVersion1IsFinishedAsItBegan(t *testing.T) {
	p := halfDone(t, "crossed")
	first := p.results("crossed")[0]
	kept := p.read(first)
	must(p.run(p.read("crossed.yaml"), "crossed", batch.Options{}))
	if p.read(first) != kept || !p.warned("se: observed") {
		t.Errorf("the first result changed, or the warnings are only %v", p.logs.All())
	}
	// The names show the order of the levels, and the statuses the pairings.
	got, want := readRows(p.path("crossed/summary.csv")), readRows("testdata/version1/crossed/summary.csv")
	for _, name := range []string{"name", "family", "response", "status", "selected"} {
		if !slices.Equal(column(got, name), column(want, name)) {
			t.Errorf("the column %s is %q, and was %q", name, column(got, name), column(want, name))
		}
	}
	for _, job := range readRows("testdata/version1/crossed/jobs.csv") {
		now := must(inference.ReadDocument(p.path("crossed/" + job["file"])))
		was := must(inference.ReadDocument("testdata/version1/crossed/" + job["file"]))
		for i, e := range was.Fits[was.Selected].Estimates[:2] {
			again := now.Fits[now.Selected].Estimates[i]
			if again.Term != e.Term {
				t.Fatalf("%s has the term %s, and had %s", job["name"], again.Term, e.Term)
			}
			near(t, job["name"]+": the upper limit of "+e.Term, *again.Upper, *e.Upper, 1e-4)
		}
	}
}

func TestAStudyOfVersion1PoolsOneKindOfInterval(t *testing.T) {
	for name, change := range map[string]func(project) (prefix string){
		"as it was":            func(project) string { return "" },
		"with se: observed":    func(project) string { return "se: observed\n" },
		"without its manifest": func(p project) string { p.remove("coverage/run.json"); return "" },
	} {
		p := halfDone(t, "coverage")
		spec := change(p) + p.read("coverage.yaml")
		must(p.run(spec, "coverage", batch.Options{}))
		got, want := readRows(p.path("coverage/summary.csv")), readRows("testdata/version1/coverage/summary.csv")
		if len(got) != len(want) {
			t.Fatalf("%s: the summary has %d rows, and had %d", name, len(got), len(want))
		}
		for i := range want {
			near(t, name+": the "+want[i]["measure"]+" of "+want[i]["quantity"], got[i].number("value"), want[i].number("value"), 1e-4)
		}
	}
}

func TestAFolderOfVersion1StaysSoWhileItsJobsRemain(t *testing.T) {
	p := halfDone(t, "coverage")
	spec := p.read("coverage.yaml")
	must(p.run(strings.Replace(spec, "replicates: 12", "replicates: 7", 1), "coverage", batch.Options{Update: true}))
	if !strings.Contains(p.read("coverage/run.json"), `"0.1.0"`) {
		t.Error("an update that kept old results made the folder new")
	}
	_, err := p.run("se: sandwich\n"+spec, "coverage", batch.Options{})
	wantRefusal(t, err, "2 of its 2 results no longer apply")
	must(p.run("se: sandwich\n"+spec, "coverage", batch.Options{Update: true}))
	if strings.Contains(p.read("coverage/run.json"), `"0.1.0"`) {
		t.Error("an update that kept nothing left the folder old")
	}
}

func TestANewFolderIsNeverTakenForOneOfVersion1(t *testing.T) {
	p := newProject(t)
	must(p.run(jaws, "out", batch.Options{}))
	_, err := p.run(jaws+"se: observed", "out", batch.Options{})
	wantRefusal(t, err, "1 of its 1 results no longer apply")
	p.remove("out/run.json")
	must(p.run(jaws, "out", batch.Options{}))
	if p.warned("0.1.0") {
		t.Errorf("got %v", p.logs.All())
	}
}
