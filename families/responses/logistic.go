package responses

import (
	"math"
	"sync"
)

// The logistic table has this many entries to a unit, and ends where 1 + e⁻ˣ is 1.
const logisticSteps, logisticEnd = 64, 37

// logisticTable holds the results of tail on a grid. They take most of the time of
// a binomial fit, and short series from the nearest entry are several times faster
// than Exp and Log1p, and as accurate.
type logisticTable [logisticSteps*logisticEnd + 1]struct{ probability, log float64 }

var logistic = sync.OnceValue(func() *logisticTable {
	table := new(logisticTable)
	for i := range table {
		odds := math.Exp(-float64(i) / logisticSteps)
		table[i].probability, table[i].log = odds/(1+odds), math.Log1p(odds)
	}
	return table
})

// tail returns 1/(1 + eˣ) and log(1 + e⁻ˣ), for x ≥ 0.
func (t *logisticTable) tail(x float64) (probability, log float64) {
	if !(x < logisticEnd) {
		odds := math.Exp(-x)
		return odds, odds
	}
	i := int(x*logisticSteps + 0.5)
	entry, d := &t[i], float64(i)/logisticSteps-x
	// With u = eᵈ − 1, the sum 1 + e⁻ˣ is the entry's times 1 + v.
	dd := d * d
	u := d + dd*(1.0/2+d*(1.0/6)+dd*(1.0/24+d*(1.0/120)+dd*(1.0/720)))
	v := entry.probability * u
	vv := v * v
	return (entry.probability + v) / (1 + v), entry.log + (v + vv*(v*(1.0/3)-1.0/2+vv*(v*(1.0/5)-1.0/4-vv*(1.0/6))))
}

// cdf returns 1/(1 + e⁻ˣ).
func (t *logisticTable) cdf(x float64) float64 {
	lesser, _ := t.tail(math.Abs(x))
	if x > 0 {
		return 1 - lesser
	}
	return lesser
}
