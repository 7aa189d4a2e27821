package formula

import (
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
)

// addSeries reads the factor that a correlation names. Without a random term it gives the
// groups. Otherwise it divides them, unless it is a grouping factor already.
func (f *Formula) addSeries() error {
	series := f.errorColumns.Series
	if series == "" {
		return nil
	}
	own := randomTerm{effects: &model{}, group: []string{series}}
	if strings.Contains(series, ":") {
		tree, err := parseTree(series)
		if err == nil {
			own.group, err = groupColumns(tree)
		}
		if err != nil {
			return core.Refuse("the correlation's of %q must be a column, or a:b for the combinations of two", series)
		}
	}
	switch {
	case !f.HasRandomTerm():
		f.randomTerms = []randomTerm{own}
	case slices.ContainsFunc(f.randomTerms, own.sharesFactor):
	case len(own.group) > 1 || own.group[0] != series:
		return core.Refuse("a series always lies within one level of each grouping factor, so the correlation's of takes one plain column here, and not %s", series)
	default:
		f.errorColumns.addFactor(series, true)
	}
	return nil
}

// openFactor codes a factor whose labels only tell rows apart. Those that the fit has not seen
// follow its own.
func (f *frame) openFactor(column string, values table.Values) core.Column {
	factor := core.Column{Name: column, Levels: []string{}, Open: true, Values: make([]float64, len(values.Codes))}
	if f.learning {
		factor.Levels = dropUnused(values.Levels, slices.Clone(values.Codes))
		f.warnOfTwins(column, factor.Levels)
	} else if saved := core.FindColumn(f.design.Columns, column, true); saved != nil {
		factor.Levels = slices.Clone(saved.Levels)
	}
	places := make(map[string]int, len(factor.Levels))
	for place, label := range factor.Levels {
		places[label] = place
	}
	for row, code := range values.Codes {
		if code < 0 {
			factor.Values[row] = math.NaN()
			continue
		}
		label := values.Levels[code]
		if _, seen := places[label]; !seen {
			places[label], factor.Levels = len(factor.Levels), append(factor.Levels, label)
		}
		factor.Values[row] = float64(places[label])
	}
	return factor
}
