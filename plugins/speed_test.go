package plugins_test

import (
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
)

// BenchmarkRoundTrip times what a cycle asks of a plugin.
func BenchmarkRoundTrip(b *testing.B) {
	law := bind(b, find(b, open(b.Context(), b, plugins.Options{}), "msnpml"), nil, "x")
	theta, ones := []float64{0.5, 0.5, 1, 2}, slices.Repeat([]float64{1}, 4)
	stats := &core.Statistics{Groups: 4, Counts: ones, Linear: ones, Quadratic: ones}
	for b.Loop() {
		law.Update(theta, stats)
	}
}
