package conformance_test

import (
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/families/normalmix"
)

// At this seed, plain cycles take the components' covariance to rank one, where they cannot turn it.
func TestPlainCyclesDoNotConvergeAtASingularCovariance(t *testing.T) {
	settings := conformance.Settings{Rules: []string{"stationary"}, Problems: []string{"bad-scaling"}, Seed: 17}
	report, err := conformance.Run(t.Context(), settings, conformance.Subject{Family: normalmix.New()})
	if err != nil {
		t.Fatal(err)
	}
	if err := report.Err(); err != nil {
		t.Error(err)
	}
}
