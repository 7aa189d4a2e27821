// Coverage measures by simulation how often ranef's intervals cover the truth, and how
// often its tests reject. It prints the figures of docs/coverage.md, and fails if the
// default intervals miss a target.
//
//	go run ./conformance/coverage [-seed N] [-scale X] [-threads N] [-only NAME] [-families LIST]
//
// The figures depend on the seed and the scale, and not on the threads.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/ranef-project/ranef/core/numeric"
)

// config is what the flags say.
type config struct {
	seed     uint64
	scale    float64
	threads  int
	only     string
	families string
}

// experiment counts how often each of some events happens among simulated data sets.
type experiment struct {
	name, title string
	samples     int
	// rows and columns label the events, which trial gives row by row.
	rows, columns []string
	// targets follows columns. It is nil if the experiment only reports.
	targets []target
	trial   func(ctx context.Context, seed uint64) ([]bool, error)
}

func main() {
	var c config
	flag.Uint64Var(&c.seed, "seed", 1, "seed of every draw")
	flag.Float64Var(&c.scale, "scale", 1, "multiplies the number of data sets")
	flag.IntVar(&c.threads, "threads", 0, "data sets to work on at once (default all cores)")
	flag.StringVar(&c.only, "only", "", "run only the experiments whose name starts so: intervals, intervals-24x6, intervals-responses, average, average-24x6, groups, ranks, robust, defaults, defaults-few, known, bootstrap, symmetry, trial, classes, crossed, anova")
	flag.StringVar(&c.families, "families", "", "measure the intervals of these families in every design, with commas between them")
	flag.Parse()
	if err := c.run(context.Background(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "coverage:", err)
		os.Exit(1)
	}
}

func (c config) run(ctx context.Context, out io.Writer) error {
	if !(c.scale > 0 && c.scale <= 1000) {
		return fmt.Errorf("-scale must be above 0 and at most 1000, not %g", c.scale)
	}
	found, misses, err := c.runIntervals(ctx, out)
	if err != nil {
		return err
	}
	foundGroups, groupMisses, err := c.runGroups(ctx, out)
	if err != nil {
		return err
	}
	found, misses = found || foundGroups, append(misses, groupMisses...)
	ranks, rankMisses, err := c.runRanks(ctx)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(out, ranks); err != nil {
		return err
	}
	found, misses = found || ranks != "", append(misses, rankMisses...)
	foundAverages, averageMisses, err := c.runAverages(ctx, out)
	if err != nil {
		return err
	}
	found, misses = found || foundAverages, append(misses, averageMisses...)
	foundRobust, robustMisses, err := c.runRobust(ctx, out)
	if err != nil {
		return err
	}
	found, misses = found || foundRobust, append(misses, robustMisses...)
	score := scorecard{}
	for number, e := range experiments() {
		if !strings.HasPrefix(e.name, c.only) {
			continue
		}
		found = true
		outcomes, err := repeat(ctx, c, e.samples, numeric.Seed(c.seed, number), e.trial)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if _, err := io.WriteString(out, e.table(outcomes)); err != nil {
			return err
		}
		score.add(e, outcomes)
	}
	misses = append(misses, score.missed()...)
	if !found {
		return fmt.Errorf("no experiment's name starts with %q", c.only)
	}
	if misses != nil {
		return fmt.Errorf("%d targets are missed:\n%s", len(misses), strings.Join(misses, "\n"))
	}
	return nil
}

// repeat makes a trial on each of some data sets, whose number the scale multiplies.
func repeat[T any](ctx context.Context, c config, samples int, seed uint64, trial func(context.Context, uint64) (T, error)) ([]T, error) {
	outcomes := make([]T, int(math.Ceil(float64(samples)*c.scale)))
	err := numeric.ForEach(ctx, c.threads, len(outcomes), nil, func(ctx context.Context, i int) (err error) {
		outcomes[i], err = trial(ctx, numeric.Seed(seed, i))
		return err
	})
	return outcomes, err
}

// table gives how often each event happened, in Markdown, as percentages with their Monte Carlo errors.
func (e experiment) table(outcomes [][]bool) string {
	samples, shares := float64(len(outcomes)), sharesOf(outcomes)
	text := fmt.Sprintf("\n%s; %d data sets\n\n| | %s |\n|---|%s\n", e.title, len(outcomes), strings.Join(e.columns, " | "), strings.Repeat("---|", len(e.columns)))
	for r, label := range e.rows {
		text += "| " + label + " |"
		for _, share := range shares[r*len(e.columns):][:len(e.columns)] {
			text += fmt.Sprintf(" %.1f ± %.1f |", 100*share, 100*math.Sqrt(max(share*(1-share), 0)/samples))
		}
		text += "\n"
	}
	return text
}
