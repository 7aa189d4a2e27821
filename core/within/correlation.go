package within

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Correlation is a [Part] that correlates the errors of a series.
type Correlation interface {
	Part
	// Admits refuses values that some series cannot have.
	Admits(series *Series, values []float64) error
	// At returns the correlation at some free coordinates.
	At(free []float64) Correlator
}

// Correlator applies the correlation C = KK′ of a series, where K is lower triangular. A series
// is given by its times, which rise. Its rows are a matrix with a row for each of them, whose
// columns each stand for the errors. One goroutine may use it at a time.
type Correlator interface {
	// Between returns the correlation of two different rows of a series, at those times.
	Between(s, t float64) float64
	// Reach is how many rows on each side of an error tell all that its series can of it.
	Reach() int
	// Whiten replaces the rows by K⁻¹ times them, and returns log|K|.
	Whiten(times, rows []float64) (halfLogDet float64)
	// Colour replaces one column by K times it.
	Colour(times, errors []float64)
	// Differentiate replaces the rows E by C⁻¹E, and gathers the gradient of
	//
	//	−½ count·log|C| − ½ tr(E′C⁻¹E).
	Differentiate(times, rows []float64, count float64)
	// AddGradient adds all that has been gathered, in the free coordinates.
	AddGradient(gradient []float64)
}

// everyRow is the [Correlator.Reach] of errors that are no Markov chain.
const everyRow = math.MaxInt32

// Starts of a correlation between neighbours: the best guess, and rivals to an optimum.
const mild, weak, strong = 0.3, 0.05, 0.9

// startingCorrelation is mild, unless there is a random one.
func startingCorrelation(random *rand.Rand) float64 {
	if random == nil {
		return mild
	}
	return weak + (strong-weak)*random.Float64()
}

func checkRange(name string, rho float64) error {
	if math.Abs(rho) >= 1 {
		return core.Refuse("%s must lie between -1 and 1, not at %g", name, rho)
	}
	return nil
}

// independent is the correlation of series that each have one row.
type independent struct{ plain }

func (independent) Admits(*Series, []float64) error         { return nil }
func (i independent) At([]float64) Correlator               { return i }
func (independent) Between(_, _ float64) float64            { return 0 }
func (independent) Reach() int                              { return 0 }
func (independent) Whiten(_, _ []float64) float64           { return 0 }
func (independent) Colour(_, _ []float64)                   {}
func (independent) Differentiate(_, _ []float64, _ float64) {}
func (independent) AddGradient([]float64)                   {}

// checkSeries refuses series that no correlation can be fitted to.
func checkSeries(correlation core.Correlation, data *core.Data, series *Series) error {
	terms := data.Terms()
	found := slices.IndexFunc(terms, func(inner core.Term) bool {
		return !slices.ContainsFunc(terms, func(outer core.Term) bool { return !inner.NestedIn(outer) })
	})
	isCrossed := data.Features().Has(core.CrossedTerms)
	switch {
	case isCrossed && correlation.Of == "":
		return core.Refuse("with crossed terms, a correlation must name the factor whose levels are its series: add of: %s, or another factor", data.Factor)
	case isCrossed:
		found = 0
	case found < 0:
		return core.Refuse("serial correlation runs within the innermost grouping factor, and none of these lies within all the others: leave out correlation, or a term")
	}
	innermost := terms[found]
	count, longest := series.measure()
	levels := count // of the factor that the correlation names
	if column := SeriesColumn(correlation, data.Columns); column != nil {
		levels = len(slices.Compact(slices.Sorted(slices.Values(column.Values))))
	} else if i := slices.IndexFunc(terms, func(t core.Term) bool { return t.Factor == correlation.Of }); i >= 0 && correlation.Of != "" {
		levels = len(terms[i].Levels)
	}
	switch {
	case levels < count && isCrossed:
		return core.Refuse("each series of a correlation must lie within one level of the first random term, and those of %s do not: write a term of %[1]s first", correlation.Of)
	case levels < count && count == len(innermost.Levels):
		return core.Refuse("a correlation runs within the levels of %s, the innermost grouping factor, and %s is coarser than that: leave out of, or the term of %[1]s", innermost.Factor, correlation.Of)
	case longest == 1:
		return core.Refuse("no group has two rows, so their serial correlation cannot be identified: leave correlation out, or check the grouping column")
	}
	return nil
}

// checkNoIntercept refuses a random intercept for each series, which a correlation holds already.
func checkNoIntercept(name string, data *core.Data, series *Series) error {
	if data.Classes != nil && !slices.Contains(data.Classes.Random, "(Intercept)") {
		return nil
	}
	count, _ := series.measure()
	for _, term := range data.Terms() {
		if len(term.Levels) == count && slices.Contains(term.Random, "(Intercept)") {
			return core.Refuse("the correlation %s holds a random intercept for %s already, so the two cannot be told apart: "+
				"leave the random term out, and give the correlation of: %[2]s", name, term.Factor)
		}
	}
	return nil
}
