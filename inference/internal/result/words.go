package result

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

func CheckLevel(level float64) (float64, error) {
	level = cmp.Or(level, 0.95)
	if !(level > 0 && level < 1) {
		return 0, core.Refuse("level must lie between 0 and 1, such as 0.95, not %g", level)
	}
	return level, nil
}

// Finite returns nil for a value that JSON cannot hold.
func Finite(value float64) *float64 {
	if !numeric.Finite(value) {
		return nil
	}
	return &value
}

func Warn(fit *core.Fit, format string, args ...any) {
	fit.Warnings = append(fit.Warnings, fmt.Sprintf(format, args...))
}

// List words the first few of some names.
func List(names []string) string {
	const most = 6
	switch n := len(names); {
	case n == 1:
		return names[0]
	case n > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), n-most+1)
	default:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	}
}

// NameOf names an estimate in a sentence.
func NameOf(e core.Estimate) string {
	if e.Group != "" {
		return "cov(" + e.Term + " | " + e.Group + ")"
	}
	if e.Effect == core.CovarianceEffect {
		return "cov(" + e.Term + ")"
	}
	if e.Effect.IsCoefficient() && e.Effect != core.FixedEffect {
		return e.Effect.Qualify(e.Term)
	}
	return e.Term
}
