package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/specs"
)

// rankSamples is the number of data sets in a cell of the experiment on "ranef groups".
const rankSamples = 100

// rankColumns names the intervals that are judged, each with the least that it must cover on average, in per cent.
var rankColumns = [...]struct {
	name  string
	least float64
}{{"Effect", 92}, {"Rank", 92}, {"Share beyond a limit", 90}, {"New group", 92}}

// rankFigures holds the coverage and the width of each kind of interval, for one data set.
type rankFigures [len(rankColumns)]struct{ covered, width float64 }

func (f *rankFigures) add(column int, weight, lower, upper, truth float64) {
	f[column].width += weight * (upper - lower)
	if lower <= truth && truth <= upper {
		f[column].covered += weight
	}
}

// rankCase is a family under a law of the effects.
type rankCase struct {
	family  string
	effects law
}

func rankCases() []rankCase {
	return []rankCase{{"normal", normalLaw}, {"msnpml", normalLaw}, {"average", normalLaw}, {"average", skewLaw}, {"average", bimodalLaw}, {"average", twoLaw}}
}

// rankDesigns leaves each design's laws to [rankCases].
func rankDesigns() []treatmentDesign {
	return slices.DeleteFunc(treatmentDesigns(), func(d treatmentDesign) bool {
		return !slices.Contains([]string{"24x6", "50x10", "200x5", "slope", "poisson", "binary"}, d.name)
	})
}

// judgeRanks fits one data set, and judges the intervals of its groups. population is a sorted sample of the law.
func (d treatmentDesign) judgeRanks(ctx context.Context, c rankCase, population []float64, seed uint64) (f rankFigures, err error) {
	var truth []float64
	recorded := c.effects
	recorded.draw = func(random *rand.Rand) float64 {
		effect := c.effects.draw(random)
		truth = append(truth, d.deviation*effect)
		return effect
	}
	spec := specs.Spec{Family: specs.Named(c.family), Response: []specs.Component{d.component()}, Effort: effort, Seed: seed, Threads: 1}
	plan, err := spec.Plan(specs.Env{})
	if err != nil {
		return f, err
	}
	plan.SkipRivals = true
	data := d.draw(recorded, seed)
	result, err := plan.FitData(ctx, data)
	if err != nil {
		return f, err
	}
	result.Design.Fixed, result.Design.Random = data.Fixed, data.Random
	saved, err := inference.Open(&result.Document, result.Selected, specs.Builtin())
	if err != nil {
		return f, err
	}
	// Each data set has one of these limits, in standard deviations.
	limits := []float64{-1.5, -0.5, 0, 0.5, 0.8, 1.2, 2}
	limit := limits[seed%uint64(len(limits))]
	options := groups.Options{Above: new(d.deviation * limit)}
	options.Settings.Threads = 1
	described, err := groups.Of(ctx, saved, options)
	if err != nil {
		return f, err
	}
	beyond := func(x float64) float64 {
		below, _ := slices.BinarySearch(population, x)
		return 1 - float64(below)/float64(len(population))
	}
	q := len(described.Law)
	for r, law := range described.Law {
		f.addGroups(law.Groups, numeric.Row(numeric.Transpose(truth, d.groups, q), r, d.groups), 1/float64(q*d.groups))
		f.add(2, 1/float64(q), law.Above.Lower, law.Above.Upper, beyond(limit))
		f[3].covered += (beyond(law.NewGroup.Lower/d.deviation) - beyond(law.NewGroup.Upper/d.deviation)) / float64(q)
		f[3].width += (law.NewGroup.Upper - law.NewGroup.Lower) / float64(q)
	}
	return f, nil
}

// addGroups judges effects and ranks. Equal effects are ranked in the order of their groups, which no fit can know.
func (f *rankFigures) addGroups(described []groups.Group, truth []float64, weight float64) {
	effectOf := func(g groups.Group) float64 {
		j, _ := strconv.Atoi(g.Group)
		return truth[j]
	}
	described = slices.Clone(described)
	slices.SortStableFunc(described, func(a, b groups.Group) int { return cmp.Compare(effectOf(a), effectOf(b)) })
	for place, g := range described {
		f.add(0, weight, g.Lower, g.Upper, effectOf(g))
		f.add(1, weight, float64(g.RankLower), float64(g.RankUpper), float64(place+1))
	}
}

// runRanks measures the intervals of "ranef groups", and words their table and the targets that they miss.
func (c config) runRanks(ctx context.Context) (text string, misses []string, err error) {
	designs := slices.DeleteFunc(rankDesigns(), func(d treatmentDesign) bool { return !strings.HasPrefix("ranks-"+d.name, c.only) })
	if len(designs) == 0 {
		return "", nil, nil
	}
	text = "\nCoverage of the 95% intervals of ranef groups, with their mean width\n\n| Family | Effects | Design |"
	for _, column := range rankColumns {
		text += " " + column.name + " |"
	}
	text += "\n|---|---|---|" + strings.Repeat("--:|", len(rankColumns)) + "\n"
	for number, rc := range rankCases() {
		if c.families != "" && !slices.Contains(strings.Split(c.families, ","), rc.family) {
			continue
		}
		population, random := make([]float64, 1_000_000), numeric.NewRand(c.seed)
		for i := range population {
			population[i] = rc.effects.draw(random)
		}
		slices.Sort(population)
		var cells [len(rankColumns)][]float64
		for _, d := range designs {
			all, err := repeat(ctx, c, rankSamples, numeric.Seed(c.seed, -2, number, d.groups, d.rows), func(ctx context.Context, seed uint64) (rankFigures, error) {
				return d.judgeRanks(ctx, rc, population, seed)
			})
			if err != nil {
				return "", nil, fmt.Errorf("ranks-%s, %s: %w", d.name, rc.family, err)
			}
			text += fmt.Sprintf("| `%s` | %s | %s |", rc.family, rc.effects.name, d.name)
			for column := range rankColumns {
				covered, width := 0.0, 0.0
				for _, f := range all {
					covered += 100 * f[column].covered / float64(len(all))
					width += f[column].width / float64(len(all))
				}
				cells[column] = append(cells[column], covered)
				text += fmt.Sprintf(" %.1f (%.2f) |", covered, width)
			}
			text += "\n"
		}
		text += fmt.Sprintf("| `%s` | %s | Average |", rc.family, rc.effects.name)
		for column, target := range rankColumns {
			average := stat.Mean(cells[column], nil)
			text += fmt.Sprintf(" %.1f |", average)
			if average < target.least {
				misses = append(misses, fmt.Sprintf("ranks, %s under %s effects: %s covers %.1f%% on average", rc.family, rc.effects.name, target.name, average))
			}
		}
		text += "\n"
	}
	return text, misses, nil
}
