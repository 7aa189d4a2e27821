package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
)

// Wild spoils some groups. The truth stays that of the others.
type Wild struct {
	Share      float64   `yaml:"share" range:"[0,0.5]" help:"the share of the groups that are wild"`
	Shift      []float64 `yaml:"shift,omitempty" help:"what is added to a wild group's effects"`
	ErrorScale float64   `yaml:"error_scale,omitempty" range:"(0,1000000]" help:"what multiplies a wild group's errors (default 1)"`
}

// setWild comes after the truth has its response and its terms.
func (t *truth) setWild(given *Wild, sizes []int) (err error) {
	if given == nil {
		return nil
	}
	spoils := given.Shift != nil || given.ErrorScale != 0
	switch {
	case given.Share == 0 && !spoils:
		return nil
	case given.Share == 0 || !spoils:
		return core.Refuse(`"wild" needs a "share" above 0, and a "shift" or an "error_scale", as in {share: 0.1, shift: 8}`)
	case t.effects == nil:
		return core.Refuse(`wild groups need a random term in the true formula: add one, whose "effects" may be {name: normal, sd: 0}`)
	case given.count(sizes[0]) == 0:
		return core.Refuse("a share of %v makes none of %d groups wild: raise it, or use more groups", given.Share, sizes[0])
	case given.ErrorScale != 0 && !t.distribution.Traits().Location:
		return core.Refuse(`the true response %s has no errors to scale: give the wild groups only a "shift"`, t.response)
	}
	t.wild = &Wild{Share: given.Share, ErrorScale: cmp.Or(given.ErrorScale, 1)}
	t.wild.Shift, err = law.Spread("shift", given.Shift, 0, t.terms)
	return err
}

func (w *Wild) count(groups int) int { return int(math.Round(w.Share * float64(groups))) }

// spoil makes some groups wild, and says which.
func (w *Wild) spoil(effects *predictive.Effects, groups int, seed uint64) (wild []bool) {
	wild = make([]bool, groups)
	if w == nil {
		return wild
	}
	if effects.Scales == nil {
		effects.Scales = slices.Repeat([]float64{1}, groups)
	}
	for _, j := range numeric.NewRand(seed, wildStream).Perm(groups)[:w.count(groups)] {
		wild[j] = true
		numeric.AddScaled(numeric.Row(effects.First, j, len(w.Shift)), 1, w.Shift)
		effects.Scales[j] /= w.ErrorScale * w.ErrorScale
	}
	return wild
}

// setSizes binds the law of the groups' sizes. It refuses one that the limits would turn into another.
func (t *truth) setSizes(given *law.Law, rows int, registry *core.Registry) (err error) {
	const draws, mostCut = 1000, 0.1
	if given == nil {
		return nil
	}
	t.sizes, err = given.Bind([]string{"rows"}, registry)
	if err != nil {
		return fmt.Errorf("group_sizes: %w", err)
	}
	sizes, _, err := t.sizes.Draw(numeric.NewRand(0, sizeStream), draws)
	cut := slices.DeleteFunc(sizes, func(size float64) bool { return 0.5 <= size && size < float64(rows)+0.5 })
	if share := float64(len(cut)) / draws; share > mostCut {
		return core.Refuse("group_sizes counts a group's rows, from 1 to rows_per_group, which is %d, and %.0f%% of its draws lie outside that: change one of the two", rows, 100*share)
	}
	return err
}

// keptRows lists those that remain of groups of equal length, when each keeps as many of its first as its size.
func (t *truth) keptRows(groups, rows int, seed uint64) (kept []int, err error) {
	sizes := slices.Repeat([]float64{float64(rows)}, groups)
	if t.sizes != nil {
		sizes, _, err = t.sizes.Draw(numeric.NewRand(seed, sizeStream), groups)
	}
	for j, size := range sizes {
		for i := range int(min(max(math.Round(size), 1), float64(rows))) {
			kept = append(kept, j*rows+i)
		}
	}
	return kept, err
}

// wordGroups tells how the groups depart from being of one size and one law.
func (t *truth) wordGroups() string {
	var traits []string
	if t.sizes != nil {
		traits = append(traits, "unequal sizes")
	}
	if classes := t.classes(); classes != nil {
		traits = append(traits, fmt.Sprintf("%d classes", len(classes.Laws)))
	} else if t.strata != nil {
		traits = append(traits, "a law by "+t.strata.Covariates[0])
	}
	if t.wild != nil {
		traits = append(traits, percent(t.wild.Share)+" wild")
	}
	return cmp.Or(strings.Join(traits, ", "), "alike")
}
