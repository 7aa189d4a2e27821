package main

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/numeric"
)

func TestSkewedScenarioHasThePapersMoments(t *testing.T) {
	random, draws := numeric.NewRand(1), make([]float64, 200_000)
	for i := range draws {
		draws[i] = unevenLaplace(random)
	}
	if mean, variance := stat.MeanVariance(draws, nil); math.Abs(mean) > 0.005 || math.Abs(variance-17./48) > 0.01 {
		t.Errorf("mean %g and variance %g, want 0 and 17/48", mean, variance)
	}
}

func TestFiguresDoNotDependOnThreads(t *testing.T) {
	var tables [2]strings.Builder
	for i := range tables {
		if err := (config{seed: 1, scale: 0.03, threads: i + 1, only: "known"}).run(t.Context(), &tables[i]); err != nil {
			t.Fatal(err)
		}
	}
	if got := tables[0].String(); got != tables[1].String() || !strings.Contains(got, "30 data sets") {
		t.Errorf("one thread:\n%stwo:\n%s", got, &tables[1])
	}
}

func TestEachTrialFillsItsTable(t *testing.T) {
	for _, e := range experiments()[:3] {
		if events, err := e.trial(t.Context(), 1); err != nil || len(events) != len(e.rows)*len(e.columns) {
			t.Errorf("%s: %d events, %v", e.name, len(events), err)
		}
	}
}
