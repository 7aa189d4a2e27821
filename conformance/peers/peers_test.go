package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// These tests time nothing, and need no R.

func TestVerdicts(t *testing.T) {
	peer := result{Cost: 10, Memory: 1e9, LogLik: -160}
	for _, c := range []struct {
		row  string
		own  result
		ends string
	}{
		{"oxboys", result{Cost: 0.05, LogLik: -318.5094}, "| 200× | 100×, log-likelihood −318.51 | yes |"},
		{"oxboys", result{Cost: 0.05, LogLik: -319}, "| no |"},
		{"normal", result{Cost: 0.5001, Memory: 1e8}, "| 19.9× | 20×, under 300 MB | no |"},
		{"normal", result{Cost: 0.1, Memory: 4e8}, "| no |"},
		{"betablocker", result{Cost: 0.1, LogLik: -161}, "| no |"},
		{"wide-ml", result{Cost: 0.5, LogLik: -160.00005}, "| 20× | 10×, log-likelihood no lower | yes |"},
		{"wide-ml", result{Cost: 0.5, LogLik: -160.0002}, "| no |"},
		{"poisson", result{Cost: 0.5, LogLik: -160}, "−160.00 | | | | | | | |"},
		{"portable", result{Cost: 61}, "| at most 6× | no |"},
		{"rows-msnpml", result{Cost: 100, Memory: 9e9}, "| 10× time, 9× memory | at most 12× | yes |"},
		{"rows-msnpml", result{Cost: 100, Memory: 13e9}, "| no |"},
	} {
		rows, err := pick(allRows(1), c.row)
		if err != nil {
			t.Fatal(err)
		}
		if line := rows[0].format(c.own, peer); !strings.HasSuffix(line, c.ends+"\n") {
			t.Errorf("got %s, want it to end %s", line, c.ends)
		}
	}
}

func TestRowsArePickedAndHeldAgainstABaseline(t *testing.T) {
	rows, err := pick(allRows(1), "kernel, wide*")
	if err != nil {
		t.Fatal(err)
	}
	held := againstBaseline(rows, "other")
	if got := strings.Join(names(held), " "); len(rows) != 4 || got != "wide-ml wide-reml wide-msnpml" {
		t.Fatalf("picked %v, and held %s against a baseline", names(rows), got)
	}
	if held[0].other.needsR || held[0].other.key == held[0].own.key {
		t.Errorf("%s is held against %s", held[0].own.key, held[0].other.key)
	}
}

func TestTheHighestLogLikelihoodOfAComparisonIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fit.json")
	const document = `{"fits": [{"loglik": -9, "normal": {"loglik": -1}}, {"warnings": ["loglik"], "loglik": -7}, {"loglik": -8}]}`
	if err := os.WriteFile(path, []byte(document), 0o666); err != nil {
		t.Fatal(err)
	}
	if got, err := savedLogLik(path); got != -7 || err != nil {
		t.Errorf("got %v and %v, want -7", got, err)
	}
}

func TestRefusals(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for arg, want := range map[string]string{"--only=oxboy": "oxboys", "--scale=0": "--scale", "--only=glmer": "r-cran-lme4"} {
		if err := run(t.Context(), []string{arg}); !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want a refusal that says %s", arg, err, want)
		}
	}
}

func TestCyclesAreCountedToOneOptimum(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s2.csv")
	if err := table.WriteFile(path, scenario(30, 20).write); err != nil {
		t.Fatal(err)
	}
	var results [2]result
	for i, cmstep := range []string{"joint", "multicycle"} {
		text, _ := json.Marshal(job{Path: path, Family: "normal", Starts: 1, CMStep: cmstep, Plain: i == 1})
		var out bytes.Buffer
		if err := errors.Join(serveInside(t.Context(), string(text), &out), json.Unmarshal(out.Bytes(), &results[i])); err != nil {
			t.Fatal(err)
		}
	}
	if fast, plain := results[0], results[1]; fast.Cost >= plain.Cost || math.Abs(fast.LogLik-plain.LogLik) > 1e-6 {
		t.Errorf("got %+v with acceleration, and %+v without", fast, plain)
	}
}
