package batch_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/report"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func TestEstimatesAreThoseOfEachChosenFit(t *testing.T) {
	p := newProject(t)
	_, _ = p.run(jaws+"fits: [{name: a, by: Sex, family: [npml, normal]}, {name: lost, data: lost.csv}, {name: b, family: normal, bootstrap: 51}]", "out", batch.Options{})
	rows := readRows(p.path("out/estimates.csv"))
	for _, job := range readRows(p.path("out/jobs.csv")) {
		if job["name"] == "lost" {
			continue
		}
		document := must(inference.ReadDocument(p.path("out/" + job["file"])))
		best := document.Fits[document.Selected]
		for _, e := range best.Estimates {
			got := rows[0]
			rows = rows[1:]
			if got["name"] != job["name"] || got["family"] != best.Family || got["term"] != e.Term || got.number("estimate") != e.Estimate {
				t.Fatalf("got %v, want %+v of %s", got, e, job["name"])
			}
			if (got["boot_se"] != "") != (job["name"] == "b") {
				t.Errorf("the bootstrap's figures are misplaced: %v", got)
			}
		}
	}
	if len(rows) > 0 {
		t.Errorf("more rows follow: %v", rows)
	}
}

func TestAUsersOwnTablesAreLeftAlone(t *testing.T) {
	p := stored(t, "version1")
	p.keepFirst("crossed")
	p.write("crossed/estimates.csv", "name,term\nmine,x\n")
	status := must(p.run(p.read("crossed.yaml"), "crossed", batch.Options{}))
	if p.read("crossed/estimates.csv") != "name,term\nmine,x\n" || status.Estimates != "" || !p.warned("estimates.csv is not ranef's") {
		t.Errorf("got %+v and %v", status, p.logs.All())
	}
}

func TestEveryJobsWarningsAreShown(t *testing.T) {
	p := newProject(t)
	p.write("jaws.csv", strings.Replace(p.read("jaws.csv"), "26", "NA", 1))
	must(p.run(jaws+"family: normal\nstarts: 3\nby: Sex", "out", batch.Options{}))
	status := must(batch.ReadStatus(t.Context(), p.path("out")))
	for _, want := range []batch.Warning{{Name: "Female", Text: "starts has"}, {Name: "Male", Text: "starts has"}, {Name: "Male", Text: "dropped 1 of"}} {
		listed := slices.ContainsFunc(status.Warnings, func(w batch.Warning) bool { return w.Name == want.Name && strings.HasPrefix(w.Text, want.Text) })
		if !listed || !p.warned(`job "`+want.Name+`": `+want.Text) {
			t.Errorf("%v is not in both %v and %v", want, status.Warnings, p.logs.All())
		}
	}
}

func TestAByJobIsReportedOnFromTheWholeFile(t *testing.T) {
	p := newProject(t)
	must(p.run(jaws+"by: Sex", "out", batch.Options{}))
	saved := must(inference.Open(must(inference.ReadDocument(p.path(p.results("out")[1]))), 0, specs.Builtin()))
	reportOn := func(rows string) error {
		p.write("rows.csv", rows)
		_, err := report.FromSaved(t.Context(), saved, must(table.Read(p.path("rows.csv"), table.Options{})), optimizers.Settings{})
		return err
	}
	if err := reportOn(p.read("jaws.csv")); err != nil {
		t.Error(err)
	}
	wantRefusal(t, reportOn(strings.ReplaceAll(p.read("jaws.csv"), "Male", "Boy")), `whose Sex is "Male"`)
}

func TestMendingAFailedJobNeedsNoUpdate(t *testing.T) {
	p := newProject(t)
	spec := jaws + "family: normal\nfits: [{name: typo, formula: distance ~ agee + (1 | Subject)}, {name: good, seed: 1}]"
	if status, _ := p.run(spec, "out", batch.Options{}); len(status.Failed) != 1 {
		t.Fatalf("got %+v", status)
	}
	status, err := p.run(strings.Replace(spec, "agee", "age", 1), "out", batch.Options{})
	if err != nil || status.Done != 2 || len(p.results("out")) != 2 {
		t.Errorf("got %+v, %v and the files %q", status, err, p.results("out"))
	}
}
