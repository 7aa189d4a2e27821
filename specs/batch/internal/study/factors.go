package study

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/specs/internal/strict"
)

// Factor is a grouping factor beside the groups, which are those of the first random term.
type Factor struct {
	Levels int    `yaml:"levels" range:"[2,10000000]" help:"the number of levels, or with \"within\" that in each level of the outer factor"`
	Within string `yaml:"within,omitempty" help:"the factor that this one is nested in (default none: it is crossed with the groups)"`
	Random bool   `yaml:"random,omitempty" help:"each row takes a level of a crossed factor at random, and not in turn"`
}

// factor is a [Factor] in groups of one length. Unless it is random, its level changes
// after each run of rows.
type factor struct {
	Factor
	name string
	run  int
}

// placeFactors lays out the factors. The nested ones cut a group into runs of rows. The
// crossed ones take their levels in turn, the first by name fastest, so that every
// group has each of their combinations equally often.
func (l *layout) placeFactors(given map[string]Factor) error {
	l.shortestRun = l.rows
	combinations := 1
	for _, name := range slices.Sorted(maps.Keys(given)) {
		f := factor{Factor: given[name], name: name}
		var err error
		switch {
		case name == l.group || name == perRow || name == perGroup || slices.Contains(l.response, name) || slices.Contains(l.names, name):
			err = core.Refuse("that name is taken: \"factors\" lists only the grouping factors other than %s", strict.Quote(l.group))
		case f.Levels < 2:
			err = core.Refuse(`it needs the key "levels"`)
		case f.Within != "":
			f.run, err = l.nestedRun(name, given)
			l.shortestRun = min(l.shortestRun, f.run)
		case !f.Random:
			f.run = combinations
			combinations *= f.Levels
			if l.rows%combinations != 0 {
				err = core.Refuse(`groups of %d rows cannot hold the %d combinations of the crossed factors equally often: change rows_per_group, or set "random: true"`, l.rows, combinations)
			}
		}
		if err != nil {
			return core.Refuse("factor %s: %w", strict.Quote(name), err)
		}
		l.factors = append(l.factors, f)
	}
	return nil
}

// nestedRun returns the number of rows in each level of a nested factor.
func (l *layout) nestedRun(name string, given map[string]Factor) (int, error) {
	if given[name].Random {
		return 0, core.Refuse(`"random" is for a crossed factor: leave out one of "random" and "within"`)
	}
	// Each step divides the run, so even a circle of factors comes to an end.
	run := l.rows
	for name != l.group {
		f := given[name]
		if f.Within == "" {
			return 0, core.Refuse(`"within" must lead to the groups %s, through nested factors, and %s is none of those`, strict.Quote(l.group), strict.Quote(name))
		}
		if f.Levels < 2 || run%f.Levels != 0 {
			return 0, core.Refuse("groups of %d rows cannot be cut into its levels evenly: change rows_per_group or levels", l.rows)
		}
		run, name = run/f.Levels, f.Within
	}
	return run, nil
}

// assign returns each row's level, and the number of levels.
func (f factor) assign(rows int, seed uint64) (levels []int, count int) {
	levels, count = make([]int, rows), f.Levels
	if f.Within != "" {
		count = rows / f.run
	}
	source := numeric.NewRand(seed, factorStream, numberOf(f.name))
	for i := range levels {
		if f.Random {
			levels[i] = source.IntN(count)
		} else {
			levels[i] = i / f.run % count
		}
	}
	return levels, count
}

// labelColumn returns a column of levels, numbered from 1.
func labelColumn(name string, levels []int, count int) table.Column {
	labels, cells := make([]string, count), make([]string, len(levels))
	for i, level := range levels {
		if labels[level] == "" {
			labels[level] = strconv.Itoa(level + 1)
		}
		cells[i] = labels[level]
	}
	return table.Text(name, cells)
}

// These are the values of a covariate's key "per", beside the names of the factors.
const (
	perRow   = "row"
	perGroup = "group"
)

// unitOf returns what a covariate has one value for: a row, or a level of the named factor.
func (l *layout) unitOf(per string) (string, error) {
	choices := []string{perRow, perGroup, l.group}
	for _, f := range l.factors {
		choices = append(choices, f.name)
	}
	per = cmp.Or(per, perRow)
	switch {
	case !slices.Contains(choices, per):
		return "", core.Refuse(`"per" cannot be %s: %s`, strict.Quote(per), core.Suggest(per, choices))
	case per == perRow:
		return "", nil
	case per == perGroup:
		return l.group, nil
	}
	return per, nil
}
