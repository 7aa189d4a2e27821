package core

import (
	"fmt"
	"hash/fnv"
	"math"
	"slices"
	"strconv"
)

// RowsDigest stands for the rows that a fit was made from, in any order. Likelihoods
// can be compared only between fits whose digests match.
type RowsDigest struct {
	// Response stands for the responses and their trials.
	Response string `json:"response"`
	// Columns and Groups pair each row's response with its value of a covariate and with
	// its group. They tell apart rows whose responses agree by chance, as binary ones often do.
	Columns map[string]string `json:"columns,omitempty"`
	Groups  map[string]string `json:"groups,omitempty"`
	// Whole is [Data.WholeDigest], where a prediction may read the rows again. Only fits of one formula share it.
	Whole string `json:"whole,omitempty"`
}

// Digest returns the digest of the rows. It takes in those of the named columns that are
// fixed terms, and the groups under the name of their factor unless that is empty.
func (d *Data) Digest(factor string, columns []string) *RowsDigest {
	digest := &RowsDigest{Columns: map[string]string{}, Groups: map[string]string{}}
	digest.Response = d.sumOverRows(func(_, _ int) uint64 { return 0 })
	for k, name := range d.Fixed {
		if slices.Contains(columns, name) {
			digest.Columns[name] = d.sumOverRows(func(_, row int) uint64 { return bitsOf(d.X[row*len(d.Fixed)+k]) })
		}
	}
	if d.Classes != nil {
		// The factor that is classified leads, wherever the formula has it.
		factor = d.Factor
	}
	if factor != "" {
		labels := hashLabels(d.Groups)
		digest.Groups[factor] = d.sumOverRows(func(group, _ int) uint64 { return labels[group] })
	}
	return digest
}

// WholeDigest stands for every number and level of the rows, in any order.
func (d *Data) WholeDigest() string {
	matrices := [][]float64{d.X, d.Z, d.Offset, d.Weights}
	for _, column := range d.Columns {
		matrices = append(matrices, column.Values)
	}
	for _, predictor := range d.Predictors {
		matrices = append(matrices, predictor.Offset)
	}
	groups, levels := hashLabels(d.Groups), make([][]uint64, len(d.Further))
	for t, term := range d.Further {
		matrices, levels[t] = append(matrices, term.Z), hashLabels(term.Levels)
	}
	steps := make([][]float64, len(matrices))
	for m, matrix := range matrices {
		steps[m] = roundingSteps(matrix, len(matrix)/len(d.Y))
	}
	return d.sumOverRows(func(group, row int) uint64 {
		key := groups[group]
		for t, term := range d.Further {
			key = scramble(key) + levels[t][term.Level[row]]
		}
		for m, matrix := range matrices {
			for c, step := range steps[m] {
				key = scramble(key) + bitsOf(math.Round(matrix[row*len(steps[m])+c]/step)*step)
			}
		}
		return scramble(key)
	})
}

// roundingSteps returns, for each column of a matrix, a power of two that keeps about eight digits of
// its largest value. A computed column, such as poly(x, 2), may differ between processors in the
// last digit of that value, and so in every digit of one that should be zero.
func roundingSteps(matrix []float64, width int) []float64 {
	const bits = 26
	steps := make([]float64, width)
	for i, value := range matrix {
		steps[i%width] = max(steps[i%width], math.Abs(value))
	}
	for c, largest := range steps {
		// The factor keeps a largest value of 1 away from a change of exponent.
		_, exponent := math.Frexp(largest * math.Pi)
		steps[c] = math.Ldexp(1, exponent-bits)
	}
	return steps
}

func hashLabels(labels []string) []uint64 {
	hashes, hash := make([]uint64, len(labels)), fnv.New64a()
	for j, label := range labels {
		hash.Reset()
		_, _ = hash.Write([]byte(label)) // A hash never fails.
		hashes[j] = hash.Sum64()
	}
	return hashes
}

// sumOverRows adds a hash of each row's response and key. A sum has no order.
func (d *Data) sumOverRows(key func(group, row int) uint64) string {
	var sum uint64
	labels := d.categoryBits()
	for j := range d.Groups {
		for i := d.Start[j]; i < d.Start[j+1]; i++ {
			// A censored row has a probability where another has a density, so the two never match.
			y, trials := d.outcome(i)
			value := bitsOf(y)
			if d.Y[i] >= 1 && d.Y[i] <= float64(len(labels)) {
				value = labels[int(d.Y[i])-1]
			}
			response := scramble(scramble(value) + bitsOf(trials))
			sum += scramble(response + key(j, i))
		}
	}
	return fmt.Sprintf("%016x", sum)
}

// categoryBits stands for each category by its label, so that their order has no part in a
// digest. A label that is a number counts as that number.
func (d *Data) categoryBits() (bits []uint64) {
	for _, label := range d.Categories {
		number, err := strconv.ParseFloat(label, 64)
		if err == nil {
			bits = append(bits, bitsOf(number))
			continue
		}
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(label)) // A hash never fails.
		bits = append(bits, hash.Sum64())
	}
	return bits
}

// bitsOf drops the last 12 bits of a value, in which log(y) may differ between processors.
func bitsOf(value float64) uint64 {
	const dropped = 12
	if value == 0 {
		return 0 // −0 too
	}
	return (math.Float64bits(value) + 1<<(dropped-1)) >> dropped
}

// scramble is a step of SplitMix64 (Steele, Lea and Flood, 2014). Saved fits depend on it.
func scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Matches says whether two fits were made from the same rows and response, whatever their
// formulas. A fit of version 1 has no digest, and nil matches nothing.
func (r *RowsDigest) Matches(other *RowsDigest) bool {
	if r == nil || other == nil {
		return false
	}
	return r.Response == other.Response && agree(r.Columns, other.Columns) && agree(r.Groups, other.Groups)
}

// agree says whether the keys that two maps share have equal values.
func agree(a, b map[string]string) bool {
	for key, value := range a {
		if other, shared := b[key]; shared && other != value {
			return false
		}
	}
	return true
}
