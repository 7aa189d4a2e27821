package responses

import (
	"math"
	"sync"
)

// logarithmBits is the number of leading bits of a mantissa that pick an entry of the table.
const logarithmBits = 7

// logarithmTable holds log c and 1/c for a grid of c from 1 up to 2. Logarithms take most
// of the time of a fit with t errors, and a short series from the entry below is several
// times faster than Log1p, and as accurate.
type logarithmTable [1 << logarithmBits]struct{ log, inverse, c float64 }

var logarithm = sync.OnceValue(func() *logarithmTable {
	table := new(logarithmTable)
	for i := range table {
		c := 1 + float64(i)/float64(len(table))
		table[i].log, table[i].inverse, table[i].c = math.Log(c), 1/c, c
	}
	return table
})

// log1p returns log(1 + x) and 1/(1 + x), for x ≥ 0.
func (t *logarithmTable) log1p(x float64) (log, inverse float64) {
	const mantissaBits, bias = 52, 1023
	sum := 1 + x
	bits := math.Float64bits(sum)
	entry := &t[bits>>(mantissaBits-logarithmBits)%(1<<logarithmBits)]
	mantissa := math.Float64frombits(bits%(1<<mantissaBits) | bias<<mantissaBits)
	r, inverse := (mantissa-entry.c)*entry.inverse, 1/sum
	rr := r * r
	series := r + rr*(r*(1.0/3)-1.0/2+rr*(r*(1.0/5)-1.0/4+rr*(r*(1.0/7)-1.0/6)))
	// The last term restores what the sum rounded away.
	return float64(int(bits>>mantissaBits)-bias)*math.Ln2 + entry.log + series + (x-(sum-1))*inverse, inverse
}
