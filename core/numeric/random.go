package numeric

import "math/rand/v2"

// Seed derives an unrelated seed for each path below a seed, so that a piece of
// work draws the same numbers whenever and wherever it runs.
func Seed(seed uint64, path ...int) uint64 {
	for _, step := range path {
		seed = mix(mix(seed) ^ uint64(step))
	}
	return seed
}

// mix is the output function of SplitMix64 (Steele, Lea and Flood, 2014).
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// NewRand returns a generator for Seed(seed, path...).
func NewRand(seed uint64, path ...int) *rand.Rand {
	seed = mix(Seed(seed, path...))
	return rand.New(rand.NewPCG(seed, mix(seed)))
}

// Pick draws an index with probability proportional to its weight.
func Pick(source *rand.Rand, weights []float64) int {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	left := source.Float64() * total
	for i, weight := range weights {
		left -= weight
		if left < 0 {
			return i
		}
	}
	return len(weights) - 1
}
