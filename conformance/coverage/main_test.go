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

func TestEachLawHasMeanZeroAndVarianceOne(t *testing.T) {
	random, draws := numeric.NewRand(2), make([]float64, 100_000)
	for _, l := range []law{normalLaw, heavyLaw, skewLaw, twoLaw, bimodalLaw} {
		for i := range draws {
			draws[i] = l.draw(random)
		}
		if mean, variance := stat.MeanVariance(draws, nil); math.Abs(mean) > 0.015 || math.Abs(variance-1) > 0.05 {
			t.Errorf("%s: mean %g and variance %g", l.name, mean, variance)
		}
	}
}

// With 60 data sets, 85% is three Monte Carlo errors below 95%.
func TestTheDefaultCoversWhereObservedErrorsDoNot(t *testing.T) {
	const treatmentColumn = 2
	c := config{scale: 60.0 / cellSamples, families: "msnpml"}
	tallies, err := c.runCell(t.Context(), treatmentDesigns()[0], normalLaw, 1)
	if err != nil {
		t.Fatal(err)
	}
	if got := tallies[1]; got.covered[treatmentColumn] < 85 || got.observed[treatmentColumn] > 50 {
		t.Errorf("%+v", got)
	}
}

func TestEachTargetCanBeMissed(t *testing.T) {
	d := treatmentDesigns()[0]
	good := tally{family: "npml", fitted: 500, covered: []float64{95, 90}, variances: []float64{88}, width: 1.6}
	bad := tally{family: "npml", fitted: 500, covered: []float64{95, 89.8}, variances: []float64{87.8}, width: 1.61}
	if none, all := good.misses(d, normalLaw), bad.misses(d, normalLaw); none != nil || len(all) != 3 {
		t.Errorf("the good cell misses %q, and the bad one %q", none, all)
	}
}

func TestAScorecardHoldsCellsAndAverages(t *testing.T) {
	e := experiment{rows: []string{"auto"}, columns: []string{"covers", "rejects"}, targets: []target{covering, rejecting}}
	for covered, misses := range map[int]int{95: 0, 92: 2, 89: 6} {
		var outcomes [][]bool
		for i := range 100 {
			outcomes = append(outcomes, []bool{i < covered, i >= covered})
		}
		var score scorecard
		score.add(e, outcomes)
		score.add(e, outcomes)
		if got := score.missed(); len(got) != misses {
			t.Errorf("%d%% misses %q", covered, got)
		}
	}
}
