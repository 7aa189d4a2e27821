package formula

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/syntax"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// This file stops where the rows that a formula uses can be read in two ways.

// checkCodes refuses inputs that seem to hold a code for a missing value. The user knows
// of a code that their expression names, as in ifelse(x == -999, 0, x).
func (f *frame) checkCodes(expression string, inputs map[use]table.Values, rows []int32) error {
	numbers := strings.FieldsFunc(expression, func(r rune) bool { return r != '.' && (r < '0' || r > '9') })
	named := func(code float64) bool { return slices.Contains(numbers, syntax.FormatNumber(math.Abs(code))) }
	byColumn := func(a, b use) int { return cmp.Compare(a.column, b.column) }
	for _, u := range slices.SortedFunc(maps.Keys(inputs), byColumn) {
		if err := f.table.CheckCodes(u.column, inputs[u].Numbers, rows, named); err != nil {
			return err
		}
	}
	return nil
}

// checkSubsetCodes is checkCodes for the columns of a subset's test, in the rows that passed it.
func (f *frame) checkSubsetCodes(tester *frame) error {
	passed := slices.DeleteFunc(slices.Clone(tester.data.Source), func(row int32) bool { return f.excluded[row] })
	inputs := map[use]table.Values{}
	for u, values := range tester.inputs {
		inputs[u] = table.Values{Numbers: gather(values.Numbers, passed)}
	}
	return f.checkCodes(f.formula.subset.text, inputs, passed)
}

// mergeSpellings makes one level of the spellings of one number. Since 1.1 and 1.10 may as well
// be two codes, the factor's listed levels must say which they are.
func (f *frame) mergeSpellings(n *node, levels []string) ([]string, error) {
	listed := f.listedLevels(n)
	merged := respell(slices.Clone(levels))
	first, second, found := spelledAlike(levels)
	switch {
	case !found || len(merged) == len(levels):
	case slices.Contains(listed, first) && slices.Contains(listed, second):
		return levels, nil
	case listed == nil && f.table.Rules() == table.CurrentRules:
		return nil, core.Refuse("%s has both %q and %q, which could be one number or two codes; set `levels` under `data` to all its levels, with one of these if they are the same, or with both",
			n, cell.Clip(first), cell.Clip(second))
	}
	if first, second, found := sameValue(merged); found {
		f.warn("%s", apartWarning(n.String(), first, second))
	}
	return merged, nil
}

// spelledAlike finds two levels that [respell] would make one.
func spelledAlike(levels []string) (first, second string, found bool) {
	seen := map[string]string{}
	for _, level := range levels {
		usual := respell([]string{level})[0]
		if twin, found := seen[usual]; found {
			return twin, level, true
		}
		seen[usual] = level
	}
	return "", "", false
}

// listedLevels returns those that the options or a call such as factor(x, levels = …) give, or nil.
func (f *frame) listedLevels(n *node) []string {
	if listed, found := optionFor(f.options.Levels, n); found {
		return listed
	}
	for ; isFactorCall(n) || n.kind == brackets || n.is(call, "I"); n = n.operands[0] {
		if !isFactorCall(n) {
			continue
		}
		if given, _ := settingsOf(n); given["levels"].list != nil {
			return labelsOf(given["levels"].list)
		}
	}
	return nil
}
