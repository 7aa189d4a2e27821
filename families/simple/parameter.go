package simple

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/internal/bounded"
)

// Parameter is a named number to estimate, or a list of them. Make one with [Real],
// [Positive] or [Between].
type Parameter struct {
	bounds           bounded.Parameter
	perTerm, perMass bool
}

// Real returns a parameter without bounds.
func Real(name string) Parameter { return Between(name, math.Inf(-1), math.Inf(1)) }

// Positive returns a parameter above zero.
func Positive(name string) Parameter { return Between(name, 0, math.Inf(1)) }

// Between returns a parameter with bounds, either of which may be infinite. An estimate can
// lie on a bound only if both are finite.
func Between(name string, low, high float64) Parameter {
	return Parameter{bounds: bounded.Parameter{Name: name, Min: low, Max: high, Start: math.NaN()}}
}

// PerTerm gives the parameter one number for each random term, in that term's units, as a
// scale or a location has. Its start then follows the data.
func (p Parameter) PerTerm() Parameter {
	p.perTerm = true
	return p
}

// PerMass gives the parameter one number for each of the masses that the user asks for.
func (p Parameter) PerMass() Parameter {
	p.perMass = true
	return p
}

// StartAt gives the first value to try.
func (p Parameter) StartAt(value float64) Parameter {
	p.bounds.Start = value
	return p
}

func anyPerMass(parameters []Parameter) bool {
	return slices.ContainsFunc(parameters, func(p Parameter) bool { return p.perMass })
}

// entry is one number of a parameter.
type entry struct {
	// Parameter has the entry's own name, and its bounds in multiples of unit.
	bounded.Parameter
	unit float64
	// owner is the parameter's place, and term the random term's, or −1.
	owner, term int
	perMass     bool
}

func (e entry) isReal() bool { return math.IsInf(e.Min, -1) && math.IsInf(e.Max, 1) }

// base is what both kinds of law share. Its theta holds each entry's free coordinate.
type base struct {
	core.BaseLaw
	declared
	shape   core.Shape
	q       int
	entries []entry
	penalty func(Values) float64
	// named is a view of numbers, under the parameters' names.
	names   []string
	named   Values
	numbers []float64
	err     error
}

func newBase(parameters []Parameter, penalty func(Values) float64, known declared, shape core.Shape) (b base, err error) {
	b = base{declared: known, shape: shape, q: len(shape.Terms), penalty: penalty, named: Values{}}
	var bounds bounded.Parameters
	ends := []int{0}
	for owner, p := range parameters {
		bounds = append(bounds, p.bounds)
		b.entries = append(b.entries, p.entries(owner, shape)...)
		ends = append(ends, len(b.entries))
	}
	b.numbers = make([]float64, len(b.entries))
	for i, p := range parameters {
		b.named[p.bounds.Name] = b.numbers[ends[i]:ends[i+1]:ends[i+1]]
	}
	b.names = bounds.Names()
	b.contains, err = forTerms(b.contains, b.q)
	return b, cmp.Or(err, bounds.Check())
}

func (p Parameter) entries(owner int, shape core.Shape) []entry {
	masses := []entry{{Parameter: p.bounds, unit: 1, owner: owner, term: -1, perMass: p.perMass}}
	if p.perMass {
		masses = slices.Repeat(masses, shape.Masses)
		for k := range masses {
			masses[k].Name += fmt.Sprintf("[%d]", k+1)
		}
	}
	if !p.perTerm {
		return masses
	}
	var entries []entry
	for _, mass := range masses {
		for term, name := range shape.Terms {
			e := mass
			e.Name, e.term, e.unit = mass.Name+"."+name, term, termScale(shape, term)
			e.Min, e.Max, e.Start = e.Min/e.unit, e.Max/e.unit, e.Start/e.unit
			entries = append(entries, e)
		}
	}
	return entries
}

// termScale is the typical size of a term's effects.
func termScale(shape core.Shape, term int) float64 {
	if shape.Scale == nil {
		return 1
	}
	return shape.Scale[term]
}

func (b *base) Traits() core.Traits {
	traits := core.Traits{Parameters: len(b.entries), Free: true, Penalised: b.penalty != nil}
	for _, e := range b.entries {
		traits.Names = append(traits.Names, e.Name)
	}
	b.declare(&traits)
	return traits
}

// at returns the values at theta, which are valid until the next call.
func (b *base) at(theta []float64) Values {
	b.Values(theta, b.numbers)
	return b.named
}

func (b *base) Values(theta, values []float64) {
	for i, e := range b.entries {
		values[i] = e.unit * e.Value(theta[i])
	}
}

func (b *base) Restore(values, theta []float64) error {
	for i, e := range b.entries {
		inUserUnits := bounded.Parameters{{Name: e.Name, Min: e.Min * e.unit, Max: e.Max * e.unit}}
		err := inUserUnits.Restore(values[i:], theta[i:])
		if err != nil {
			return err
		}
		theta[i] = e.Coordinate(values[i] / e.unit)
	}
	return nil
}

func (b *base) Limits(values []float64) (limits []string) {
	for i, e := range b.entries {
		if e.OnBound(values[i] / e.unit) {
			limits = append(limits, fmt.Sprintf("The estimate of %s is at the end of its range.", e.Name))
		}
	}
	return limits
}

func (b *base) Free(theta, free []float64)   { copy(free, theta) }
func (b *base) Unfree(free, theta []float64) { copy(theta, free) }
func (b *base) Err() error                   { return b.err }

func (b *base) Penalty(theta []float64) float64 {
	if b.penalty == nil {
		return 0
	}
	return b.penalty(b.at(theta))
}
