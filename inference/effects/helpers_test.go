package effects_test

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

const (
	trial    = "testdata/trial.csv"
	examples = "../../specs/examples/"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func readJSON(path string, into any) {
	if err := json.Unmarshal(must(os.ReadFile(path)), into); err != nil {
		panic(err)
	}
}

// normal is the spec of a model with normal effects, by REML where there is that.
func normal(path, formula, response string) specs.Spec {
	return specs.Spec{
		Data: specs.Source{Path: path}, Formula: formula, Threads: 1,
		Family: specs.Named("normal"), Response: specs.Named(response), REML: response == "normal",
	}
}

// save fits a spec, and returns its fit after a trip through JSON.
func save(t *testing.T, spec specs.Spec) *inference.Saved {
	text := must(json.Marshal(must(spec.Fit(t.Context(), specs.Env{}))))
	document := must(inference.ParseDocument(strings.NewReader(string(text)), "fit.json"))
	return must(inference.Open(document, document.Selected, specs.Builtin()))
}

func open(t *testing.T, saved *inference.Saved, path string) (*effects.Analysis, error) {
	return effects.Open(t.Context(), saved, must(table.Read(path, table.Options{})), optimizers.Settings{Threads: 1})
}

func analyse(t *testing.T, spec specs.Spec) *effects.Analysis {
	return must(open(t, save(t, spec), spec.Data.Path))
}

// near checks a figure to a share of its size, or of the floor if that is more. Both may be absent.
func near(t *testing.T, what string, got, want *float64, share, floor float64) {
	t.Helper()
	switch {
	case got == nil && want == nil:
	case got == nil || want == nil:
		t.Errorf("%s is %s, want %s", what, must(json.Marshal(got)), must(json.Marshal(want)))
	case !(math.Abs(*got-*want) <= share*max(math.Abs(*want), floor)):
		t.Errorf("%s is %.9g, want %.9g", what, *got, *want)
	}
}

func wantRefusal(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), words) {
		t.Errorf("the error is %v, want a refusal with %q", err, words)
	}
}

func wantWords(t *testing.T, lines []string, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(lines, "\n"), words) {
		t.Errorf("%q lacks %q", lines, words)
	}
}
