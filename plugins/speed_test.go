package plugins_test

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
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

// BenchmarkOverhead reports the time of a whole fit through a plugin, as a multiple of
// that in process.
func BenchmarkOverhead(b *testing.B) {
	served, data := open(b.Context(), b, plugins.Options{}), simulate(100_000, 5)
	for _, family := range []core.Family{msnpml.New(), npml.New(), normal.New()} {
		b.Run(family.Info().Name, func(b *testing.B) {
			var spent [2]time.Duration
			for b.Loop() {
				var fits [2]any
				for i, family := range []core.Family{family, find(b, served, family.Info().Name)} {
					start := time.Now()
					fits[i] = fit(b, data, family, 4)
					spent[i] += time.Since(start)
				}
				if !reflect.DeepEqual(fits[0], fits[1]) {
					b.Error("the fits differ")
				}
			}
			b.ReportMetric(spent[0].Seconds()/float64(b.N), "s-in-process")
			b.ReportMetric(spent[1].Seconds()/spent[0].Seconds(), "ratio")
		})
	}
}
