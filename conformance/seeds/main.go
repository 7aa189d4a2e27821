// Command seeds checks the search where the errors have a structure. With default settings it
// must end within 0.01 of a search with effort 8, for 19 of 20 seeds. It prints a table in
// Markdown, and fails if a cell falls short.
//
//	go run ./conformance/seeds
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/specs"
)

const (
	// tolerance is how far below the harder search a seed may end.
	tolerance  = 0.01
	hardEffort = 8
	// One seed in allowedMiss may fall short.
	allowedMiss = 20
)

// problem is a file among the examples, with a formula and the keys of its errors.
type problem struct{ name, file, formula, key, value string }

func problems() []problem {
	const cycle = "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time) + (1 | Mare)"
	return []problem{
		{"ovary-visit", "ovary.csv", cycle, "correlation", "{name: ar1, time: visit}"},
		{"ovary-time", "ovary.csv", cycle, "correlation", "{name: ar1, time: Time}"},
		{"orthodont", "orthodont.csv", "distance ~ age * Sex + (age | Subject)", "variance", "{name: levels, of: Sex}"},
		{"ratpup-levels", "ratpup.csv", "weight ~ Treatment + Lsize + sex + (1 | Litter)", "variance", "{name: levels, of: Treatment}"},
		{"chickweight", "chickweight.csv", "weight ~ Time + (0 + Time | Chick)", "variance", "{name: exp, of: Time}"},
		{"ratpup-weights", "ratpup.csv", "weight ~ sex + (1 | Litter)", "weights", "Lsize"},
		{"bcg", "bcg.csv", "effect ~ latitude + (1 | trial)", "variance", "{name: known, of: variance}"},
		{"pastes", "pastes.csv", "strength ~ 1 + (1 | batch/cask)", "variance", "none"},
		{"sleepstudy", "sleepstudy.csv", "Reaction ~ Days + (1 | Subject) + (0 + Days | Subject)", "variance", "none"},
		{"galaxies", "galaxies.csv", "velocity ~ 1 + (1 | galaxy)", "variance", "none"},
	}
}

// config is what the flags say.
type config struct {
	folder, only, families       string
	seeds, fewest, most, threads int
}

func main() {
	var c config
	flag.StringVar(&c.folder, "data", filepath.Join("specs", "examples"), "folder of the example data")
	flag.StringVar(&c.only, "only", "", "run only the problems whose name starts so")
	flag.StringVar(&c.families, "families", "msnpml,npml", "families, with commas between them")
	flag.IntVar(&c.seeds, "seeds", 20, "number of seeds")
	flag.IntVar(&c.fewest, "fewest", 2, "fewest masses")
	flag.IntVar(&c.most, "most", 6, "most masses")
	flag.IntVar(&c.threads, "threads", 0, "searches to run at once (default all cores)")
	flag.Parse()
	if err := c.run(context.Background(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "seeds:", err)
		os.Exit(1)
	}
}

func (c config) run(ctx context.Context, out io.Writer) error {
	chosen := slices.DeleteFunc(problems(), func(p problem) bool { return !strings.HasPrefix(p.name, c.only) })
	if len(chosen) == 0 || c.seeds < 1 || c.fewest < 1 || c.most < c.fewest {
		return fmt.Errorf("there is nothing to run: check -only, -seeds, -fewest and -most")
	}
	header := "| Problem | Family |"
	for _, masses := range specs.Range(c.fewest, c.most) {
		header += fmt.Sprintf(" g=%d |", masses)
	}
	if _, err := fmt.Fprintf(out, "Seeds of %d that reach the optimum\n\n%s\n|%s\n", c.seeds, header, strings.Repeat("---|", 3+c.most-c.fewest)); err != nil {
		return err
	}
	misses := 0
	for _, p := range chosen {
		for family := range strings.SplitSeq(c.families, ",") {
			line := "| " + p.name + " | " + family + " |"
			for _, masses := range specs.Range(c.fewest, c.most) {
				reached, err := c.count(ctx, p, family, masses)
				if err != nil {
					return fmt.Errorf("%s, %s with %d masses: %w", p.name, family, masses, err)
				}
				if c.seeds-reached > c.seeds/allowedMiss {
					misses++
				}
				line += fmt.Sprintf(" %d |", reached)
			}
			if _, err := fmt.Fprintln(out, line); err != nil {
				return err
			}
		}
	}
	if misses > 0 {
		return fmt.Errorf("%d cells fall short", misses)
	}
	return nil
}

// count returns the number of seeds that reach the best optimum of any search, the harder one included.
func (c config) count(ctx context.Context, p problem, family string, masses int) (reached int, err error) {
	spec := specs.Spec{Data: specs.Source{Path: filepath.Join(c.folder, p.file)}, Formula: p.formula, SE: "none", Threads: 1}
	for _, pair := range [][2]string{{"family", family}, {"masses", strconv.Itoa(masses)}, {p.key, p.value}} {
		if err := spec.Set(pair[0], pair[1]); err != nil {
			return 0, err
		}
	}
	logLiks := make([]float64, 1+c.seeds)
	err = numeric.ForEach(ctx, c.threads, len(logLiks), nil, func(ctx context.Context, i int) error {
		own := spec
		own.Seed = uint64(i)
		if i == 0 {
			own.Effort = hardEffort
		}
		result, err := own.Fit(ctx, specs.Env{})
		if err == nil {
			logLiks[i] = result.Best().LogLik
		}
		return err
	})
	for _, logLik := range logLiks[1:] {
		if logLik >= slices.Max(logLiks)-tolerance {
			reached++
		}
	}
	return reached, err
}
