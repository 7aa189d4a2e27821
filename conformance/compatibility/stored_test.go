package compatibility_test

import (
	"encoding/csv"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// checkCells wants each cell of a table of 0.1.0 in today's, with numbers equal to a relative tolerance.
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
	begin(t)
	for family, plugin := range map[string]string{"grid": "bin/grid", "equal": "plugins/examples/python/equal.py"} {
		t.Run(family, func(t *testing.T) {
			if family == "equal" && os.Getenv("CI") != "true" && exec.Command("/usr/bin/python3", "-c", "import grpc").Run() != nil {
				t.Skip("/usr/bin/python3 with python3-grpcio is not installed")
			}
			flag := "--plugin=" + filepath.Join(release, plugin)
			logLik := func(p program) float64 {
				document := p.decode(t, "fit "+girls+"--json --masses 2 --out "+filepath.Base(string(p))+".json --family "+family, flag)
				return document["fits"].([]any)[0].(map[string]any)["loglik"].(float64)
			}
			if was, now := logLik(released), logLik(today); !(math.Abs(was-now) < 1e-4) {
				t.Errorf("the log-likelihood was %v, and is %v", was, now)
			}
			today.run(t, "predict ranef.json orthodont_girls.csv", flag)
			today.run(t, "conform --problem unbalanced "+family, flag)
		})
	}
}

func TestSavedFitsOpen(t *testing.T) {
	begin(t)
	for _, model := range []string{
		girls + "--masses 2",
		girls + "--masses 2 --family normalmix",
		girls + "--masses 2 --family npml --response t",
		girls + "--family skewt",
		"orthodont.csv distance~Sex*scale(age)+(age|Subject) --family normal --reml",
		"cbpp.csv cbind(incidence,size-incidence)~factor(period)+(1|herd) --family normal --response binomial",
	} {
		released.run(t, "fit --out fit.json "+model)
		data := strings.Fields(model)[0]
		for _, command := range []string{"predict", "simulate"} {
			was, _ := released.run(t, command+" fit.json "+data)
			now, _ := today.run(t, command+" fit.json "+data)
			checkCells(t, command+" of "+model, was, now, 1e-6)
		}
		today.run(t, "report --out fit.html fit.json "+data)
	}
}

func TestSpecsOfTheReleaseAreRead(t *testing.T) {
	begin(t)
	specs, _ := filepath.Glob("*.yaml")
	if len(specs) < 10 {
		t.Errorf("the examples are only %q", specs)
	}
	for _, spec := range specs {
		was, _ := released.run(t, "run --dry-run", spec)
		now, _ := today.run(t, "run --dry-run", spec)
		if was != now {
			t.Errorf("the jobs of %s, or their digests, have changed: is a new key not omitempty?", spec)
		}
	}
}

var halfDone = map[string]string{
	"batch": `
data: epil.csv
formula: y ~ trt + (1 | subject)
masses: 2
fits:
  - {name: first, family: normal}
  - {name: crossed, family: [npml, skewnormal], response: [normal, poisson]}
  - {name: resampled, data: orthodont.csv, formula: distance ~ age + (1 | Subject), by: Sex, family: normal, bootstrap: 51}
`,
	"study": `
formula: y ~ x + (1 | id)
family: [msnpml, normal]
masses: 2
study:
  replicates: 12
  block: 3
  groups: 12
  rows_per_group: 4
  covariates: {x: {name: normal, per: group}}
  scenarios: [{name: normal, effects: normal}]
`,
}

func TestHalfDoneFoldersAreFinished(t *testing.T) {
	begin(t)
	for kind, spec := range halfDone {
		write(t, "spec.yaml", spec)
		released.run(t, "run spec.yaml --out whole-"+kind)
		released.run(t, "run spec.yaml --shard 1/2 --out "+kind)
		done := map[string]string{}
		results, _ := filepath.Glob(kind + "/*/0*")
		for _, file := range results {
			done[file] = read(t, file)
		}
		if status := today.decode(t, "status --json "+kind); status["done"] == 0.0 || status["pending"] == 0.0 {
			t.Fatalf("the %s is not half done: %v", kind, status)
		}

		if _, said := today.run(t, "run spec.yaml --out "+kind); !strings.Contains(said, "se: observed") {
			t.Errorf("finishing the %s said only %q", kind, said)
		}
		for file, content := range done {
			if read(t, file) != content {
				t.Errorf("%s was not kept", file)
			}
		}
		checkCells(t, "the "+kind+"'s summary", read(t, "whole-"+kind+"/summary.csv"), read(t, kind+"/summary.csv"), 1e-4)
	}
}
