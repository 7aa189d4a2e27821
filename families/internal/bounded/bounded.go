// Package bounded gives named parameters with bounds the unconstrained coordinates that
// a fit works in.
package bounded

import (
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Parameter is a number to estimate. Its coordinate x gives the value
//
//	Min + (Max − Min)·sin²x   between two bounds, which it can reach,
//	Min + exp x, Max − exp x  with one, which it cannot,
//	x                         with none.
//
// On a bound of the first kind the likelihood is level in x, so an optimum there is an
// ordinary stationary point.
type Parameter struct {
	Name string
	// Min and Max are infinite where there is no bound.
	Min, Max float64
	// Start is the first value to try. NaN leaves it to ranef.
	Start float64
}

// farthest bounds the x of exp x, so that a value stays apart from its bound, and finite.
const farthest = 30

func (p Parameter) hasMin() bool { return !math.IsInf(p.Min, -1) }
func (p Parameter) hasMax() bool { return !math.IsInf(p.Max, 1) }

// Value returns the value at a coordinate.
func (p Parameter) Value(x float64) float64 {
	switch {
	case p.hasMin() && p.hasMax():
		sine := math.Sin(x)
		return min(p.Min+(p.Max-p.Min)*sine*sine, p.Max)
	case p.hasMin():
		return p.Min + math.Exp(min(max(x, -farthest), farthest))
	case p.hasMax():
		return p.Max - math.Exp(min(max(x, -farthest), farthest))
	}
	return x
}

// Slope is the derivative of Value.
func (p Parameter) Slope(x float64) float64 {
	switch {
	case p.hasMin() && p.hasMax():
		return (p.Max - p.Min) * math.Sin(2*x)
	case !p.hasMin() && !p.hasMax():
		return 1
	case math.Abs(x) > farthest:
		return 0
	case p.hasMin():
		return math.Exp(x)
	}
	return -math.Exp(x)
}

// Coordinate is the inverse of Value. A value beyond a bound counts as on it.
func (p Parameter) Coordinate(value float64) float64 {
	value = min(max(value, p.Min), p.Max)
	switch {
	case p.hasMin() && p.hasMax():
		return math.Atan2(math.Sqrt(value-p.Min), math.Sqrt(p.Max-value))
	case p.hasMin():
		return max(math.Log(value-p.Min), -farthest)
	case p.hasMax():
		return max(math.Log(p.Max-value), -farthest)
	}
	return value
}

// First returns the coordinate to start from: that of Start, or else the middle between two
// bounds, one away from a single bound, or 1. It is never on a bound, which it could not leave.
func (p Parameter) First() float64 {
	const margin = 0.05
	switch {
	case p.hasMin() && p.hasMax() && math.IsNaN(p.Start):
		return math.Pi / 4
	case p.hasMin() && p.hasMax():
		return min(max(p.Coordinate(p.Start), margin), math.Pi/2-margin)
	case p.Start == p.Min || p.Start == p.Max:
		return math.Log(margin)
	case !math.IsNaN(p.Start):
		return p.Coordinate(p.Start)
	case p.hasMin() || p.hasMax():
		return 0
	}
	return 1
}

// OnBound says whether a fitted value is at the end of its range, as nearly as a fit can tell.
func (p Parameter) OnBound(value float64) bool {
	const near = 1e-6
	gap := min(value-p.Min, p.Max-value)
	if p.hasMin() && p.hasMax() {
		return gap <= near*(p.Max-p.Min)
	}
	return gap <= near
}

// Parameters is a list of parameters. Its methods take and give one number for each.
type Parameters []Parameter

// MaxRead is the most parameters that a spec may declare for one expression.
const MaxRead = 10

// Read reads a mapping such as {k: {min: 0.5, max: 4}}, in order of the names.
func Read(given map[string]any) (Parameters, error) {
	if len(given) > MaxRead {
		return nil, core.Refuse("there are %d parameters, and the limit is %d", len(given), MaxRead)
	}
	var parameters Parameters
	for _, name := range slices.Sorted(maps.Keys(given)) {
		keys, isMapping := given[name].(map[string]any)
		if !isMapping && given[name] != nil {
			return nil, core.Refuse("parameter %q must be a mapping such as {min: 0, max: 4, start: 1}; to fix it, write its value in the expression", name)
		}
		p := Parameter{Name: name, Min: math.Inf(-1), Max: math.Inf(1), Start: math.NaN()}
		fields := map[string]*float64{"min": &p.Min, "max": &p.Max, "start": &p.Start}
		for _, key := range slices.Sorted(maps.Keys(keys)) {
			if fields[key] == nil {
				return nil, core.Refuse("parameter %q has no key %q: use min, max or start", name, key)
			}
			value, isNumber := keys[key].(float64)
			if !isNumber {
				return nil, core.Refuse("the %s of parameter %q must be a number, not %v", key, name, keys[key])
			}
			*fields[key] = value
		}
		parameters = append(parameters, p)
	}
	return parameters, parameters.Check()
}

// Check refuses a name that is empty or repeated, an empty range, and a start outside it.
func (ps Parameters) Check() error {
	names := ps.Names()
	for i, p := range ps {
		switch {
		case p.Name == "" || slices.Contains(names[:i], p.Name):
			return core.Refuse("each parameter needs a name of its own, and %q is not one", p.Name)
		case !(p.Min < p.Max):
			return core.Refuse("the min of parameter %q (%g) must be below its max (%g)", p.Name, p.Min, p.Max)
		case p.Start < p.Min || p.Start > p.Max || math.IsInf(p.Start, 0):
			return core.Refuse("the start of parameter %q (%g) must lie between its min and its max", p.Name, p.Start)
		}
	}
	return nil
}

// Names returns the names.
func (ps Parameters) Names() []string {
	names := make([]string, len(ps))
	for i, p := range ps {
		names[i] = p.Name
	}
	return names
}

// Values writes the values at some coordinates.
func (ps Parameters) Values(coordinates, values []float64) {
	for i, p := range ps {
		values[i] = p.Value(coordinates[i])
	}
}

// Restore is the inverse of Values. It refuses a value that is out of bounds by more than rounding.
func (ps Parameters) Restore(values, coordinates []float64) error {
	for i, p := range ps {
		slack := 1e-9 * math.Abs(values[i])
		if !numeric.Finite(values[i]) || values[i] < p.Min-slack || values[i] > p.Max+slack {
			return core.Refuse("%s must lie between %g and %g, not %g", p.Name, p.Min, p.Max, values[i])
		}
		coordinates[i] = p.Coordinate(values[i])
	}
	return nil
}

// Start writes starting coordinates: each [Parameter.First] at attempt 0, and varied ones after.
// Those take sides by the rows of a Hadamard matrix, and only their distances are random. So two
// attempts try each side of every parameter, and four each pair of sides of neighbouring ones.
func (ps Parameters) Start(attempt int, seed uint64, coordinates []float64) {
	// nearest keeps a start away from the first, which may be a stationary point.
	const nearest = 0.5
	source := numeric.NewRand(seed)
	for i, p := range ps {
		side := float64(1 - 2*(bits.OnesCount(uint((attempt-1)&(i+1)))%2))
		switch {
		case attempt == 0:
			coordinates[i] = p.First()
		case p.hasMin() && p.hasMax():
			coordinates[i] = math.Pi / 4 * (1 + side*(0.2+0.6*source.Float64()))
		default:
			coordinates[i] = p.First() + side*(nearest+source.Float64())
		}
	}
}
