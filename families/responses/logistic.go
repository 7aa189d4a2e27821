package responses

import (
	"math"
	"sync"
)

// The logistic table has logisticSteps entries to a unit, and ends where e⁻²ˣ is lost beside 1.
const logisticSteps, logisticEnd = 128, 19

// logisticTable holds Taylor series of log(1 + e⁻ˣ), in powers of −x, about the points
// of a grid. That function takes most of the time of a binomial fit, and the nearest
// series is several times faster than Exp and Log1p, and as accurate.
type logisticTable [logisticSteps*logisticEnd + 1][6]float64

var logistic = sync.OnceValue(func() *logisticTable {
	table := new(logisticTable)
	for i := range table {
		odds := math.Exp(-float64(i) / logisticSteps)
		p := odds / (1 + odds)
		v, skew := p*(1-p), 1-2*p
		table[i] = [...]float64{math.Log1p(odds), p, v / 2, v * skew / 6, v * (1 - 6*v) / 24, v * skew * (1 - 12*v) / 120}
	}
	return table
})

// tail returns 1/(1 + eˣ) and log(1 + e⁻ˣ), for x ≥ 0.
func (t *logisticTable) tail(x float64) (probability, log float64) {
	if !(x < logisticEnd) {
		odds := math.Exp(-x)
		return odds * (1 - odds), odds * (1 - odds/2)
	}
	// Adding this rounds x to the grid, and leaves its index in the low bits.
	const shifter = 1 << 52 / logisticSteps
	rounded := x + shifter
	c, d := &t[uint16(math.Float64bits(rounded))], rounded-shifter-x
	dd := d * d
	return c[1] + 2*c[2]*d + dd*(3*c[3]+4*c[4]*d+5*c[5]*dd), c[0] + c[1]*d + dd*(c[2]+c[3]*d+dd*(c[4]+c[5]*d))
}

// cdf returns 1/(1 + e⁻ˣ).
func (t *logisticTable) cdf(x float64) float64 {
	lesser, _ := t.tail(math.Abs(x))
	if x > 0 {
		return 1 - lesser
	}
	return lesser
}
