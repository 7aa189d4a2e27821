// Command differential fits the normal model to small, awkward designs: very unequal groups,
// variances near zero, few groups, known variances, AR(1) with gaps. ranef must never end more
// than 0.002 below a fine grid, lme4, nlme or metafor, and at equal optima its standard errors
// must be theirs. It prints a table in Markdown and each fault, and fails if there is one.
//
//	go run ./conformance/differential
//	go run ./conformance/differential -show 17 > design.csv
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/ranef-project/ranef/core/numeric"
)

// config is what the flags say.
type config struct {
	designs, threads int
	seed             uint64
	only             string
	peers            bool
}

func main() {
	var c config
	flag.IntVar(&c.designs, "designs", 1100, "number of designs")
	flag.Uint64Var(&c.seed, "seed", 0, "seed of the designs")
	flag.StringVar(&c.only, "only", "", "keep only the designs whose kind starts so")
	flag.BoolVar(&c.peers, "peers", true, "fit lme4, nlme and metafor too, by Rscript")
	flag.IntVar(&c.threads, "threads", 0, "designs to judge at once (default all cores)")
	show := flag.Int("show", -1, "print the rows of the design with this number, and fit nothing")
	flag.Parse()
	var err error
	if *show >= 0 {
		err = writeRows(os.Stdout, newDesign(c.seed, *show))
	} else {
		err = c.run(context.Background(), os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "differential:", err)
		os.Exit(1)
	}
}

func (c config) run(ctx context.Context, out io.Writer) (err error) {
	var designs []*design
	for number := range c.designs {
		if d := newDesign(c.seed, number); strings.HasPrefix(d.name, c.only) {
			designs = append(designs, d)
		}
	}
	if len(designs) == 0 {
		return fmt.Errorf("none of the %d designs is of a kind that starts with %q", c.designs, c.only)
	}
	var peers map[int][]peerFit
	if c.peers {
		peers, err = fitPeers(ctx, designs)
		if err != nil {
			return err
		}
	}
	verdicts := make([]verdict, len(designs))
	err = numeric.ForEach(ctx, numeric.Threads(c.threads), len(designs), func(int) {}, func(ctx context.Context, i int) error {
		verdicts[i] = judge(ctx, designs[i], peers[designs[i].number])
		return nil
	})
	if err != nil {
		return err
	}
	return c.report(out, designs, verdicts)
}

// report prints a row for each kind and then the faults, and returns an error if there are any.
func (c config) report(out io.Writer, designs []*design, verdicts []verdict) error {
	var text strings.Builder
	var faults []string
	text.WriteString("| Kind | Designs | Faults | Most below another | Peers' fits | Lower | Equal | Largest gap in an error |\n|---|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, k := range kinds() {
		var total verdict
		count := 0
		for i, d := range designs {
			if d.name != k.name {
				continue
			}
			count++
			total.add(verdicts[i])
			for _, fault := range verdicts[i].faults {
				faults = append(faults, fmt.Sprintf("design %d (%s, reml %t): %s\n", d.number, d.name, d.reml, fault))
			}
		}
		if count == 0 {
			continue
		}
		if c.peers && total.equal == 0 {
			faults = append(faults, k.name+": no peer reached ranef's optimum, so no error was checked\n")
		}
		fmt.Fprintf(&text, "| %s | %d | %d | %.1e | %d | %d | %d | %.2f%% |\n",
			k.name, count, len(total.faults), total.shortfall, total.peers, total.lower, total.equal, 100*total.errorGap)
	}
	if _, err := io.WriteString(out, text.String()+"\n"+strings.Join(faults, "")); err != nil {
		return err
	}
	if len(faults) > 0 {
		return fmt.Errorf("%d faults in %d designs", len(faults), len(designs))
	}
	return nil
}
