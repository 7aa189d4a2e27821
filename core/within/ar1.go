package within

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// ar1 is the first-order autoregression. Along a series, the standardised error e of a row is
//
//	e = φ·e′ + √(1 − φ²)·n,   φ = ρ^gap,
//
// where e′ is that of the row before it, and n is standard normal.
type ar1 struct {
	plain
	time  string
	clock clock
	// whole says that the fit's times are whole numbers.
	whole bool
}

func (*ar1) Names() []string { return []string{"rho"} }

func (a *ar1) Words(columns []core.Column) Words {
	distance := "one unit of " + a.time
	if times := core.FindColumn(columns, a.time, false); times != nil && times.Step != nil {
		distance = times.Step.Name
	}
	return Words{"AR(1) in " + a.time, fmt.Sprintf("rho is the correlation of two errors that are %s apart.", distance)}
}

func (a *ar1) Standardise(_ *core.Data, series *Series) {
	a.clock, a.whole = newClock(series), series.Whole
}

func (a *ar1) Values(free, values []float64) float64 {
	values[0] = a.clock.rho(free[0])
	return 0
}

func (a *ar1) Restore(names []string, values, free []float64) (float64, error) {
	if err := checkRange(names[0], values[0]); err != nil {
		return 0, err
	}
	free[0] = a.clock.free(values[0])
	return 0, a.Admits(&Series{Whole: a.whole}, values)
}

func (*ar1) Admits(series *Series, values []float64) error {
	if rho := values[0]; rho < 0 && !series.Whole {
		return core.Refuse("rho is negative (%g), which has a meaning only if the times are whole numbers: round them", rho)
	}
	return nil
}

func (a *ar1) Start(free []float64, random *rand.Rand) {
	free[0] = a.clock.start(startingCorrelation(random))
}

// Rivals has the other sign of ρ first, and then other sizes of it.
func (a *ar1) Rivals(free []float64) (rivals [][]float64) {
	if a.clock.signed {
		rivals = [][]float64{{-free[0]}, {-a.clock.start(strong)}}
	}
	return append(rivals, []float64{a.clock.start(strong)}, []float64{a.clock.start(weak)})
}

func (a *ar1) Extreme(free []float64) bool {
	return 1-a.clock.usualCorrelation(free[0]) < math.Exp(-2*farthest)
}

func (a *ar1) Judge(free []float64) (warning string, err error) {
	const negligible = 1e-5
	if !a.clock.signed && a.clock.step(free[0]) < negligible {
		warning = fmt.Sprintf("rho is at its lower bound of 0, where its error and interval mean little. It can be negative only "+
			"if the times %s are whole numbers, and some gap is odd.", a.time)
	}
	if !a.clock.holds(free[0]) {
		err = core.Refuse("rho is the correlation of rows one unit of %s apart, and these are about %.3g apart, so it is too near 0 or 1 to write: change that column's unit",
			a.time, a.clock.usual)
	}
	return warning, err
}

func (a *ar1) At(free []float64) Correlator {
	return &chain{clock: a.clock, step: a.clock.step(free[0]), gap: math.NaN(), slopeGap: math.NaN()}
}

// chain is the [Correlator] of ar1.
type chain struct {
	clock clock
	// step is the correlation over one unit of the clock.
	step, gradient float64
	// Most rows repeat the gap of the row before, whose φ, √(1 − φ²) and its log are kept.
	gap, carried, fresh, logFresh float64
	// slope is ∂φ/∂x at slopeGap.
	slopeGap, slope float64
}

// span takes a gap in hand.
func (c *chain) span(gap float64) {
	if gap == c.gap {
		return
	}
	c.gap, c.carried = gap, math.Pow(c.step, gap/c.clock.unit)
	c.fresh = math.Sqrt((1 - c.carried) * (1 + c.carried))
	c.logFresh = math.Log(c.fresh)
}

func (c *chain) Between(s, t float64) float64 { return math.Pow(c.step, math.Abs(t-s)/c.clock.unit) }

func (*chain) Reach() int { return 1 }

// innovate replaces a row by what the row before it leaves new, over the gap in hand.
func (c *chain) innovate(row, before []float64) {
	scale, carried := 1/c.fresh, c.carried
	for i, value := range before[:len(row)] {
		row[i] = scale * (row[i] - carried*value)
	}
}

func (c *chain) Whiten(times, rows []float64) (halfLogDet float64) {
	width := len(rows) / len(times)
	for k := len(times) - 1; k > 0; k-- {
		c.span(times[k] - times[k-1])
		c.innovate(rows[k*width:][:width], rows[(k-1)*width:])
		halfLogDet += c.logFresh
	}
	return halfLogDet
}

func (c *chain) Colour(times, errors []float64) {
	for k := 1; k < len(times); k++ {
		c.span(times[k] - times[k-1])
		errors[k] = c.fresh*errors[k] + c.carried*errors[k-1]
	}
}

// Differentiate has, for a row with the innovations w and f = √(1 − φ²),
//
//	∂/∂φ = (count − w′w)·φ/f² + w′e′/f.
func (c *chain) Differentiate(times, rows []float64, count float64) {
	width := len(rows) / len(times)
	for k := len(times) - 1; k > 0; k-- {
		row, before := numeric.Row(rows, k, width), numeric.Row(rows, k-1, width)
		c.span(times[k] - times[k-1])
		c.innovate(row, before)
		if c.gap != c.slopeGap {
			c.slopeGap, c.slope = c.gap, c.clock.slope(c.step, c.gap)
		}
		c.gradient += c.slope * ((count-numeric.Dot(row, row))*c.carried/c.fresh + numeric.Dot(row, before)) / c.fresh
	}
	for k := 1; k < len(times); k++ {
		c.span(times[k] - times[k-1])
		row := numeric.Scale(numeric.Row(rows, k, width), 1/c.fresh)
		numeric.AddScaled(numeric.Row(rows, k-1, width), -c.carried, row)
	}
}

func (c *chain) AddGradient(gradient []float64) { gradient[0] += c.gradient }
