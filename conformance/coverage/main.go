// Coverage measures by simulation how often ranef's intervals cover the truth, and
// how often its test of symmetry rejects. It prints the figures of docs/inference.md.
//
//	go run ./conformance/coverage [-seed N] [-scale X] [-threads N] [-only NAME]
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

	"golang.org/x/sync/errgroup"

	"github.com/ranef-project/ranef/core/numeric"
)

// config is what the flags say.
type config struct {
	seed    uint64
	scale   float64
	threads int
	only    string
}

// experiment counts how often each of some events happens among simulated data sets.
type experiment struct {
	name, title string
	samples     int
	// rows and columns label the events, which trial gives row by row.
	rows, columns []string
	trial         func(ctx context.Context, seed uint64) ([]bool, error)
}

func main() {
	var c config
	flag.Uint64Var(&c.seed, "seed", 1, "seed of every draw")
	flag.Float64Var(&c.scale, "scale", 1, "multiplies the number of data sets")
	flag.IntVar(&c.threads, "threads", 0, "data sets to work on at once (default all cores)")
	flag.StringVar(&c.only, "only", "", "run only the experiments whose name starts so: known, normal or symmetry")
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
	found := false
	for number, e := range experiments() {
		if !strings.HasPrefix(e.name, c.only) {
			continue
		}
		found, e.samples = true, int(math.Ceil(float64(e.samples)*c.scale))
		shares, err := e.shares(ctx, numeric.Seed(c.seed, number), numeric.Threads(c.threads))
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if _, err := io.WriteString(out, e.table(shares)); err != nil {
			return err
		}
	}
	if !found {
		return fmt.Errorf("no experiment's name starts with %q", c.only)
	}
	return nil
}

// shares returns the share of the data sets in which each event happened.
func (e experiment) shares(ctx context.Context, seed uint64, threads int) ([]float64, error) {
	outcomes := make([][]bool, e.samples)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(threads)
	for i := range outcomes {
		group.Go(func() (err error) {
			outcomes[i], err = e.trial(ctx, numeric.Seed(seed, i))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	shares := make([]float64, len(e.rows)*len(e.columns))
	for _, events := range outcomes {
		for k, happened := range events {
			if happened {
				shares[k] += 1 / float64(e.samples)
			}
		}
	}
	return shares, nil
}

// table gives the shares in Markdown, as percentages with their Monte Carlo errors.
func (e experiment) table(shares []float64) string {
	text := fmt.Sprintf("%s; %d data sets\n\n| | %s |\n|---|%s\n", e.title, e.samples, strings.Join(e.columns, " | "), strings.Repeat("---|", len(e.columns)))
	for r, label := range e.rows {
		text += "| " + label + " |"
		for _, share := range shares[r*len(e.columns):][:len(e.columns)] {
			text += fmt.Sprintf(" %.1f ± %.1f |", 100*share, 100*math.Sqrt(max(share*(1-share), 0)/float64(e.samples)))
		}
		text += "\n"
	}
	return text + "\n"
}
