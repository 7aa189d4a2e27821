package compatibility_test

import (
	"encoding/csv"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
)

// checkCells wants each cell of a table of a release in today's, with numbers equal to a relative tolerance.
func checkCells(t *testing.T, what, was, now string, tolerance float64) {
	t.Helper()
	checkColumns(t, what, was, now)
	before, _ := csv.NewReader(strings.NewReader(was)).ReadAll()
	after, _ := csv.NewReader(strings.NewReader(now)).ReadAll()
	if len(before) < 2 || len(after) != len(before) || len(after[0]) < len(before[0]) {
		t.Fatalf("%s was\n%s\nand is\n%s", what, was, now)
	}
	for i, row := range before {
		for k, cell := range row {
			a, errA := strconv.ParseFloat(cell, 64)
			b, errB := strconv.ParseFloat(after[i][k], 64)
			near := errA == nil && errB == nil && math.Abs(a-b) <= tolerance*(1+math.Abs(a))
			if cell != after[i][k] && !near && before[0][k] != "reason" {
				t.Fatalf("%s had the row %q, and has %q", what, row, after[i])
			}
		}
	}
}

func TestPluginsOfTheReleaseServeToday(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		for family, plugin := range map[string]string{"grid": "bin/grid", "equal": "plugins/examples/python/equal.py"} {
			t.Run(family, func(t *testing.T) {
				flag := "--plugin=" + r.path(plugin)
				logLik := func(p program, saved string) float64 {
					document := p.decode(t, "fit "+girls+"--json --masses 2 --out "+saved+" --family "+family, flag)
					return document["fits"].([]any)[0].(map[string]any)["loglik"].(float64)
				}
				if was, now := logLik(r.program, "was.json"), logLik(today, "now.json"); !(math.Abs(was-now) < 1e-4) {
					t.Errorf("the log-likelihood was %v, and is %v", was, now)
				}
				today.run(t, "predict was.json orthodont_girls.csv", flag)
				today.run(t, "conform --problem unbalanced "+family, flag)
			})
		}
	})
}

// laterModels are those that the first release could not fit.
var laterModels = []string{
	"orthodont.csv distance~age+(1|Sex/Subject)",
	"orthodont.csv distance~age+(1|Subject)+(1|age) --reml",
	"orthodont.csv distance~age+(1|Subject) --family normal --correlation={\"name\":\"ar1\",\"time\":\"age\"}",
	"epil.csv y~trt+(1|subject) --family normal --response negbinomial",
	"epil.csv y~trt+(1|subject) --family skewnormal --response poisson",
}

func TestSavedFitsOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		models := []string{
			girls + "--masses 2",
			girls + "--masses 2 --family normalmix",
			girls + "--masses 2 --family npml --response t",
			girls + "--family skewt",
			"orthodont.csv distance~Sex*scale(age)+(age|Subject) --family normal --reml",
			"cbpp.csv cbind(incidence,size-incidence)~factor(period)+(1|herd) --family normal --response binomial",
		}
		if r.version != "0.1.0" {
			models = append(models, laterModels...)
		}
		for _, model := range models {
			r.run(t, "fit --out fit.json "+model)
			data := strings.Fields(model)[0]
			for _, command := range []string{"predict", "simulate"} {
				was := r.run(t, command+" fit.json "+data)
				now := today.run(t, command+" fit.json "+data)
				checkCells(t, command+" of "+model, was, now, 1e-6)
			}
			today.run(t, "report --out fit.html fit.json "+data)
		}
	})
}

func TestSpecsOfTheReleaseAreRead(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		specs, _ := filepath.Glob("*.yaml")
		if len(specs) < 10 {
			t.Errorf("the examples are only %q", specs)
		}
		for _, spec := range specs {
			was := r.run(t, "run --dry-run", spec)
			now := today.run(t, "run --dry-run", spec)
			if was != now {
				t.Errorf("the jobs of %s, or their digests, have changed: is a new key not omitempty?", spec)
			}
		}
	})
}

const (
	batchSpec = `
data: epil.csv
formula: y ~ trt + (1 | subject)
masses: 2
fits:
  - {name: first, family: normal}
  - {name: counts, family: npml, response: poisson}
  - {name: resampled, data: split.csv, formula: distance ~ age + (1 | Subject), by: Sex, family: normal, bootstrap: 51}
`
	studySpec = `
formula: y ~ x + (1 | id)
effort: 0.2
study:
  replicates: 8
  block: 2
  groups: 12
  rows_per_group: 4
  covariates: {x: {name: normal, per: group}}
  scenarios: [{name: normal, effects: normal}]
`
)

// begin has a release run a spec into the folder "whole", and half of it into "half". It returns a
// check that their results are as they were.
func (r release) begin(t *testing.T, spec string) (checkKept func()) {
	write(t, "spec.yaml", spec)
	// The releases spell these levels differently.
	write(t, "split.csv", strings.NewReplacer("Female", "1.0", "Male", "2.0").Replace(read(t, "orthodont.csv")))
	r.run(t, "run spec.yaml --out whole")
	r.run(t, "run spec.yaml --shard 1/2 --out half")
	if status := today.decode(t, "status --json half"); status["done"] == 0.0 || status["pending"] == 0.0 {
		t.Fatalf("the run is not half done: %v", status)
	}
	done := map[string]string{}
	results, _ := filepath.Glob("*/*/0*")
	for _, file := range results {
		done[file] = read(t, file)
	}
	return func() {
		for file, content := range done {
			if read(t, file) != content {
				t.Errorf("%s was not kept", file)
			}
		}
	}
}

func TestFinishedFoldersAreSummarisedAsTheyWere(t *testing.T) {
	for kind, spec := range map[string]string{"batch": batchSpec, "study": studySpec} {
		t.Run(kind, func(t *testing.T) {
			eachRelease(t, func(t *testing.T, r release) {
				defer r.begin(t, spec)()
				was := read(t, "whole/summary.csv")
				write(t, "whole/summary.csv", "")
				today.run(t, "run spec.yaml --out whole")
				checkCells(t, "the summary", was, read(t, "whole/summary.csv"), 1e-8)
			})
		})
	}
}

func TestHalfDoneBatchesAreFinished(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		defer r.begin(t, batchSpec)()
		today.run(t, "run spec.yaml --out half")
		summary := read(t, "half/summary.csv")
		checkCells(t, "the summary", read(t, "whole/summary.csv"), summary, 1e-4)
		if !strings.Contains(summary, ","+r.version+"\n") || !strings.Contains(summary, ","+specs.Release()+"\n") {
			t.Errorf("the rows do not name both releases:\n%s", summary)
		}
	})
}

func TestHalfDoneStudiesAreNotPooledWithOtherDefaults(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		defer r.begin(t, studySpec)()
		said, err := today.command(t, "run spec.yaml --out half").CombinedOutput()
		if err == nil || !strings.Contains(string(said), "another folder") {
			t.Errorf("got %v, with %s", err, said)
		}
		// The other way out that the refusal gives.
		r.run(t, "run spec.yaml --out half")
		checkCells(t, "the summary", read(t, "whole/summary.csv"), read(t, "half/summary.csv"), 0)
	})
}

func TestHalfDoneStudiesThatRelyOnNoChangeAreFinished(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		defer r.begin(t, "family: normal\nse: none"+studySpec)()
		today.run(t, "run spec.yaml --out half")
		checkCells(t, "the summary", read(t, "whole/summary.csv"), read(t, "half/summary.csv"), 1e-4)
	})
}
