package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/report/page"
)

// measure is a row of the summary. Its Monte Carlo error is NaN after one replicate.
type measure struct {
	quantity     quantity
	name         string
	value, error float64
	// count is the number of replicates behind it.
	count int
}

func meanOf(q quantity, name string, values []float64) measure {
	if len(values) == 0 {
		return measure{quantity: q, name: name, value: math.NaN(), error: math.NaN()}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return measure{q, name, mean, stat.StdErr(deviation, float64(len(values))), len(values)}
}

// rootMeanOf gives the root of the squares' mean, with its Monte Carlo error by the delta method.
func rootMeanOf(q quantity, squares []float64) measure {
	m := meanOf(q, "rmse", squares)
	m.value = math.Sqrt(m.value)
	if m.value > 0 {
		m.error /= 2 * m.value
	}
	return m
}

// errorRatio gives the mean standard error over the estimates' standard deviation s. Its Monte Carlo
// error takes the two as independent, with Var(log s) = (kurtosis − (n − 3)/(n − 1)) / 4n.
func errorRatio(q quantity, errors, estimates []float64) measure {
	m, n := meanOf(q, "se_ratio", errors), float64(len(estimates))
	second := stat.Moment(2, estimates, nil)
	kurtosis := stat.Moment(4, estimates, nil) / (second * second)
	relative := math.Hypot(m.error/m.value, math.Sqrt((kurtosis-(n-3)/(n-1))/(4*n)))
	m.value /= stat.StdDev(estimates, nil)
	m.error = m.value * relative
	return m
}

// df is the degrees of freedom of the measure's Monte Carlo error.
func (m measure) df() float64 { return float64(m.count - 1) }

// isBinomial says that each replicate adds a 0 or a 1 to the measure.
func (m measure) isBinomial() bool {
	return (m.name == "coverage" || m.name == "power") && !m.quantity.isScored()
}

// interval gives a 95% Monte Carlo interval. That of a binomial share is Wilson's, which stays
// between 0 and 1 and has a width even where every replicate covered.
func (m measure) interval() (lower, upper float64) {
	const level = 0.95
	if m.isBinomial() {
		z, n := significance.Critical(level, math.Inf(1)), float64(m.count)
		centre := (n*m.value + z*z/2) / (n + z*z)
		margin := z * math.Sqrt(n*m.value*(1-m.value)+z*z/4) / (n + z*z)
		return max(centre-margin, 0), min(centre+margin, 1)
	}
	if m.count < 2 {
		return math.NaN(), math.NaN()
	}
	margin := significance.Critical(level, m.df()) * m.error
	return m.value - margin, m.value + margin
}

// places is the number of decimals that shows the first digit of the Monte Carlo error, if that has any to show.
func (m measure) places() (places int, ok bool) {
	if !(m.error > 1e-8 && m.error < 1e8) {
		return 0, false
	}
	return max(0, -int(math.Floor(math.Log10(m.error)))), true
}

// String rounds a measure to the first digit of its Monte Carlo error, which follows in brackets.
func (m measure) String() string {
	if places, ok := m.places(); ok {
		return m.rounded(places)
	}
	return page.Number(m.value)
}

func (m measure) rounded(places int) string {
	return page.Decimals(m.value, places) + "\u00a0(" + page.Decimals(m.error, places) + ")"
}

// wordColumn rounds measures alike: to the second digit of their median Monte Carlo error. One
// whose own error is smaller than that keeps its first digit.
func wordColumn(measures []measure) (figures []string) {
	var all []int
	for _, m := range measures {
		if places, ok := m.places(); ok {
			all = append(all, places)
		}
	}
	slices.Sort(all)
	for _, m := range measures {
		switch own, ok := m.places(); {
		case m.name == "failed":
			figures = append(figures, page.Decimals(m.value, 0))
		case ok || m.error == 0 && all != nil:
			figures = append(figures, m.rounded(max(own, all[(len(all)-1)/2]+1)))
		default:
			figures = append(figures, m.String())
		}
	}
	return figures
}

// measure adds what one column of the blocks gives.
func (c *cell) measure(column string, columns map[string][]float64) {
	q, score, ok := quantityIn(column)
	switch {
	case score == meanSquare:
		c.measures = append(c.measures, rootMeanOf(q, columns[column]))
	case score != "":
		c.measures = append(c.measures, meanOf(q, score, columns[column]))
	case ok:
		c.measureEstimates(q, columns[column])
		c.measureIntervals(q, columns)
	}
}

// measureEstimates adds a quantity's mean and, where its true value is known, the measures of its error e:
//
//	mad = mean |e|,   bias = mean e,   rmse = √(mean e²).
func (c *cell) measureEstimates(q quantity, estimates []float64) {
	c.measures = append(c.measures, meanOf(q, "mean", estimates))
	truth, known := c.at.truth.value(q, c.model)
	if !known {
		return
	}
	var misses, sizes, squares []float64
	for _, estimate := range estimates {
		miss := estimate - truth
		misses, sizes, squares = append(misses, miss), append(sizes, math.Abs(miss)), append(squares, miss*miss)
	}
	c.measures = append(c.measures, meanOf(q, "mad", sizes), meanOf(q, "bias", misses), rootMeanOf(q, squares))
}

func (c *cell) measureIntervals(q quantity, columns map[string][]float64) {
	if covered := columns[coveredPrefix+q.column()]; covered != nil {
		c.measures = append(c.measures, meanOf(q, "coverage", covered))
	}
	widths := columns[widthPrefix+q.column()]
	if widths == nil {
		return
	}
	c.measures = append(c.measures, meanOf(q, "width", widths), meanOf(q, "power", columns[rejectedPrefix+q.column()]))
	if ratio := errorRatio(q, columns[errorPrefix+q.column()], columns[q.column()]); ratio.value > 0 && !math.IsInf(ratio.value, 0) {
		c.measures = append(c.measures, ratio)
	}
}

// find returns a measure, which is NaN if the cell lacks it.
func (c cell) find(q quantity, name string) measure {
	for _, m := range c.measures {
		if m.quantity == q && m.name == name {
			return m
		}
	}
	return measure{value: math.NaN(), error: math.NaN()}
}
