package main

import (
	"math"
	"os"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
	"github.com/ranef-project/ranef/plugins/internal/plugintest"
)

// TestMain is the plugin when a host has started it.
func TestMain(m *testing.M) {
	if os.Getenv("RANEF_PLUGIN") != "" {
		main()
	}
	os.Exit(m.Run())
}

func served(t testing.TB) core.Family {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	plugin, err := plugins.Open(t.Context(), path, plugins.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(plugin.Close)
	return plugin.Families()[0]
}

func TestRisingCountsArePooled(t *testing.T) {
	law, err := core.Model{Family: family{}, Masses: 3}.Law([]string{"x"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	// From the centre the mean counts are 10, 40, 5 and 15, which pool to 30, 30, 10 and 10.
	theta, zeros := make([]float64, 4), make([]float64, 7)
	law.Update(theta, &core.Statistics{Groups: 130, Counts: []float64{20, 0, 35, 10, 45, 10, 10}, Linear: zeros, Quadratic: zeros})
	_, weights := core.Support(law, theta, 1)
	near := func(weight, count float64) bool { return math.Abs(weight-count/130) < 1e-14 }
	if want := []float64{10, 10, 30, 30, 30, 10, 10}; !slices.EqualFunc(weights, want, near) {
		t.Errorf("got %v, want %v over 130", weights, want)
	}
}

func TestThePluginGivesTheSameFit(t *testing.T) {
	plugintest.Compare(t, plugintest.Simulate(50, 2), 3, family{}, served(t))
}

func BenchmarkOverhead(b *testing.B) { plugintest.Overhead(b, family{}, served(b)) }
