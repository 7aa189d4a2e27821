package formula

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// ErrorColumns names what describes the rows' law about their mean, and is no term of a formula.
type ErrorColumns struct {
	// Weights becomes [core.Data.Weights]. With Trials it becomes [core.Data.Trials]
	// instead, and the response is the proportion of successes.
	Weights string
	Trials  bool
	// Numbers and Factors become [core.Data.Columns].
	Numbers, Factors []string
	// Series is the factor that a correlation names: a column, or "a:b" for the combinations of two.
	Series string
	// OutermostFirst makes the first random term one in which all the others are nested, if
	// the data have such a term. Errors with a structure need that.
	OutermostFirst bool
	// Predictors become [core.Data.Predictors]. Each needs only its Effect and its Formula.
	Predictors []core.Predictor
	// Censoring gives [core.Data.Limits].
	Censoring core.Censoring
	// times lists the Numbers that serve only as the times of a correlation.
	times []string
	// open lists the Factors to which new rows may bring new levels.
	open []string
}

// Add adds the columns that a structure refers to, unless they are there.
func (c *ErrorColumns) Add(structure core.Structure) {
	correlation := structure.Correlation
	c.Series = cmp.Or(correlation.Of, c.Series)
	switch time := correlation.Time; {
	case time == "":
	case correlation.HasVisits():
		c.addFactor(time, correlation.Name != core.Unstructured)
	case !slices.Contains(c.Numbers, time):
		c.Numbers, c.times = append(c.Numbers, time), append(c.times, time)
	}
	switch variance := structure.Variance; {
	case variance.Of == "":
	case variance.Name == core.LevelsVariance:
		c.addFactor(variance.Of, false)
	default:
		c.Numbers = appendNew(c.Numbers, variance.Of)
		c.times = slices.DeleteFunc(c.times, func(time string) bool { return time == variance.Of })
	}
}

// addFactor adds one, which stays open unless some use of it gives each level a parameter.
func (c *ErrorColumns) addFactor(column string, open bool) {
	if !slices.Contains(c.Factors, column) {
		c.Factors, c.open = append(slices.Clip(c.Factors), column), append(slices.Clip(c.open), column)
	}
	if !open {
		c.open = slices.DeleteFunc(slices.Clone(c.open), func(other string) bool { return other == column })
	}
}

// With returns the formula that reads those columns too. A fit drops the rows that lack one of
// them, and those of weight 0. Rows to predict need none.
func (f *Formula) With(columns ErrorColumns) (*Formula, error) {
	if columns.Trials && len(f.response) == 2 {
		return nil, core.Refuse("weights gives the trials of a proportion, and cbind() has its own: remove weights, or make the response successes / trials")
	}
	wider := *f
	wider.errorColumns = columns
	if err := cmp.Or(wider.addSeries(), wider.addPredictors(columns.Predictors)); err != nil {
		return nil, err
	}
	if !f.HasRandomTerm() && len(wider.randomTerms) > 1 {
		return nil, core.Refuse("a further predictor can have a random term only if the formula has one: add %s to the formula too", wider.randomTerms[1])
	}
	return &wider, nil
}

// uses returns the weights, the numbers and the factors.
func (c ErrorColumns) uses() (uses []use) {
	if c.Weights != "" {
		uses = append(uses, use{c.Weights, asNumber})
	}
	for _, column := range c.Numbers {
		uses = append(uses, use{column, c.readingOf(column)})
	}
	for _, column := range c.Factors {
		uses = append(uses, use{column, asLabel})
	}
	return uses
}

// readingOf returns how one of the Numbers is read. A time may be one of day, or a month.
func (c ErrorColumns) readingOf(column string) reading {
	if slices.Contains(c.times, column) {
		return asNumeric
	}
	return asNumber
}

// savedColumns returns those that a design was built with.
func savedColumns(d core.Design) ErrorColumns {
	columns := ErrorColumns{Weights: d.Weights, Trials: d.WeightsAreTrials, Series: d.Series, Predictors: d.Predictors, Censoring: d.Censoring}
	for _, column := range d.Columns {
		if column.Step != nil {
			columns.times = append(columns.times, column.Name)
		}
		if column.Open {
			columns.open = append(columns.open, column.Name)
		}
		if column.Levels == nil {
			columns.Numbers = append(columns.Numbers, column.Name)
		} else {
			columns.Factors = append(columns.Factors, column.Name)
		}
	}
	return columns
}

// excludeWeightless leaves the rows of weight 0 out of a fit, since they say nothing.
// It refuses a table of a fit's own rows that lacks one of the columns.
func (f *frame) excludeWeightless() error {
	if !f.complete {
		return nil
	}
	columns := f.formula.errorColumns
	for _, u := range columns.uses() {
		if _, err := f.table.Index(u.column); err != nil {
			return err
		}
	}
	if columns.Weights == "" {
		return nil
	}
	count := 0
	for row, weight := range f.inputs[use{columns.Weights, asNumber}].Numbers {
		if weight == 0 && !f.excluded[row] {
			f.excluded[row] = true
			count++
		}
	}
	if !slices.Contains(f.excluded, false) {
		return core.Refuse("no rows of %s are left to fit: the weights %s are all 0", f.table.Name(), columns.Weights)
	}
	if count > 0 {
		f.warn("the weight %s is 0 in %d of the rows, which were left out", columns.Weights, count)
	}
	return nil
}

// fillErrorColumns sets Weights or Trials, and Columns. It comes after fillResponse.
func (f *frame) fillErrorColumns() error {
	columns := f.formula.errorColumns
	for _, column := range columns.Numbers {
		values, err := f.outcome(&node{kind: name, text: column}, columns.readingOf(column))
		if err != nil {
			return err
		}
		f.data.Columns = append(f.data.Columns, f.inSteps(core.Column{Name: column, Values: values}))
	}
	for _, column := range columns.Factors {
		factor, err := f.errorFactor(column)
		if err != nil {
			return err
		}
		f.data.Columns = append(f.data.Columns, factor)
	}
	if f.learning {
		f.design.Weights, f.design.WeightsAreTrials, f.design.Series = columns.Weights, columns.Trials, columns.Series
		for _, column := range f.data.Columns {
			f.design.Columns = append(f.design.Columns, core.Column{Name: column.Name, Levels: column.Levels, Open: column.Open, Step: column.Step})
		}
	}
	if err := f.fillLimits(); err != nil || columns.Weights == "" {
		return err
	}
	return f.fillWeights(columns)
}

func (f *frame) errorFactor(column string) (factor core.Column, err error) {
	n, values := &node{kind: name, text: column}, f.inputs[use{column, asLabel}]
	if slices.Contains(f.formula.errorColumns.open, column) {
		return f.openFactor(column, values), nil
	}
	factor.Name = column
	if f.learning {
		factor.Levels, err = f.learnLevels(n, values)
		if err != nil {
			return factor, err
		}
	} else {
		factor.Levels = core.FindColumn(f.design.Columns, column, true).Levels
	}
	codes, err := f.recode(n, values, factor.Levels)
	factor.Values = make([]float64, len(codes))
	for row, code := range codes {
		factor.Values[row] = float64(code)
		if code < 0 {
			factor.Values[row] = math.NaN()
		}
	}
	return factor, err
}

func (f *frame) fillWeights(columns ErrorColumns) error {
	weights, err := f.outcome(&node{kind: name, text: columns.Weights}, asNumber)
	if err != nil {
		return err
	}
	row := f.earliest(func(row int) bool { return weights[row] < 0 })
	if row >= 0 {
		return core.Refuse("%s: the weight %s is %g, and cannot be negative; correct or remove the row", f.data.Where(row), columns.Weights, weights[row])
	}
	if columns.Trials {
		return f.countSuccesses(columns.Weights, weights)
	}
	// Among rows to predict, a weight of 0 leaves the variance undefined.
	f.data.Weights = each(weights, func(weight float64) float64 {
		if weight == 0 {
			return math.NaN()
		}
		return weight
	})
	return nil
}

// countSuccesses turns proportions into successes.
func (f *frame) countSuccesses(column string, trials []float64) error {
	// A proportion may have been rounded to three decimals, while that leaves no doubt of the count.
	const rounding, mostDoubt = 5.001e-4, 0.25
	proportions := f.data.Y
	successes := combine("*", proportions, trials)
	row := f.earliest(func(row int) bool { return proportions[row] < 0 || proportions[row] > 1 })
	if row >= 0 {
		return core.Refuse("%s: the response is %g, but with weights a binomial response is the proportion of successes, from 0 to 1; divide it by %s",
			f.data.Where(row), proportions[row], column)
	}
	row = f.earliest(func(row int) bool {
		return math.Abs(successes[row]-math.Round(successes[row])) > min(rounding*trials[row], mostDoubt)
	})
	if row >= 0 {
		return core.Refuse("%s: the proportion %g of %g trials (%s) is %g successes, not a whole number; give it more digits, or write the response as successes / %[4]s",
			f.data.Where(row), proportions[row], trials[row], column, successes[row])
	}
	f.data.Y, f.data.Trials = each(successes, math.Round), trials
	return nil
}
