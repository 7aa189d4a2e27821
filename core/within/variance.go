package within

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
)

// Variance is a [Part] that multiplies each row's standard deviation, by a factor whose log is
// linear in one free coordinate.
type Variance interface {
	Part
	// Column returns each row's value that the factor depends on, or nil if the factor is 1.
	Column(data *core.Data) []float64
	// Row gives the log of the factor at such a value, as offset + slope·free[index].
	Row(value float64) (offset, slope float64, index int)
	// Check refuses a row whose factor would not be positive and finite. It passes missing values.
	Check(data *core.Data) error
	// Largest returns the log of the largest factor, where that is what σ should be measured by.
	Largest(free []float64) float64
}

// scatter is the standard deviation of a random start.
const scatter = 0.35

// LogScales gives the log of each row's standard deviation over σ, and its derivatives in ψ.
type LogScales struct {
	// Fixed holds the part that ψ has no part in. It is NaN where a row lacks a value.
	Fixed []float64
	// moving has an entry for each row, from each variance function with parameters.
	moving [][]loading
}

// loading is the derivative in one entry of ψ.
type loading struct {
	index int
	slope float64
}

// LogScales returns those of some rows.
func (c *Covariance) LogScales(data *core.Data) (*LogScales, error) {
	l := &LogScales{Fixed: make([]float64, len(data.Y))}
	for i, variance := range c.variances {
		own := c.spans[i]
		if err := variance.Check(data); err != nil {
			return nil, err
		}
		var loadings []loading
		if own.to > own.from {
			loadings = make([]loading, len(data.Y))
			l.moving = append(l.moving, loadings)
		}
		for row, value := range variance.Column(data) {
			if math.IsNaN(value) {
				l.Fixed[row] = value
				continue
			}
			offset, slope, index := variance.Row(value)
			l.Fixed[row] += offset
			if loadings != nil {
				loadings[row] = loading{own.from + index, slope}
			}
		}
	}
	return l, nil
}

// At returns that of a row.
func (l *LogScales) At(psi []float64, row int) float64 {
	logScale := l.Fixed[row]
	for _, loadings := range l.moving {
		logScale += loadings[row].slope * psi[loadings[row].index]
	}
	return logScale
}

// AddGradient adds that of a row, times a weight.
func (l *LogScales) AddGradient(gradient []float64, weight float64, row int) {
	for _, loadings := range l.moving {
		gradient[loadings[row].index] += weight * loadings[row].slope
	}
}

// Check refuses a row whose variance would not be positive and finite. It passes missing values.
func Check(variance core.Variance, data *core.Data) error {
	for _, part := range variancesOf(core.Structure{Variance: variance}, data.Columns) {
		if err := part.Check(data); err != nil {
			return err
		}
	}
	return nil
}

// VarianceColumn returns the column that a variance depends on, or nil.
func VarianceColumn(variance core.Variance, data *core.Data) *core.Column {
	if variance.Name == "" {
		return nil
	}
	return core.FindColumn(data.Columns, variance.Of, variance.Name == core.LevelsVariance)
}

func valuesOf(variance core.Variance, data *core.Data) []float64 {
	if column := VarianceColumn(variance, data); column != nil {
		return column.Values
	}
	return nil
}

// earliest returns, of the rows whose value passes a test, the first in the table, or −1.
func earliest(data *core.Data, values []float64, test func(float64) bool) int {
	found := -1
	for row, value := range values {
		if test(value) && (found < 0 || data.SourceRow(row) < data.SourceRow(found)) {
			found = row
		}
	}
	return found
}

// checkPositive refuses a value that is not, and calls it what.
func checkPositive(what string, values []float64, data *core.Data) error {
	row := earliest(data, values, func(v float64) bool { return v <= 0 })
	if row < 0 {
		return nil
	}
	return core.Refuse("%s: the %s is %g, and must be positive: mend the row or leave it out", data.Where(row), what, values[row])
}

func refuseConstant(variance core.Variance) error {
	return core.Refuse("the variance %s cannot be identified, since %s gives every row the same: leave variance out", variance.Name, variance.Of)
}

// weights divides each row's variance by [core.Data.Weights].
type weights struct{ plain }

func (weights) Column(data *core.Data) []float64      { return data.Weights }
func (weights) Row(w float64) (float64, float64, int) { return -math.Log(w) / 2, 0, 0 }
func (weights) Check(data *core.Data) error           { return checkPositive("weight", data.Weights, data) }
func (weights) Largest([]float64) float64             { return 0 }

// proportional multiplies each row's variance by a column.
type proportional struct {
	plain
	core.Variance
}

func (p proportional) Column(data *core.Data) []float64    { return valuesOf(p.Variance, data) }
func (proportional) Row(v float64) (float64, float64, int) { return math.Log(v) / 2, 0, 0 }
func (proportional) Largest([]float64) float64             { return 0 }

func (p proportional) Words([]core.Column) Words {
	if p.Name == core.KnownVariance {
		return Words{What: "known, from the column " + p.Of}
	}
	return Words{"in proportion to " + p.Of, fmt.Sprintf("An error's variance is sigma2 × %s.", p.Of)}
}

func (p proportional) Check(data *core.Data) error {
	return checkPositive(p.Name+" variance "+p.Of, p.Column(data), data)
}

// levels gives each level of a factor but the first a ratio, whose log is its free coordinate.
type levels struct {
	plain
	core.Variance
	labels []string
	// prefix goes before a label in the name of its ratio.
	prefix string
}

func newLevels(factor string, columns []core.Column) levels {
	l := levels{Variance: core.Variance{Name: core.LevelsVariance, Of: factor}}
	if column := core.FindColumn(columns, factor, true); column != nil {
		l.labels = column.Levels
	}
	return l
}

func (l levels) Column(data *core.Data) []float64 { return valuesOf(l.Variance, data) }
func (levels) Check(*core.Data) error             { return nil }
func (levels) Largest(free []float64) float64     { return slices.Max(append([]float64{0}, free...)) }

func (l levels) Names() (names []string) {
	for i := 1; i < len(l.labels); i++ {
		names = append(names, "ratio["+l.prefix+l.labels[i]+"]")
	}
	return names
}

func (l levels) Words([]core.Column) Words {
	words := Words{What: "one for each level of " + l.Of}
	if len(l.labels) > 0 {
		words.Note = fmt.Sprintf(`sigma2 is the error variance where %s is "%s". A ratio is of standard deviations, against that level.`, l.Of, l.labels[0])
	}
	return words
}

func (levels) Row(level float64) (offset, slope float64, index int) {
	if level == 0 {
		return 0, 0, 0
	}
	return 0, 1, int(level) - 1
}

func (l levels) Identified(*core.Data, *Series) error {
	if len(l.labels) < 2 {
		return refuseConstant(l.Variance)
	}
	return nil
}

func (levels) Values(free, values []float64) float64 {
	for i, x := range free {
		values[i] = math.Exp(x)
	}
	return 0
}

func (levels) Restore(names []string, values, free []float64) (float64, error) {
	for i, ratio := range values {
		if ratio <= 0 {
			return 0, core.Refuse("%s must be positive, not %g", names[i], ratio)
		}
		free[i] = math.Log(ratio)
	}
	return 0, nil
}

func (levels) Start(free []float64, random *rand.Rand) { scatterAboutZero(free, random) }

func scatterAboutZero(free []float64, random *rand.Rand) {
	clear(free)
	for i := 0; random != nil && i < len(free); i++ {
		free[i] = scatter * random.NormFloat64()
	}
}

// Rivals leave each level in turn to the random terms.
func (levels) Rivals(free []float64) (rivals [][]float64) {
	// With more levels than this, one of them seldom has the random terms to itself.
	const mostLevels = 8
	// lower makes a standard deviation a twelfth of the others'.
	const lower = -2.5
	if len(free) == 0 || len(free) >= mostLevels {
		return nil
	}
	for level := range len(free) + 1 {
		rival := make([]float64, len(free))
		if level == 0 {
			floats.AddConst(-lower, rival)
		} else {
			rival[level-1] = lower
		}
		rivals = append(rivals, rival)
	}
	return rivals
}

// covariate makes the log of a standard deviation linear in a column, or in the log of its size.
// The free coordinate is the slope once that is standardised.
type covariate struct {
	plain
	core.Variance
	centre, spread float64
	// flat says that the fit's rows do not vary in it.
	flat bool
}

func (*covariate) Names() []string                    { return []string{"delta"} }
func (c *covariate) Column(data *core.Data) []float64 { return valuesOf(c.Variance, data) }
func (*covariate) Largest([]float64) float64          { return 0 }
func (*covariate) Start(free []float64, r *rand.Rand) { scatterAboutZero(free, r) }

func (c *covariate) Words([]core.Column) Words {
	if c.Name == core.PowerVariance {
		return Words{"a power of " + c.Of, fmt.Sprintf("An error's standard deviation is sigma × |%s|^delta.", c.Of)}
	}
	return Words{"exponential in " + c.Of, fmt.Sprintf("An error's standard deviation is sigma × exp(delta × %s).", c.Of)}
}

func (c *covariate) Row(v float64) (offset, slope float64, index int) {
	if c.Name == core.PowerVariance {
		v = math.Log(math.Abs(v))
	}
	return 0, (v - c.centre) / c.spread, 0
}

func (c *covariate) Check(data *core.Data) error {
	row := earliest(data, c.Column(data), func(v float64) bool { return v == 0 })
	if row < 0 || c.Name != core.PowerVariance {
		return nil
	}
	return core.Refuse("%s: %s is 0, where a power of it gives a zero variance: use {name: exp, of: %[2]s}, or leave the row out", data.Where(row), c.Of)
}

func (c *covariate) Standardise(data *core.Data, _ *Series) {
	slopes := make([]float64, len(data.Y))
	for row, v := range c.Column(data) {
		_, slopes[row], _ = c.Row(v)
	}
	c.centre, c.spread = stat.PopMeanStdDev(slopes, nil)
	c.flat = slices.Min(slopes) == slices.Max(slopes)
	if c.flat {
		c.spread = 1
	}
}

func (c *covariate) Identified(*core.Data, *Series) error {
	if c.flat {
		return refuseConstant(c.Variance)
	}
	return nil
}

func (c *covariate) Values(free, values []float64) (logUnit float64) {
	values[0] = free[0] / c.spread
	return values[0] * c.centre
}

func (c *covariate) Restore(_ []string, values, free []float64) (logUnit float64, err error) {
	free[0] = values[0] * c.spread
	return values[0] * c.centre, nil
}

func (*covariate) Rivals(free []float64) [][]float64 {
	// steep makes a standard deviation change twentyfold over the rows.
	const steep = 0.75
	return [][]float64{{free[0] + steep}, {free[0] - steep}}
}

func (c *covariate) Judge(free []float64) (string, error) {
	// A float64 holds the square of a number with this log.
	const largestLog = 300
	if math.Abs(free[0]/c.spread*c.centre) > largestLog {
		return "", core.Refuse("σ is the standard deviation far outside the range of %s, and is too large or small to write: centre that column", c.Of)
	}
	return "", nil
}
