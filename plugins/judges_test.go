package plugins_test

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/specs"
)

// replacing returns the built-in registry, in which a plugin's components replace their namesakes.
func replacing(t *testing.T, path string) *core.Registry {
	plugin, err := plugins.Open(t.Context(), path, plugins.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(plugin.Close)
	registry := specs.Builtin()
	if err := plugin.AddTo(registry); err != nil {
		t.Fatal(err)
	}
	return registry
}

func fitSleep(t *testing.T, registry *core.Registry, objective specs.Component) (*specs.Result, error) {
	return specs.Spec{
		Data: specs.Source{Path: "../specs/examples/sleepstudy.csv"}, Formula: "Reaction ~ Days + (1 | Subject)",
		Objective: objective, Criterion: specs.Component{Name: "cv", Options: core.Options{"folds": 3}},
	}.Fit(t.Context(), specs.Env{Registry: registry})
}

func checkJudges(t *testing.T, registry *core.Registry) *core.FitObjective {
	var fits []*core.FitObjective
	for _, registry := range []*core.Registry{nil, registry} {
		result, err := fitSleep(t, registry, specs.Component{Name: "bounded"})
		if err != nil {
			t.Fatal(err)
		}
		fits = append(fits, result.Best().Objective)
	}
	if want, got := fits[0], fits[1]; math.Abs(got.Value-want.Value) > 1e-8 || *got.Score != *want.Score || got.Version == "" {
		t.Errorf("the plugin gives %+v and the score %v, want %+v and %v", got, *got.Score, want, *want.Score)
	}
	return fits[1]
}

func TestObjectivesAndCriteriaCrossFromGo(t *testing.T) {
	t.Setenv(roleVariable, "judge")
	registry := replacing(t, self(t))
	checkJudges(t, registry)
	_, err := fitSleep(t, registry, specs.Component{Name: "trimmed", Options: core.Options{"share": 2}})
	wantError(t, err, "below 0.5")
}

func TestObjectivesAndCriteriaCrossFromPython(t *testing.T) {
	path := python(t, "testdata/judges.py")
	registry := replacing(t, path)
	first := checkJudges(t, registry)
	for fault, want := range map[string]string{"short": "1 numbers where 18 belong", "negative": "negative", "other": "KeyError at judges.py"} {
		_, err := fitSleep(t, registry, specs.Component{Name: "faulty", Options: core.Options{"fault": fault}})
		wantError(t, err, "faulty", want)
	}
	t.Setenv("CENTRE", "0.99")
	result, err := fitSleep(t, replacing(t, path), specs.Component{Name: "bounded"})
	if err != nil || result.Best().Objective.Version == first.Version {
		t.Errorf("another centre has the same version: %v", err)
	}
}

func TestThePythonJudgesConform(t *testing.T) {
	registry := replacing(t, python(t, "examples/python/judges.py"))
	objective, _ := registry.Objectives.Find("power")
	criterion, _ := registry.Criteria.Find("hq")
	settings := conformance.Settings{Rules: []string{"convex", "order", "better", "parsimony"}}
	report, err := conformance.Run(t.Context(), settings, conformance.Subject{Objective: objective}, conformance.Subject{Criterion: criterion})
	if err != nil || report.Count(conformance.Pass) != len(settings.Rules) {
		t.Errorf("%v: %+v", err, report)
	}
}
