package vector

import (
	"math"
	"sync"
)

// Both functions go from the nearest entry of a table by a short series (Tang, 1989 and 1990).

const (
	mantissaBits, bias = 52, 1023
	// expBits and logBits are the numbers of bits that pick an entry.
	expBits, logBits = 8, 7
)

// powers holds the bits of 2^(i/256), less i in the place where exp adds it back.
var powers = sync.OnceValue(func() *[1 << expBits]uint64 {
	table := new([1 << expBits]uint64)
	for i := range table {
		table[i] = math.Float64bits(math.Exp2(float64(i)/(1<<expBits))) - uint64(i)<<(mantissaBits-expBits)
	}
	return table
})

// exp writes exp(x) = 2^(n/256)·exp(r), with |r| at most log 2/512.
func exp(dst, x []float64) {
	const (
		// Within this size the power is an ordinary number.
		ordinary = 700
		// rounder leaves the nearest integer in the low bits of a float64 that it is added to.
		rounder = 3 << 51
		// unitHigh has so few digits that n times it is exact.
		unit, unitHigh = math.Ln2 / (1 << expBits), 0x1.62e42fep-9
	)
	table := powers()
	dst = dst[:len(x)]
	for i, v := range x {
		if !(v*v < ordinary*ordinary) {
			dst[i] = math.Exp(v)
			continue
		}
		rounded := v*(1/unit) + rounder
		bits, n := math.Float64bits(rounded), rounded-rounder
		r := v - n*unitHigh - n*(unit-unitHigh)
		power := math.Float64frombits(table[bits%(1<<expBits)] + bits<<(mantissaBits-expBits))
		square := r * r
		dst[i] = power + power*(r+square*(1.0/2+r*(1.0/6)+square*(1.0/24)))
	}
}

// logTable holds 1/c and log c for a grid of c from 1 up to 2. From 1.5 on it holds
// log(c/2), so that nothing cancels just below 1.
type logTable [1 << logBits]struct{ inverse, log float64 }

var logs = sync.OnceValue(func() *logTable {
	table := new(logTable)
	for i := range table {
		c := 1 + float64(i)/float64(len(table))
		table[i].inverse, table[i].log = 1/c, math.Log(c)
		if c >= 1.5 {
			table[i].log = math.Log(c / 2)
		}
	}
	return table
})

// log writes log(shift + x), for a shift of 0 or 1.
func log(dst, x []float64, shift float64) {
	const lowest, highest, lowBits = 1e-300, 1e300, mantissaBits - logBits
	table := logs()
	dst = dst[:len(x)]
	for i, v := range x {
		u := shift + v
		if !(u >= lowest && u < highest) {
			dst[i] = math.Log(u)
			continue
		}
		nearest := (math.Float64bits(u) + 1<<(lowBits-1)) >> lowBits
		entry := &table[nearest%(1<<logBits)]
		inversePower := math.Float64frombits((2*bias - nearest>>logBits) << mantissaBits)
		// The second difference restores what the sum rounded away.
		r := (u - math.Float64frombits(nearest<<lowBits) + (v - (u - shift))) * inversePower * entry.inverse
		square := r * r
		series := r + square*(r*(1.0/3)-1.0/2+square*(r*(1.0/5)-1.0/4+square*(r*(1.0/7)-1.0/6)))
		exponent := int((nearest+1<<(logBits-1))>>logBits) - bias
		dst[i] = float64(exponent)*math.Ln2 + entry.log + series
	}
}
