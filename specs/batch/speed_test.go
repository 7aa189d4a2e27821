package batch_test

import (
	"testing"

	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

// BenchmarkPaperStudy runs five replicates of each setting, which is 960 fits, on one core.
func BenchmarkPaperStudy(b *testing.B) {
	spec, err := batch.Load("../examples/paper-study.yaml")
	if err != nil {
		b.Fatal(err)
	}
	spec.Replicates, spec.Threads = 5, 1
	plan, err := spec.Plan(specs.Env{})
	for err == nil && b.Loop() {
		_, err = plan.Run(b.Context(), b.TempDir(), batch.Options{})
	}
	if err != nil {
		b.Fatal(err)
	}
}
