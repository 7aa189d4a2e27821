package within

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// Contains says whether a structure can equal another.
func Contains(wide, narrow core.Structure) bool {
	variance := wide.Variance == narrow.Variance || narrow.Variance.Name == "" && !wide.Known()
	if wide.Correlation.Name == core.Unstructured && narrow.Variance.Of == wide.Correlation.Time && !narrow.Known() {
		variance = true
	}
	return variance && containsCorrelation(wide.Correlation, narrow.Correlation)
}

func containsCorrelation(wide, narrow core.Correlation) bool {
	sameSeries := wide.Of == narrow.Of || wide.Of == "" || narrow.Of == ""
	isAsWide := wide.Name == narrow.Name || wide.Name == core.Unstructured
	switch narrow.Name {
	case "":
		return true
	case core.Compound:
		return sameSeries && isAsWide
	}
	return sameSeries && isAsWide && wide.Time == narrow.Time
}

// Embed returns the parameters under which a structure equals a narrower one, which has the given
// ones, and whether it has found any.
func Embed(wide, narrow core.Structure, values []float64, columns []core.Column) (embedded []float64, ok bool) {
	theirs, found := Names(narrow, columns), map[int]bool{}
	for _, name := range Names(wide, columns) {
		i := slices.Index(theirs, name)
		if i < 0 && narrow.Correlation.Name == core.Compound && strings.HasPrefix(name, "rho[") {
			i = slices.Index(theirs, "rho")
		}
		switch {
		case i >= 0 && i < len(values):
			embedded, found[i] = append(embedded, values[i]), true
		case strings.HasPrefix(name, "ratio["):
			embedded = append(embedded, 1)
		default:
			embedded = append(embedded, 0)
		}
	}
	return embedded, Contains(wide, narrow) && len(found) == len(values)
}
