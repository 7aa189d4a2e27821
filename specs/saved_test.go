package specs_test

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// The fits in testdata were saved by the first release. Never write them again.
func TestSavedFitsOfVersion1StillOpen(t *testing.T) {
	for name, fits := range map[string]int{"families": 9, "responses": 4, "binomial": 2} {
		document := must(inference.ReadDocument("testdata/version1-" + name + ".json"))
		if len(document.Fits) != fits {
			t.Fatalf("%s has %d fits, want %d", name, len(document.Fits), fits)
		}
		rows := must(table.Read(filepath.Join("examples", document.Settings["data"].(map[string]any)["path"].(string)), table.Options{}))
		for i, fit := range document.Fits {
			saved := must(inference.Open(document, i, specs.Builtin()))
			if got := must(saved.Solution(t.Context(), rows, optimizers.Settings{})).LogLik; !(math.Abs(got-fit.LogLik) < 1e-7) {
				t.Errorf("%s with %s: the saved parameters give %v, want %v", fit.Family, fit.Response, got, fit.LogLik)
			}
			predictions := must(saved.Predict(t.Context(), must(saved.Data(rows)), inference.PredictOptions{}))
			if len(predictions.Mean) != document.Rows || predictions.Unseen > 0 {
				t.Errorf("%s with %s: %d predictions, and %d groups not known", fit.Family, fit.Response, len(predictions.Mean), predictions.Unseen)
			}
		}
	}
}
