package expression

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/bounded"
)

// Declared is what the author of a log density says of its law.
type Declared struct {
	// NormalAt holds the parameters' coordinates at which the law is normal, or is nil.
	NormalAt []float64
	// variance is in the density's names, and does not use its variable.
	variance *Expression
}

// HasVariance says whether a variance is declared.
func (d Declared) HasVariance() bool { return d.variance != nil }

// CheckVariance compares the declared variance, if there is one, with that which the density has.
func (d Declared) CheckVariance(found float64, scalars []float64) error {
	// The integrals have ten digits, and an author may have rounded a constant.
	const tolerance = 1e-5
	if d.variance == nil {
		return nil
	}
	declared := d.variance.At(0, scalars)
	// A formula for a variance seldom says where it stops existing.
	if math.IsInf(found, 1) && !(declared > 0 && declared < found) || math.Abs(declared-found) <= tolerance*found {
		return nil
	}
	return core.Refuse("the declared variance is %.6g, and the density's is %.6g", declared, found)
}

func readVariance(text any, names []string) (*Expression, error) {
	if text == nil {
		return nil, nil //nolint:nilnil // None is declared.
	}
	variance, err := Parse(fmt.Sprint(text), names...)
	if err != nil {
		return nil, fmt.Errorf("variance: %w", err)
	}
	if variance.Uses(0) {
		return nil, core.Refuse("variance cannot use %s: write it in the parameters", names[0])
	}
	return variance, nil
}

// readNormalAt leaves the parameters that are not named at their starts.
func readNormalAt(values map[string]float64, parameters bounded.Parameters) ([]float64, error) {
	if values == nil {
		return nil, nil
	}
	coordinates := make([]float64, len(parameters))
	parameters.Start(0, 0, coordinates)
	for _, name := range slices.Sorted(maps.Keys(values)) {
		i := slices.Index(parameters.Names(), name)
		if i < 0 {
			return nil, core.Refuse("normal_at names %q, which is not under parameters", name)
		}
		if err := parameters[i:i+1].Restore([]float64{values[name]}, coordinates[i:]); err != nil {
			return nil, fmt.Errorf("normal_at: %w", err)
		}
	}
	return coordinates, nil
}
