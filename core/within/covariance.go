package within

import (
	"cmp"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Part is a factor of the errors' covariance. Its parameters have the values that users see, and
// as many free coordinates: unconstrained, and of about unit size on the data that are fitted.
// Once it is standardised, it is safe for concurrent use.
type Part interface {
	// Names names its parameters.
	Names() []string
	// Words describes it, for data with these columns.
	Words(columns []core.Column) Words
	// Standardise suits the free coordinates to the rows of a fit, whose Y are residuals.
	Standardise(data *core.Data, series *Series)
	// Identified refuses a part that those rows cannot determine.
	Identified(data *core.Data, series *Series) error

	// Values writes the values at some free coordinates. A row's log standard deviation by
	// those values is that by the coordinates, plus logUnit.
	Values(free, values []float64) (logUnit float64)
	// Restore is the inverse of Values. It refuses, by name, values that the part cannot take.
	Restore(names []string, values, free []float64) (logUnit float64, err error)

	// Start writes starting values. Unless random is nil, it scatters them.
	Start(free []float64, random *rand.Rand)
	// Rivals returns starts that may lead to other optima than free has.
	Rivals(free []float64) [][]float64
	// Extreme says that some errors have next to no variance of their own.
	Extreme(free []float64) bool
	// Judge words what a user must know of an optimum, or refuses one whose values cannot be written.
	Judge(free []float64) (warning string, err error)
}

// Words says What a part is, in a phrase, and has a Note on how to read its parameters.
type Words struct{ What, Note string }

// farthest is where a free coordinate is extreme. e⁻²⁰ of a variance is about where
// cross-products lose it in rounding.
const farthest = 10

// plain gives a [Part] the methods of one without parameters.
type plain struct{}

func (plain) Names() []string                                     { return nil }
func (plain) Words([]core.Column) Words                           { return Words{} }
func (plain) Standardise(*core.Data, *Series)                     {}
func (plain) Identified(*core.Data, *Series) error                { return nil }
func (plain) Values(_, _ []float64) float64                       { return 0 }
func (plain) Restore(_ []string, _, _ []float64) (float64, error) { return 0, nil }
func (plain) Start([]float64, *rand.Rand)                         {}
func (plain) Rivals([]float64) [][]float64                        { return nil }
func (plain) Judge([]float64) (string, error)                     { return "", nil }

func (plain) Extreme(free []float64) bool {
	return slices.ContainsFunc(free, func(x float64) bool { return math.Abs(x) > farthest })
}

// Covariance is the parts of a structure. ψ holds their free coordinates, in the order of
// [Names]. It is safe for concurrent use.
type Covariance struct {
	structure   core.Structure
	names       []string
	variances   []Variance
	correlation Correlation
	// spans follows the variances, and ends with the correlation's.
	spans []span
}

// variancesOf returns the weights, and the variance functions of a structure.
func variancesOf(structure core.Structure, columns []core.Column) []Variance {
	variances := []Variance{weights{}}
	switch kind := structure.Variance; kind.Name {
	case core.LevelsVariance:
		variances = append(variances, newLevels(kind.Of, columns))
	case core.PowerVariance, core.ExpVariance:
		variances = append(variances, &covariate{Variance: kind, spread: 1})
	case core.FixedVariance, core.KnownVariance:
		variances = append(variances, proportional{Variance: kind})
	}
	if structure.Correlation.Name == core.Unstructured {
		variances = append(variances, newVisitScales(structure, columns))
	}
	return variances
}

// correlationOf returns that of a structure, or nil if its name is unknown.
func correlationOf(structure core.Structure, columns []core.Column) Correlation {
	switch kind := structure.Correlation; kind.Name {
	case "":
		return independent{}
	case core.AR1:
		return &ar1{time: kind.Time, clock: clock{usual: 1, unit: 1, signed: true}, whole: true}
	case core.Compound:
		return &compound{longest: 2, equalVariances: structure.Variance.Name == ""}
	case core.Unstructured:
		return &unstructured{time: kind.Time, visits: newLevels(kind.Time, columns).labels}
	}
	return nil
}

// CheckColumns refuses a structure that is unknown, or whose columns are not among these.
func CheckColumns(structure core.Structure, columns []core.Column) error {
	variance, correlation := structure.Variance, structure.Correlation
	needsTime := correlation.Time != "" || correlation.Name != "" && correlation.Name != core.Compound
	switch times := TimeColumn(correlation, columns); {
	case variance.Name != "" && len(variancesOf(core.Structure{Variance: variance}, columns)) == 1:
		return core.Refuse("unknown variance %q: use levels, power, exp, fixed or known", variance.Name)
	case correlationOf(structure, columns) == nil:
		return core.Refuse("unknown correlation %q: use ar1, compound or unstructured", correlation.Name)
	case variance.Name != "" && core.FindColumn(columns, variance.Of, variance.Name == core.LevelsVariance) == nil:
		return core.Refuse("the variance %s needs %q among the data's Columns", variance.Name, variance.Of)
	case needsTime && times == nil:
		return core.Refuse("the correlation needs the times %q among the data's Columns", correlation.Time)
	case correlation.Name == core.Unstructured:
		return checkUnstructured(structure, times)
	}
	return nil
}

func newCovariance(structure core.Structure, columns []core.Column) (*Covariance, error) {
	if err := CheckColumns(structure, columns); err != nil {
		return nil, err
	}
	return partsOf(structure, columns), nil
}

// partsOf leaves out any part whose name is unknown.
func partsOf(structure core.Structure, columns []core.Column) *Covariance {
	c := &Covariance{structure: structure, variances: variancesOf(structure, columns), correlation: correlationOf(structure, columns)}
	if c.correlation == nil {
		c.correlation = independent{}
	}
	add := func(part Part) {
		from := len(c.names)
		c.names = append(c.names, part.Names()...)
		c.spans = append(c.spans, span{from, len(c.names)})
	}
	for _, variance := range c.variances {
		add(variance)
	}
	add(c.correlation)
	return c
}

// Names names the entries of [core.Parameters.Structure], for data with these columns.
func Names(structure core.Structure, columns []core.Column) []string {
	return partsOf(structure, columns).names
}

// Describe words a structure's variance function and its correlation. Each is empty if there is none.
func Describe(structure core.Structure, columns []core.Column) (variance, correlation Words) {
	own := variancesOf(core.Structure{Variance: structure.Variance}, columns)
	return own[len(own)-1].Words(columns), partsOf(structure, columns).correlation.Words(columns)
}

// NewCovariance returns that of a structure, standardised for rows whose Y are residuals.
func NewCovariance(structure core.Structure, data *core.Data) (*Covariance, error) {
	c, err := newCovariance(structure, data.Columns)
	if err := cmp.Or(err, Check(structure.Variance, data)); err != nil {
		return nil, err
	}
	var series *Series
	if structure.Correlation.Name != "" {
		series, err = NewSeries(data, structure.Correlation)
		if err != nil {
			return nil, err
		}
	}
	for part := range c.parts() {
		part.Standardise(data, series)
	}
	return c, nil
}

// span is where a part's entries lie in ψ.
type span struct{ from, to int }

func (s span) of(psi []float64) []float64 { return psi[s.from:s.to] }

// parts yields the variance functions, and then the correlation.
func (c *Covariance) parts() iter.Seq2[Part, span] {
	return func(yield func(Part, span) bool) {
		for i, variance := range c.variances {
			if !yield(variance, c.spans[i]) {
				return
			}
		}
		yield(c.correlation, c.spans[len(c.variances)])
	}
}

// correlationIn returns the correlation's entries of ψ, or of the values.
func (c *Covariance) correlationIn(psi []float64) []float64 {
	return c.spans[len(c.variances)].of(psi)
}

// Size is the length of ψ.
func (c *Covariance) Size() int { return len(c.names) }

// Correlator returns the correlation at ψ.
func (c *Covariance) Correlator(psi []float64) Correlator {
	return c.correlation.At(c.correlationIn(psi))
}

// AddGradient adds what a correlator has gathered to a gradient in ψ.
func (c *Covariance) AddGradient(gradient []float64, correlator Correlator) {
	correlator.AddGradient(c.correlationIn(gradient))
}

// Identified refuses a covariance that the rows of its fit cannot determine.
func (c *Covariance) Identified(data *core.Data) (err error) {
	var series *Series
	if correlation := c.structure.Correlation; correlation.Name != "" {
		series, err = NewSeries(data, correlation)
		if err == nil {
			err = checkSeries(correlation, data, series)
		}
	}
	for part := range c.parts() {
		if err == nil {
			err = part.Identified(data, series)
		}
	}
	return err
}

// Values returns [core.Parameters.Structure], and the sum of the parts' log units.
func (c *Covariance) Values(psi []float64) (values []float64, logUnit float64) {
	values = make([]float64, c.Size())
	for part, own := range c.parts() {
		logUnit += part.Values(own.of(psi), own.of(values))
	}
	return values, logUnit
}

// Restore is the inverse of Values.
func (c *Covariance) Restore(values, psi []float64) (logUnit float64, err error) {
	if len(values) != len(c.names) {
		return 0, core.Refuse("the errors %s take the parameters %q, not %v", c.structure, c.names, values)
	}
	for i, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return 0, core.Refuse("%s must be a finite number, not %g", c.names[i], value)
		}
	}
	for part, own := range c.parts() {
		unit, err := part.Restore(c.names[own.from:own.to], own.of(values), own.of(psi))
		if err != nil {
			return 0, err
		}
		logUnit += unit
	}
	return logUnit, nil
}

// Start is [Part.Start] for all of ψ.
func (c *Covariance) Start(psi []float64, random *rand.Rand) {
	for part, own := range c.parts() {
		part.Start(own.of(psi), random)
	}
}

// Rivals changes one part of ψ at a time, the correlation first.
func (c *Covariance) Rivals(psi []float64) (rivals [][]float64) {
	for part, own := range c.parts() {
		var changed [][]float64
		for _, free := range part.Rivals(own.of(psi)) {
			changed = append(changed, slices.Concat(psi[:own.from], free, psi[own.to:]))
		}
		rivals = append(changed, rivals...)
	}
	return rivals
}

// Extreme says whether any part is. If the likelihood is still rising steeply there, it has no bound.
func (c *Covariance) Extreme(psi []float64) bool {
	for part, own := range c.parts() {
		if part.Extreme(own.of(psi)) {
			return true
		}
	}
	return false
}

// Judge gathers that of the parts.
func (c *Covariance) Judge(psi []float64) (warnings []string, err error) {
	for part, own := range c.parts() {
		warning, refusal := part.Judge(own.of(psi))
		if warning != "" {
			warnings = append(warnings, warning)
		}
		err = cmp.Or(err, refusal)
	}
	return warnings, err
}

// VarianceShift returns the change in log σ² that keeps the largest variance as it is, when ψ changes.
func (c *Covariance) VarianceShift(from, to []float64) (shift float64) {
	for i, variance := range c.variances {
		shift += 2 * (variance.Largest(c.spans[i].of(from)) - variance.Largest(c.spans[i].of(to)))
	}
	return shift
}
