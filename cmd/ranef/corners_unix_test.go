//go:build unix

package main

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ranef-project/ranef/core/numeric"
)

var (
	corners     = flag.Int("corners", 0, "how many random models to time on 500 rows")
	firstCorner = flag.Int("corners.first", 0, "the number of the first of them")
	cornerLimit = flag.Int("corners.limit", 60, "the seconds of CPU after which a fit is stopped")
	cornerDir   = flag.String("corners.dir", "", "a folder in which to leave their specs and rows")
)

// A model that takes this many times the median is a slow corner.
const slowCorner = 200

// randomCorner is a random model with, more often than not, a default or a feature that wraps it.
func randomCorner(random *rand.Rand) model {
	m := randomModel(random, true)
	if random.IntN(3) == 0 {
		m.keys = slices.DeleteFunc(m.keys, func(key string) bool { return strings.HasPrefix(key, "masses") })
	}
	if !m.has("masses") && !m.has(restricted) {
		m.family = pick(random, m.family, m.family, m.family, m.family, "auto", "auto", "average")
	}
	feature := pick(random, "", "", "", "objective: trimmed", "objective: bounded", "inflation: 1", "hurdle: x", "dispersion: arm", "censoring: {lower: 0.2}",
		"correlation: {name: unstructured, time: wave, of: child}", "classes: {of: school, count: 3, mixture: x}")
	switch {
	case strings.HasPrefix(feature, "classes"):
		m.family = "auto"
		m.keys = slices.DeleteFunc(m.keys, func(key string) bool { return strings.HasPrefix(key, "masses") })
	case strings.HasPrefix(feature, "correlation"):
		m.response = "normal"
		m.keys = slices.DeleteFunc(m.keys, func(key string) bool { return strings.HasPrefix(key, "correlation") })
	case strings.HasPrefix(feature, "inflation"), strings.HasPrefix(feature, "hurdle"):
		m.response = pick(random, "poisson", "negbinomial", "binomial", "betabinomial")
	}
	m.keys = append(m.keys, feature)
	return m
}

// TestNoCornerIsSlow times random models, one at a time and on one thread. It takes minutes, so it
// runs only when asked: go test ./cmd/ranef -run Corner -corners 300 -v -timeout 0.
func TestNoCornerIsSlow(t *testing.T) {
	if *corners == 0 {
		t.Skip("set -corners")
	}
	type timing struct {
		name string
		cpu  time.Duration
	}
	var timings []timing
	dir := cmp.Or(*cornerDir, t.TempDir())
	for number := *firstCorner; number < *firstCorner+*corners; number++ {
		seed := numeric.Seed(2, number)
		random := numeric.NewRand(seed)
		rows := schoolRows(seed, 50, 5, 10)
		write(t, dir, "rows.csv", rows)
		m := randomCorner(random)
		for m.refusal(t, dir) != nil {
			m = randomCorner(random)
		}
		write(t, dir, fmt.Sprint(number, ".csv"), rows)
		write(t, dir, fmt.Sprint(number, ".yaml"), strings.Replace(m.spec(fixedTerms), defaultKeys, fmt.Sprintf("data: %d.csv\nthreads: 1\n", number), 1))

		// The limit is on CPU time, which other work on the machine does not change.
		command := exec.CommandContext(t.Context(), "sh", "-c", fmt.Sprintf("ulimit -t %d; GOMAXPROCS=1 exec ranef fit %d.yaml", *cornerLimit, number))
		command.Dir = dir
		output, err := command.CombinedOutput()
		write(t, dir, fmt.Sprint(number, ".txt"), string(output))
		state := command.ProcessState
		if state == nil {
			t.Fatal(err)
		}
		if state.ExitCode() == 2 {
			t.Logf("%d %v was refused: %s", number, m, output)
			continue
		}
		own := timing{fmt.Sprint(number, " ", m), state.UserTime() + state.SystemTime()}
		timings = append(timings, own)
		t.Logf("%7.2f s  %s", own.cpu.Seconds(), own.name)
		if err != nil || notANumber.Match(output) {
			t.Errorf("%s: %v\n%s", own.name, err, output)
		}
	}
	slices.SortFunc(timings, func(a, b timing) int { return cmp.Compare(b.cpu, a.cpu) })
	median := timings[len(timings)/2].cpu
	t.Logf("the median is %v", median)
	for _, own := range timings {
		if own.cpu > slowCorner*median {
			t.Errorf("%s takes %d times the median", own.name, own.cpu/median)
		}
	}
}
