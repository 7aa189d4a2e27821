package main

import (
	"strings"
	"testing"
)

func TestOneDesignOfEachKindReachesTheGrid(t *testing.T) {
	var out strings.Builder
	if err := (config{designs: len(kinds())}).run(t.Context(), &out); err != nil {
		t.Errorf("%v:\n%s", err, &out)
	}
}

func TestAHigherPeerAndAnotherErrorAreFaults(t *testing.T) {
	d := newDesign(0, 1)
	result, err := d.fit(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	logLik, se := result.Best().LogLik, *result.Best().Estimates[0].SE
	v := judge(t.Context(), d, []peerFit{{"same", logLik, []float64{se}}, {"higher", logLik + 0.003, nil}, {"wider", logLik, []float64{1.02 * se}}})
	if len(v.faults) != 2 || !strings.Contains(v.faults[0], "higher") || !strings.Contains(v.faults[1], "wider") {
		t.Errorf("the faults are %q", v.faults)
	}
}
