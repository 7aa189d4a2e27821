package batch_test

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

// stored copies the folders that an earlier release wrote. Never write those again.
func stored(t *testing.T, release string) project {
	p := newProject(t)
	if err := os.CopyFS(p.dir, os.DirFS("testdata/"+release)); err != nil {
		t.Fatal(err)
	}
	return p
}

// keepFirst takes from a folder its summary, and the results of all jobs but the first.
func (p project) keepFirst(name string) {
	p.remove(name + "/summary.csv")
	for _, file := range p.results(name)[1:] {
		p.remove(file)
	}
}

// contents maps each of a run's results to its text.
func (p project) contents(name string) map[string]string {
	contents := map[string]string{}
	for _, file := range p.results(name) {
		contents[file] = p.read(file)
	}
	return contents
}

func (p project) wantKept(contents map[string]string) {
	p.Helper()
	for file, content := range contents {
		if p.read(file) != content {
			p.Errorf("%s was rewritten", file)
		}
	}
}

func TestAnOldBatchIsFinishedAndNamesEachRowsRelease(t *testing.T) {
	p := stored(t, "version1")
	p.keepFirst("crossed")
	kept := p.contents("crossed")
	must(p.run(p.read("crossed.yaml"), "crossed", batch.Options{}))
	p.wantKept(kept)
	got := slices.Compact(column(readRows(p.path("crossed/summary.csv")), "ranef"))
	if !slices.Equal(got, []string{"0.1.0", specs.Release()}) || !p.warned("today's defaults") {
		t.Errorf("the rows are of the releases %q, with the warnings %v", got, p.logs.All())
	}
}

func TestAnOldBootstrapIsKeptOrFinishedAsOneKind(t *testing.T) {
	p := stored(t, "release2")
	spec, kept := p.read("batch.yaml"), p.contents("batch")
	must(p.run(spec, "batch", batch.Options{}))
	p.wantKept(kept)

	document := "batch/" + readRows(p.path("batch/jobs.csv"))[1]["file"]
	draft := strings.Replace(document, "fits/", "blocks/", 1)
	isBlock := func(file string) bool { return strings.Contains(file, "blocks/") && file != draft }
	block := p.results("batch")[slices.IndexFunc(p.results("batch"), isBlock)]
	finish := func(lost ...string) (release, kind string, se float64) {
		for _, file := range lost {
			p.remove(file)
		}
		must(p.run(spec, "batch", batch.Options{}))
		saved := must(inference.ReadDocument(p.path(document)))
		return saved.Ranef, saved.Fits[0].Bootstrap.Kind, *saved.Fits[0].Estimates[0].BootSE
	}
	_, _, was := finish()
	release, kind, se := finish(document, block)
	if release != "0.2.0" || kind != resample.Parametric {
		t.Errorf("got a %s bootstrap of %s", kind, release)
	}
	near(t, "the bootstrap's error", se, was, 1e-4)

	// Without its fit, the old replicates are of no use.
	release, _, se = finish(document, draft)
	must(p.run(spec, "fresh", batch.Options{}))
	fresh := must(inference.ReadDocument(p.path(strings.Replace(document, "batch/", "fresh/", 1))))
	if release != specs.Release() || se != *fresh.Fits[0].Estimates[0].BootSE {
		t.Errorf("got the error %v of %s, which a new folder does not", se, release)
	}
}

func TestAJobThatAnOldReleaseRefusedIsTriedAgain(t *testing.T) {
	p := stored(t, "release2")
	file := readRows(p.path("batch/jobs.csv"))[0]["file"]
	p.remove("batch/" + file)
	p.write("batch/"+strings.Replace(file, "fits/", "failed/", 1), `{"reason": "not served", "lasting": true}`)
	if status := must(p.run(p.read("batch.yaml"), "batch", batch.Options{})); status.Done != status.Jobs {
		t.Errorf("got %+v", status)
	}
}

func TestAnOldStudyIsSummarisedUnderItsOwnFamily(t *testing.T) {
	p := stored(t, "release2")
	want := readRows(p.path("defaults/summary.csv"))
	p.remove("defaults/summary.csv")
	must(p.run(p.read("defaults.yaml"), "defaults", batch.Options{}))
	got := readRows(p.path("defaults/summary.csv"))
	for _, name := range []string{"family", "masses", "quantity", "measure"} {
		if !slices.Equal(column(got, name), column(want, name)) {
			t.Fatalf("the column %s is %q, and was %q", name, column(got, name), column(want, name))
		}
	}
	for i := range want {
		near(t, want[i]["quantity"], got[i].number("value"), want[i].number("value"), 1e-6)
	}
}

// The spec said so before, but then it meant the same as saying nothing.
func TestAnOldFolderKnowsMassesAuto(t *testing.T) {
	p := stored(t, "release2")
	kept := p.contents("defaults")
	must(p.run("masses: auto\n"+p.read("defaults.yaml"), "defaults", batch.Options{}))
	p.wantKept(kept)
}

func TestAStudyNeverPoolsTwoKindsOfResult(t *testing.T) {
	for _, c := range []struct{ release, name, want string }{
		{"version1", "coverage", "the form of the intervals"},
		{"release2", "defaults", "the default family; the errors that se: auto gives"},
	} {
		for way, change := range map[string]func(p project, spec string) string{
			"half done":            func(p project, spec string) string { p.keepFirst(c.name); return spec },
			"without its manifest": func(p project, spec string) string { p.keepFirst(c.name); p.remove(c.name + "/run.json"); return spec },
			"with more replicates": func(_ project, spec string) string { return strings.Replace(spec, "replicates: ", "replicates: 1", 1) },
		} {
			t.Run(c.name+" "+way, func(t *testing.T) {
				p := stored(t, c.release)
				spec := change(p, p.read(c.name+".yaml"))
				kept := p.contents(c.name)
				_, err := p.run(spec, c.name, batch.Options{Update: true})
				wantRefusal(t, err, c.want)
				wantRefusal(t, err, "another folder")
				if !reflect.DeepEqual(p.contents(c.name), kept) {
					t.Error("the results changed")
				}
			})
		}
	}
	p := stored(t, "release2")
	p.write(p.results("defaults")[1], "cut short")
	_, err := p.run(p.read("defaults.yaml"), "defaults", batch.Options{})
	wantRefusal(t, err, "the default family")
}

func TestAnOldStudyGrowsIfItReliesOnNothingThatChanged(t *testing.T) {
	p := stored(t, "release2")
	kept := p.contents("stated")
	status := must(p.run(strings.Replace(p.read("stated.yaml"), "replicates: 2", "replicates: 3", 1), "stated", batch.Options{}))
	p.wantKept(kept)
	if status.Done != 3 || !strings.Contains(p.read("stated/run.json"), `"0.2.0"`) {
		t.Errorf("got %+v, with %s", status, p.read("stated/run.json"))
	}
}

func TestAFolderThatKeepsNoOldResultIsNew(t *testing.T) {
	p := stored(t, "release2")
	for _, file := range p.results("defaults") {
		p.remove(file)
	}
	must(p.run(p.read("defaults.yaml"), "defaults", batch.Options{}))
	must(p.run("level: 0.9\n"+p.read("stated.yaml"), "stated", batch.Options{Update: true}))
	p.remove("stated/run.json")
	must(p.run("level: 0.9\n"+p.read("stated.yaml"), "stated", batch.Options{}))
	if p.warned("began the run") {
		t.Errorf("got %v", p.logs.All())
	}
}
