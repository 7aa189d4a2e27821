package inference

import (
	"reflect"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/optimizers"
)

func TestOnlyTheFitsOwnFileIsReadAsItWas(t *testing.T) {
	document := &core.Document{Settings: map[string]any{"data": map[string]any{"path": "old/boys.xlsx", "sheet": "2024", "missing": []any{"-"}}}}
	if got, want := TableOptions(document, "moved/boys.xlsx"), (table.Options{Sheet: "2024", Missing: []string{"-"}, Rules: table.FirstRules}); !reflect.DeepEqual(got, want) {
		t.Errorf("the fit's own file: got %+v", got)
	}
	if got, want := TableOptions(document, "new.xlsx"), (table.Options{Missing: []string{"-"}, Rules: table.FirstRules}); !reflect.DeepEqual(got, want) {
		t.Errorf("another file: got %+v", got)
	}
}

func TestASavedFitIsRestoredWithItsNodes(t *testing.T) {
	built := herds()
	laplace := must(must(optimizers.NewProblem(built.Data)).Fit(t.Context(), model("normal", 0, "binomial"), optimizers.Settings{Nodes: 1}))
	document := &core.Document{Settings: map[string]any{"nodes": 1.0}}
	saved := &Saved{Document: document, Fit: &core.Fit{}, Model: laplace.Model, Parameters: laplace.Parameters}
	near(t, "the log-likelihood", must(saved.Restore(built.Data, optimizers.Settings{})).LogLik, laplace.LogLik, 1e-9)
}
