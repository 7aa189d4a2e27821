package formula

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// namesFactor reports whether a key of the options is a factor's text or its column.
func namesFactor(key string, n *node) bool {
	column := n
	for isFactorCall(column) {
		column = column.operands[0]
	}
	return key == n.String() || column.kind == name && strings.EqualFold(key, column.text)
}

// optionFor returns the entry of an option that names a factor. A key in the factor's
// own spelling comes before one that differs in case.
func optionFor[T any](option map[string]T, n *node) (value T, found bool) {
	value, found = option[n.String()]
	if found {
		return value, true
	}
	for _, key := range slices.Sorted(maps.Keys(option)) {
		if namesFactor(key, n) {
			return option[key], true
		}
	}
	return value, false
}

func (f *frame) hasListedLevels(column string) bool {
	_, found := optionFor(f.options.Levels, &node{kind: name, text: column})
	return found
}

// orderLevels puts the levels that occur in the order that the options and the formula ask for.
func (f *frame) orderLevels(n *node, values table.Values, levels []string) (_ []string, err error) {
	if listed, found := optionFor(f.options.Levels, n); found {
		levels, err = f.inListedOrder(n, values, levels, listed)
		if err != nil {
			return nil, err
		}
	}
	baseline, hasBaseline := optionFor(f.options.Baselines, n)
	if hasBaseline {
		levels, err = withBaseline(n, levels, baseline)
		if err != nil {
			return nil, fmt.Errorf("`baselines`: %w", err)
		}
	}
	levels, err = f.inCalledOrder(n, values, levels)
	if err != nil {
		return nil, err
	}
	if hasBaseline && findLevel(levels, baseline) != 0 {
		return nil, core.Refuse("`baselines` puts %q first in %s, and the formula puts %q first; keep one", cell.Clip(baseline), n, cell.Clip(levels[0]))
	}
	return levels, nil
}

// inCalledOrder heeds the levels and the ref of calls such as relevel(factor(x), "b"), from the inside out.
func (f *frame) inCalledOrder(n *node, values table.Values, levels []string) ([]string, error) {
	if n.kind == brackets || n.is(call, "I") {
		return f.inCalledOrder(n.operands[0], values, levels)
	}
	if !isFactorCall(n) {
		return levels, nil
	}
	levels, err := f.inCalledOrder(n.operands[0], values, levels)
	if err != nil {
		return nil, err
	}
	given, _ := settingsOf(n)
	if listed := given["levels"].list; listed != nil {
		return f.inListedOrder(n, values, levels, labelsOf(listed))
	}
	ref := given["ref"].list
	if ref == nil {
		return levels, nil
	}
	place, isNumber := constant(ref[0])
	if !isNumber || place.logical {
		return withBaseline(n, levels, labelsOf(ref)[0])
	}
	if place.value != math.Trunc(place.value) || place.value < 1 || place.value > float64(len(levels)) {
		return nil, core.Refuse("as in R, a number in %s is the place of a level, from 1 to %d; put the level itself in quotes", n, len(levels))
	}
	if level := levels[int(place.value)-1]; level != ref[0].text && slices.Contains(levels, ref[0].text) {
		f.warn("as in R, the number in %s is the place of a level, so the baseline is %q; for the level %q, put it in quotes", n, cell.Clip(level), ref[0].text)
	}
	return withBaseline(n, levels, levels[int(place.value)-1])
}

func withBaseline(n *node, levels []string, baseline string) ([]string, error) {
	i := findLevel(levels, baseline)
	if i < 0 {
		return nil, core.Refuse("%s has no level %q; %s", n, cell.Clip(baseline), suggestLevel(baseline, levels))
	}
	return slices.Concat(levels[i:i+1], levels[:i], levels[i+1:]), nil
}

// inListedOrder orders levels as a list does, which must hold them all.
func (f *frame) inListedOrder(n *node, values table.Values, levels, listed []string) ([]string, error) {
	if len(listed) > maxLevels {
		return nil, core.Refuse("%d levels are listed for %s, which is over the limit of %d", len(listed), n, maxLevels)
	}
	var ordered []string
	for _, label := range listed {
		i := findLevel(levels, label)
		switch {
		case i < 0:
			f.warn("%q is listed among the `levels` of %s, but no row of the fit has it", cell.Clip(label), n)
		case slices.Contains(ordered, levels[i]):
			return nil, core.Refuse("the `levels` of %s list %q twice; keep one", n, cell.Clip(label))
		default:
			ordered = append(ordered, levels[i])
		}
	}
	for _, level := range levels {
		if slices.Contains(ordered, level) {
			continue
		}
		code := findLevel(values.Levels, level)
		place := f.data.Where(f.earliest(func(row int) bool { return code < 0 || int(values.Codes[row]) == code }))
		return nil, core.Refuse("%s: %s has the level %q, which its `levels` do not list; add it, or correct the cell; %s",
			place, n, cell.Clip(level), suggestLevel(level, listed))
	}
	return ordered, nil
}

// factors returns the variables among the terms that have been found to be factors.
func (f *frame) factors() []*node {
	return slices.DeleteFunc(f.formula.variables(), func(n *node) bool { return f.design.Levels[n.String()] == nil })
}

// unusedKeys returns the keys of an option that name none of the factors.
func unusedKeys[T any](option map[string]T, factors []*node) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(option)), func(key string) bool {
		return slices.ContainsFunc(factors, func(n *node) bool { return namesFactor(key, n) })
	})
}

// checkOptions lets no key go unheeded in silence.
func (f *frame) checkOptions() error {
	factors := f.factors()
	for _, key := range unusedKeys(f.options.Contrasts, factors) {
		if slices.ContainsFunc(f.formula.variables(), func(n *node) bool { return namesFactor(key, n) }) {
			return core.Refuse("`contrasts` names %q, which holds numbers; write factor(%s) in the formula, or list it in `factors` under `data`", cell.Clip(key), cell.Clip(key))
		}
		if err := f.noteUnused("contrasts", key); err != nil {
			return err
		}
	}
	factors = append(factors, crossedFactors(factors)...)
	for _, column := range f.formula.errorColumns.Factors {
		factors = append(factors, &node{kind: name, text: column})
	}
	if f.responseWasLabels() {
		factors = append(factors, f.formula.response[0])
	}
	if unused := unusedKeys(f.options.Baselines, factors); len(unused) > 0 {
		return core.Refuse("`baselines` names %q, which is not a factor in the formula; %s",
			cell.Clip(unused[0]), core.Suggest(unused[0], slices.Sorted(maps.Keys(f.design.Levels))))
	}
	for _, key := range unusedKeys(f.options.Levels, factors) {
		if err := f.noteUnused("levels", key); err != nil {
			return err
		}
	}
	return nil
}

// noteUnused refuses a key that is no column, and warns of one that is. Levels and
// contrasts describe the file, and so may serve several formulas.
func (f *frame) noteUnused(option, key string) error {
	if _, err := f.table.Index(key); errors.Is(err, core.ErrRefused) {
		return fmt.Errorf("`%s`: %w", option, err)
	}
	f.warn("`%s` names %q, which is not a factor among the formula's terms, so it has no effect", option, cell.Clip(key))
	return nil
}
