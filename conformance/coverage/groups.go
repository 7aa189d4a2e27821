package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// The size and the targets of the experiment on groups, as percentages.
const (
	groupSamples                     = 300
	leastGroupCell, leastGroupsInAll = 90, 93
)

// groupDesign is y = x + b₁ + b₂x + e with normal effects, and x uniform on (−1, 1).
// Without slope there is no b₂.
type groupDesign struct {
	name         string
	groups, rows int
	// deviation is that of each effect, and sigma that of the errors.
	deviation, sigma float64
	slope            bool
	// counts makes the response Poisson. studies gives each group one row with a known
	// variance, between a third of sigma² and five thirds of it, and no x.
	counts, studies bool
}

func groupDesigns() []groupDesign {
	return []groupDesign{
		{name: "40 × 8, σ = 1", groups: 40, rows: 8, deviation: 1, sigma: 1},
		{name: "20 × 20, σ = 0.5", groups: 20, rows: 20, deviation: 1, sigma: 0.5},
		{name: "Poisson 20 × 5", groups: 20, rows: 5, deviation: 1, counts: true},
		{name: "8 studies, τ = 1", groups: 8, rows: 1, deviation: 1, sigma: 0.3, studies: true},
		{name: "8 studies, τ = 0.3", groups: 8, rows: 1, deviation: 0.3, sigma: 0.3, studies: true},
		{name: "25 × 6 with slopes", groups: 25, rows: 6, deviation: 1, sigma: 1, slope: true},
		{name: "8 × 5, σ = 1", groups: 8, rows: 5, deviation: 1, sigma: 1},
	}
}

// The quantities whose intervals are judged.
const (
	effectAlone = iota
	effectWithFixed
	knownGroupsRow
	newGroupsRow
	groupQuantities
)

var groupColumns = [groupQuantities]string{"Effect alone", "With its fixed part", "Known group's new row", "New group's row"}

// groupSample is one data set, with a further row for each of its groups and for as many new ones.
type groupSample struct {
	fitted, further *table.Table
	// effects holds each fitted group's by its label. linear and y follow the further rows.
	effects   map[string][]float64
	linear, y []float64
}

func (d groupDesign) draw(seed uint64) (s groupSample, err error) {
	random := numeric.NewRand(seed)
	var fitted, further strings.Builder
	fitted.WriteString("g,x,v,y\n")
	further.WriteString("g,x,v\n")
	s.effects = map[string][]float64{}
	for j := range 2 * d.groups {
		label, b := fmt.Sprint("g", j), []float64{d.deviation * random.NormFloat64(), 0}
		if d.slope {
			b[1] = d.deviation * random.NormFloat64()
		}
		if j < d.groups {
			s.effects[label] = b
			for range d.rows {
				x, variance, _, y := d.drawRow(b, random)
				fmt.Fprintf(&fitted, "%s,%g,%g,%g\n", label, x, variance, y)
			}
		}
		x, variance, linear, y := d.drawRow(b, random)
		fmt.Fprintf(&further, "%s,%g,%g\n", label, x, variance)
		s.linear, s.y = append(s.linear, linear), append(s.y, y)
	}
	s.fitted, err = table.Parse(strings.NewReader(fitted.String()), "fitted.csv", table.Options{})
	if err != nil {
		return s, err
	}
	s.further, err = table.Parse(strings.NewReader(further.String()), "further.csv", table.Options{})
	return s, err
}

func (d groupDesign) drawRow(b []float64, random *rand.Rand) (x, variance, linear, y float64) {
	x, variance = 2*random.Float64()-1, d.sigma*d.sigma
	if d.studies {
		x, variance = 0, variance*(1+2*x/3)
	}
	linear = x + b[0] + b[1]*x
	if d.counts {
		return x, variance, linear, distuv.Poisson{Lambda: math.Exp(linear), Src: random}.Rand()
	}
	return x, variance, linear, linear + math.Sqrt(variance)*random.NormFloat64()
}

func (d groupDesign) spec(family string, s groupSample, seed uint64) (specs.Spec, error) {
	spec := specs.Spec{Data: specs.Source{Table: s.fitted}, Formula: "y ~ x + (1 | g)", Family: specs.Named(family), Effort: effort, Seed: seed, Threads: 1}
	switch {
	case d.slope:
		spec.Formula = "y ~ x + (x | g)"
	case d.counts:
		spec.Response = specs.Named("poisson")
	case d.studies:
		spec.Formula = "y ~ 1 + (1 | g)"
		return spec, spec.Set("variance", "{name: known, of: v}")
	}
	return spec, nil
}

// groupTally counts intervals, those that cover, and their total width.
type groupTally [groupQuantities]struct{ intervals, covered, width float64 }

func (t *groupTally) add(quantity int, lower, upper, truth float64) {
	t[quantity].intervals++
	t[quantity].width += upper - lower
	if lower <= truth && truth <= upper {
		t[quantity].covered++
	}
}

// judge fits one data set by the default settings but for the effort, and predicts its further rows.
func (d groupDesign) judge(ctx context.Context, family string, seed uint64) (t groupTally, err error) {
	s, err := d.draw(seed)
	if err != nil {
		return t, err
	}
	spec, err := d.spec(family, s, seed)
	if err != nil {
		return t, err
	}
	saved, err := fitAndOpen(ctx, spec, true)
	if err != nil {
		return t, err
	}
	z := significance.Critical(0.95, math.Inf(1))
	for _, effect := range saved.Fit.GroupEffects {
		for r, mean := range effect.Mean {
			t.add(effectAlone, mean-z*effect.SD[r], mean+z*effect.SD[r], s.effects[effect.Group][r])
		}
	}
	rows, err := saved.Data(s.further)
	if err != nil {
		return t, err
	}
	p, err := saved.Predict(ctx, rows, inference.PredictOptions{Interval: true, Linear: true, Settings: optimizers.Settings{Seed: seed, Threads: 1}})
	if err != nil {
		return t, err
	}
	for i, source := range rows.Source {
		if int(source) >= d.groups {
			t.add(newGroupsRow, p.Lower[i], p.Upper[i], s.y[source])
			continue
		}
		t.add(knownGroupsRow, p.Lower[i], p.Upper[i], s.y[source])
		t.add(effectWithFixed, p.Linear[i]-z*p.LinearSD[i], p.Linear[i]+z*p.LinearSD[i], s.linear[source])
	}
	return t, nil
}

// runGroups measures the intervals of group effects and of new rows, and lists the targets that they miss.
func (c config) runGroups(ctx context.Context, out io.Writer) (found bool, misses []string, err error) {
	if !strings.HasPrefix("groups", c.only) {
		return false, nil, nil
	}
	families := strings.Split(cmp.Or(c.families, "auto,normal,msnpml,npml"), ",")
	text := fmt.Sprintf("\nCoverage of 95%% intervals for groups, with their mean width; normal effects, %g data sets\n\n| Design | Family | %s |\n|---|---|%s\n",
		math.Ceil(groupSamples*c.scale), strings.Join(groupColumns[:], " | "), strings.Repeat("--:|", groupQuantities))
	designs, averages := groupDesigns(), make([][groupQuantities]float64, len(families))
	for number, d := range designs {
		for k, family := range families {
			// Every family gets the same data sets, which no other experiment does.
			tallies, err := repeat(ctx, c, groupSamples, numeric.Seed(c.seed, -1, number), func(ctx context.Context, seed uint64) (groupTally, error) {
				return d.judge(ctx, family, seed)
			})
			if err != nil {
				return true, nil, fmt.Errorf("groups, %s, %s: %w", d.name, family, err)
			}
			text += fmt.Sprintf("| %s | `%s` |", d.name, family)
			for quantity, total := range sumOf(tallies) {
				covered := 100 * total.covered / total.intervals
				averages[k][quantity] += covered / float64(len(designs))
				text += fmt.Sprintf(" %.1f (%.2f) |", covered, total.width/total.intervals)
				if covered < leastGroupCell {
					misses = append(misses, fmt.Sprintf("groups, %s, %s: %s covers %.1f%%", d.name, family, groupColumns[quantity], covered))
				}
			}
			text += "\n"
		}
	}
	for k, family := range families {
		text += fmt.Sprintf("| Average | `%s` |", family)
		for _, average := range averages[k] {
			text += fmt.Sprintf(" %.1f |", average)
		}
		text += "\n"
		if least := slices.Min(averages[k][:]); least < leastGroupsInAll {
			misses = append(misses, fmt.Sprintf("groups, %s: an interval covers %.1f%% on average", family, least))
		}
	}
	_, err = io.WriteString(out, text)
	return true, misses, err
}

func sumOf(tallies []groupTally) (sum groupTally) {
	for _, t := range tallies {
		for quantity, own := range t {
			sum[quantity].intervals += own.intervals
			sum[quantity].covered += own.covered
			sum[quantity].width += own.width
		}
	}
	return sum
}
