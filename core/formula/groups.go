package formula

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// readGroups reads the grouping column, or crosses several. New rows may lack them.
func (f *frame) readGroups() (groups table.Values, warnings []string, err error) {
	for i, column := range f.formula.group {
		labels, err := f.table.Labels(column)
		switch {
		case err != nil && f.learning:
			return groups, nil, err
		case err != nil:
			return table.Values{Codes: bulk.Fill(f.table.Len(), int32(-1))}, nil, nil
		case i == 0:
			groups = labels
		default:
			groups = f.crossLabels(groups, labels)
		}
		if labels.Warning != "" {
			warnings = append(warnings, labels.Warning)
		}
		if first, second, found := sameValue(labels.Levels); found {
			warnings = append(warnings, apartWarning(column, first, second))
		}
	}
	if f.table.IsLegacy() && f.knownGroups != nil {
		groups = spellAsKnown(groups, f.knownGroups)
	}
	return groups, warnings, nil
}

func (f *frame) crossLabels(a, b table.Values) table.Values {
	quote := func(label string) string {
		if strings.Contains(label, ":") {
			return strconv.Quote(label) // or a:b with c would be a with b:c
		}
		return label
	}
	crossed := table.Values{Codes: bulk.Fill(len(a.Codes), int32(-1))}
	known := map[[2]int32]int32{}
	for row := range a.Codes {
		pair := [2]int32{a.Codes[row], b.Codes[row]}
		if pair[0] < 0 || pair[1] < 0 {
			continue
		}
		if _, ok := known[pair]; !ok {
			known[pair] = int32(len(crossed.Levels))
			crossed.Levels = append(crossed.Levels, a.Levels[pair[0]]+":"+quote(b.Levels[pair[1]]))
		}
		crossed.Codes[row] = known[pair]
	}
	crossed.Levels = cell.Arrange(crossed.Levels, crossed.Codes, f.labelOrder(crossed.Levels))
	return crossed
}

// spellAsKnown joins each group that is not known to a known one that is the same whole number.
func spellAsKnown(groups table.Values, known []string) table.Values {
	spelling := make(map[string]string, len(known))
	for _, label := range known {
		spelling[cell.WholeNumber(label, 0)] = label
	}
	for _, label := range known {
		spelling[label] = label
	}
	var levels []string
	codes, places := map[string]int32{}, make([]int32, len(groups.Levels))
	for i, label := range groups.Levels {
		label = cmp.Or(spelling[label], spelling[cell.WholeNumber(label, 0)], label)
		if _, seen := codes[label]; !seen {
			codes[label] = int32(len(levels))
			levels = append(levels, label)
		}
		places[i] = codes[label]
	}
	cell.Recode(groups.Codes, places)
	return table.Values{Levels: levels, Codes: groups.Codes}
}

// sameValue finds two labels that are one number, such as 007 and 7, or 1.10 and 1.1.
func sameValue(labels []string) (first, second string, found bool) {
	unusual := map[string]string{} // by their shortest form
	for _, label := range labels {
		short := shortestForm(label)
		if twin, seen := unusual[short]; seen && short != label {
			return twin, label, true
		}
		if short != label {
			unusual[short] = label
		}
	}
	i := slices.IndexFunc(labels, func(label string) bool { return unusual[label] != "" })
	if i < 0 {
		return "", "", false
	}
	return unusual[labels[i]], labels[i], true
}

// shortestForm writes a label that is a number with no needless digit. Long IDs keep all theirs.
func shortestForm(label string) string {
	if !strings.ContainsFunc(label, func(r rune) bool { return r < '0' || r > '9' }) {
		return cmp.Or(strings.TrimLeft(label, "0"), "0")
	}
	if value, ok := levelNumber(label); ok {
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return label
}

func apartWarning(column, first, second string) string {
	return fmt.Sprintf("%s has both %q and %q, which are one number but count as different labels; make them the same if they are not meant to differ",
		column, cell.Clip(first), cell.Clip(second))
}
