package optimizers_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers"
)

// cycler returns a function that takes that many plain cycles, far from convergence.
func cycler(tb testing.TB, data *core.Data, model core.Model, settings optimizers.Settings) func(cycles int) {
	settings.Plain, settings.Random, settings.Starts, settings.MaxIterations = true, true, 1, 1
	start := fit(tb, data, model, settings)
	return func(cycles int) {
		settings.MaxIterations = cycles
		if s := must(start.Climb(tb.Context(), settings)); s.Iterations != cycles {
			tb.Fatalf("the run stopped after %d of %d cycles", s.Iterations, cycles)
		}
	}
}

// perCycle measures one cycle as the difference of a long run and a short one.
func perCycle(run func(cycles int)) time.Duration {
	const short, long = 2, 12
	timed := func(cycles int) time.Duration {
		start := time.Now()
		run(cycles)
		return time.Since(start)
	}
	return (timed(long) - timed(short)) / (long - short)
}

// cycleAllocations counts the allocations of one cycle. Both runs' traces fit one array.
func cycleAllocations(run func(cycles int)) float64 {
	const short, long = 9, 16
	// Setting a run up uses pools, which a collection may empty: the least count is the true one.
	count := func(cycles int) float64 {
		least := math.Inf(1)
		for range 20 {
			least = min(least, testing.AllocsPerRun(1, func() { run(cycles) }))
		}
		return least
	}
	return (count(long) - count(short)) / (long - short)
}

func TestASummaryCycleAllocatesNothing(t *testing.T) {
	run := cycler(t, simulate(1, 300, 5, 2, nil), gaussian(msnpml.New(), 5), optimizers.Settings{Threads: 1})
	near(t, "the allocations in a cycle", cycleAllocations(run), 0, 0)
}

func BenchmarkSummaryCycleByGroupLength(b *testing.B) {
	model, settings := gaussian(msnpml.New(), 5), optimizers.Settings{Threads: 1}
	short, long := cycler(b, simulate(1, 2000, 10, 2, nil), model, settings), cycler(b, simulate(1, 2000, 1000, 2, nil), model, settings)
	var shortTime, longTime time.Duration
	for b.Loop() {
		shortTime, longTime = shortTime+perCycle(short), longTime+perCycle(long)
	}
	b.ReportMetric(float64(shortTime)/float64(b.N), "ns/cycle@10")
	b.ReportMetric(float64(longTime)/float64(b.N), "ns/cycle@1000")
	b.ReportMetric(float64(longTime)/float64(shortTime), "ratio")
	b.ReportMetric(cycleAllocations(long), "allocs/cycle")
}

func BenchmarkFit(b *testing.B) {
	large := simulate(1, 100_000, 10, 2, nil)
	for _, c := range []struct {
		data  *core.Data
		model core.Model
	}{
		{classic("sleepstudy"), gaussian(normal.New(), 0)},
		{classic("oxboys"), gaussian(msnpml.New(), 8)},
		{large, gaussian(normal.New(), 0)},
		{large, gaussian(msnpml.New(), 5)},
	} {
		b.Run(fmt.Sprint(c.model.Family.Info().Name, "/", len(c.data.Groups)), func(b *testing.B) {
			var s *optimizers.Solution
			for b.Loop() {
				s = fit(b, c.data, c.model, optimizers.Settings{})
			}
			b.ReportMetric(float64(s.Search.Cycles), "cycles")
			b.ReportMetric(s.LogLik, "loglik")
		})
	}
}

// BenchmarkCyclesToConverge counts E-steps from one start on each of 40 data sets of scenario S2.
func BenchmarkCyclesToConverge(b *testing.B) {
	const sets = 40
	strategies := []optimizers.Settings{{CMStep: optimizers.CMSteps()[2], Plain: true}, {Plain: true}, {}}
	for _, size := range [][2]int{{50, 50}, {50, 100}, {100, 50}, {100, 100}, {100, 10}, {1000, 10}} {
		b.Run(fmt.Sprint(size[0], "x", size[1]), func(b *testing.B) {
			var cycles [3]float64
			for b.Loop() {
				clear(cycles[:])
				for seed := range uint64(sets) {
					data := simulate(seed, size[0], size[1], 2, nil)
					for i, settings := range strategies {
						settings.Random, settings.Starts, settings.Seed = true, 1, seed
						cycles[i] += float64(fit(b, data, gaussian(msnpml.New(), 5), settings).Search.Cycles) / sets
					}
				}
			}
			for i, name := range []string{"multicycle", "joint", "squarem"} {
				b.ReportMetric(cycles[i], name)
			}
			b.ReportMetric(cycles[0]/cycles[2], "ratio")
		})
	}
}
