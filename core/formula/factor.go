package formula

import (
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/syntax"
	"github.com/ranef-project/ranef/core/table"
)

// labels evaluates an expression that is a factor: a column of text, a call of
// factor or its like, a choice of labels, or a test. It reports false for any other.
func (f *frame) labels(n *node, r reading) (_ table.Values, isFactor bool, err error) {
	switch {
	case n.kind == name:
		values := f.inputs[use{n.text, r}]
		return values, values.Numbers == nil, nil
	case n.kind == brackets || n.is(call, "I"):
		return f.labels(n.operands[0], r)
	case isFactorCall(n):
		return f.labels(n.operands[0], asLabel)
	case isCut(n):
		values, err := f.cut(n)
		return values, true, err
	case n.is(call, "interaction"):
		values, err := f.interaction(n)
		return values, true, err
	case choosesLabels(n):
		var values table.Values
		values.Codes, err = f.chooseLabels(n, &values)
		return values, true, err
	}
	if !isTest(n) && r != asLabel {
		return table.Values{}, false, nil
	}
	x, err := f.numbers(n, asNumber)
	if err == nil && f.learning {
		err = f.checkFinite(n.String(), x)
	}
	if err != nil {
		return table.Values{}, true, err
	}
	if isTest(n) {
		return code(x, []float64{0, 1}, []string{"FALSE", "TRUE"}), true, nil
	}
	return numberLabels(x), true, nil
}

// numberLabels makes a factor of numbers.
func numberLabels(x []float64) table.Values {
	distinct := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(x))), math.IsNaN)
	levels := make([]string, len(distinct))
	for i, v := range distinct {
		levels[i] = syntax.FormatNumber(v + 0) // −0 + 0 is 0
	}
	return code(x, distinct, levels)
}

// code gives each number its place among the sorted distinct ones.
func code(x, distinct []float64, levels []string) table.Values {
	values := table.Values{Levels: levels, Codes: bulk.Fill(len(x), int32(-1))}
	for row, v := range x {
		if !math.IsNaN(v) {
			level, _ := slices.BinarySearch(distinct, v)
			values.Codes[row] = int32(level)
		}
	}
	return values
}

// learnFactor saves the levels and the coding of a factor among the terms.
func (f *frame) learnFactor(n *node, values table.Values) error {
	levels, err := f.learnLevels(n, values)
	if err != nil {
		return err
	}
	f.warnOfLevels(n, levels)
	put(&f.design.Levels, n.String(), levels)
	return f.learnCoding(n, len(levels))
}

// learnLevels returns the levels that occur, with the baseline first. Dates are
// in the order of time, and numbers that differ only in spelling are one level.
func (f *frame) learnLevels(n *node, values table.Values) ([]string, error) {
	occurs := make([]bool, len(values.Levels))
	for _, code := range values.Codes {
		occurs[code] = true
	}
	var levels []string
	for i, level := range values.Levels {
		if occurs[i] {
			levels = append(levels, level)
		}
	}
	if len(levels) > maxLevels {
		return nil, core.Refuse("%s has %d levels (such as %q), which is over the limit of %d for a factor; if it should be a number, correct its cells",
			n, len(levels), cell.Clip(levels[0]), maxLevels)
	}
	if f.declared(n) != nil || keepsOrder(n) {
		return f.orderLevels(n, values, levels)
	}
	merged, err := f.mergeSpellings(n, levels)
	if err != nil {
		return nil, err
	}
	return f.orderLevels(n, values, f.sortLevels(merged))
}

func (f *frame) warnOfLevels(n *node, levels []string) {
	const many = 10
	switch {
	case len(levels) == 1:
		f.warn("%s has the one level %q, so its contrasts were dropped", n, cell.Clip(levels[0]))
	case n.kind == name && len(levels) > many && len(levels) > f.rows()/2:
		f.warn("%s is text, such as %q, so it is a factor with %d levels; if it should be a number, correct its cells", n, cell.Clip(levels[0]), len(levels))
	}
	f.warnOfTwins(n.String(), levels)
}

// warnOfTwins points out two labels that differ only in case, width, spacing or
// a final full stop. Long lists of labels were made by a program, and are let be.
func (f *frame) warnOfTwins(column string, labels []string) {
	if len(labels) > maxLevels {
		return
	}
	seen := make(map[string]string, len(labels))
	for _, label := range labels {
		key := strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(strings.TrimSuffix(label, ".")))), " ")
		if twin, ok := seen[key]; ok {
			f.warn("%s has both %q and %q, which count as different; make them the same if one is a slip", column, cell.Clip(twin), cell.Clip(label))
			return
		}
		seen[key] = label
	}
}

// respell writes 8.0 and 8,0 as 8, if all levels are numbers. Whole numbers stay
// as typed, since 007 and 7 may be different codes.
func respell(levels []string) []string {
	if slices.ContainsFunc(levels, func(level string) bool { _, ok := levelNumber(level); return !ok }) {
		return levels
	}
	for i, level := range levels {
		if value, _ := levelNumber(level); strings.ContainsAny(level, ".,") {
			levels[i] = syntax.FormatNumber(value)
		}
	}
	slices.Sort(levels)
	return slices.Compact(levels)
}

func levelNumber(level string) (float64, bool) {
	return cell.Plain(strings.Replace(level, ",", ".", 1), '.')
}

func (f *frame) sortLevels(levels []string) []string {
	order := f.labelOrder(levels)
	if f.table.Rules() == table.FirstRules && !slices.ContainsFunc(levels, cell.IsRareDate) {
		if byDate, ok := cell.DateOrder(levels); ok { // which those rules give to factors, but not to groups
			order = byDate
		}
	}
	return cell.Arrange(levels, nil, order)
}

func (f *frame) labelOrder(labels []string) []int32 {
	if f.table.Rules() == table.FirstRules {
		return cell.ByteOrder(labels)
	}
	return cell.Order(labels)
}

// findLevel finds a label as it is typed, or else the number that it stands for.
func findLevel(levels []string, label string) int {
	if i := slices.Index(levels, label); i >= 0 {
		return i
	}
	if i := slices.Index(levels, norm.NFC.String(label)); i >= 0 {
		return i
	}
	if strings.EqualFold(label, "true") || strings.EqualFold(label, "false") { // R writes TRUE, and Python True
		return slices.IndexFunc(levels, func(level string) bool { return strings.EqualFold(level, label) })
	}
	value, ok := levelNumber(label)
	if !ok {
		return -1
	}
	if i := slices.Index(levels, syntax.FormatNumber(value)); i >= 0 {
		return i
	}
	return slices.IndexFunc(levels, func(level string) bool { v, ok := levelNumber(level); return ok && v == value })
}

// recode gives each row its place among the levels, and refuses a label that has none.
func (f *frame) recode(n *node, values table.Values, levels []string) ([]int32, error) {
	const unseen = -2
	places := bulk.Fill(len(values.Levels), int32(unseen))
	codes := bulk.Fill(len(values.Codes), int32(-1))
	for row, code := range values.Codes {
		if code < 0 {
			continue
		}
		if places[code] == unseen {
			places[code] = int32(findLevel(levels, values.Levels[code]))
		}
		codes[row] = places[code]
		if codes[row] < 0 {
			label, first := values.Levels[code], f.earliest(func(row int) bool { return values.Codes[row] == code })
			return nil, core.Refuse("%s: %s has the level %q, which the fit has not seen; %s", f.data.Where(first), n, cell.Clip(label), suggestLevel(label, levels))
		}
	}
	return codes, nil
}

// suggestLevel is core.Suggest for text from a file, which may be long or steer a terminal.
func suggestLevel(label string, levels []string) string {
	shown := make([]string, len(levels))
	for i, level := range levels {
		shown[i] = cell.Clip(cell.Printable(level))
	}
	return core.Suggest(label, shown)
}
