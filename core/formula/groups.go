package formula

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// readGroups reads the grouping factor of each random term.
func (f *frame) readGroups() (groups []table.Values, warnings []string, err error) {
	reader := &groupReader{frame: f, read: map[string]table.Values{}}
	for _, r := range f.formula.randomTerms {
		factor, err := reader.factor(r.group)
		if err != nil {
			return nil, nil, err
		}
		groups = append(groups, factor)
	}
	if f.table.Rules() == table.FirstRules && f.knownGroups != nil {
		groups[0] = spellAsKnown(groups[0], f.knownGroups)
	}
	return groups, reader.doubts, nil
}

// groupReader reads each column, and crosses each list of them, only once.
type groupReader struct {
	*frame
	read   map[string]table.Values // by the quoted list of columns
	doubts []string
}

// factor reads a grouping column, or crosses several.
func (g *groupReader) factor(columns []string) (groups table.Values, err error) {
	key := fmt.Sprintf("%q", columns)
	if groups, done := g.read[key]; done {
		return groups, nil
	}
	switch len(columns) {
	case 0:
		// The rows are sorted as one group, and then parted.
		groups = table.Values{Levels: []string{""}, Codes: make([]int32, g.table.Len())}
	case 1:
		groups, err = g.column(columns[0])
	default:
		groups, err = g.cross(columns[:len(columns)-1], columns[len(columns)-1:])
	}
	g.read[key] = groups
	return groups, err
}

func (g *groupReader) cross(outer, inner []string) (table.Values, error) {
	a, err := g.factor(outer)
	if err != nil {
		return a, err
	}
	b, err := g.factor(inner)
	if err != nil {
		return b, err
	}
	return g.crossLabels(a, b), nil
}

// column reads a grouping column, which new rows may lack.
func (g *groupReader) column(name string) (table.Values, error) {
	labels, err := g.table.Labels(name)
	if !g.learning {
		if err != nil {
			labels.Codes = bulk.Fill(g.table.Len(), int32(core.NoLevel))
		}
		return labels, nil
	}
	if labels.Warning != "" {
		g.doubts = append(g.doubts, labels.Warning)
	}
	if first, second, found := sameValue(labels.Levels); found {
		g.doubts = append(g.doubts, apartWarning(name, first, second))
	}
	return labels, err
}

func (f *frame) crossLabels(a, b table.Values) table.Values {
	quote := func(label string) string {
		if strings.Contains(label, ":") {
			return strconv.Quote(label) // or a:b with c would be a with b:c
		}
		return label
	}
	crossed := table.Values{Codes: bulk.Fill(len(a.Codes), int32(-1))}
	known := make(map[int64]int32, max(len(a.Levels), len(b.Levels)))
	for row := range a.Codes {
		pair := [2]int32{a.Codes[row], b.Codes[row]}
		if pair[0] < 0 || pair[1] < 0 {
			continue
		}
		// Rows mostly come in runs, and this spares them the map.
		if row > 0 && pair == [2]int32{a.Codes[row-1], b.Codes[row-1]} {
			crossed.Codes[row] = crossed.Codes[row-1]
			continue
		}
		key := int64(pair[0])*int64(len(b.Levels)) + int64(pair[1])
		code, isKnown := known[key]
		if !isKnown {
			code = int32(len(crossed.Levels))
			known[key] = code
			crossed.Levels = append(crossed.Levels, a.Levels[pair[0]]+":"+quote(b.Levels[pair[1]]))
		}
		crossed.Codes[row] = code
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
	joined := table.Values{Levels: levels, Codes: slices.Clone(groups.Codes)}
	cell.Recode(joined.Codes, places)
	return joined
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
