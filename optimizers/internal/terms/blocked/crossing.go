package blocked

import (
	"context"
	"sort"

	"github.com/ranef-project/ranef/core/numeric"
)

// The sparse rows meet the dense blocks in the two passes of this file. Both go by dense rows,
// each of which is spread out by column, and stays in the first cache while the sparse rows
// above it go by. Every sum has one thread and one order, however many threads there are.

// threads returns the number that share the work on the sparse rows.
func (s *System) threads() int {
	// Waking a thread pays from about this many multiplications.
	const sharedWork = 1 << 19
	if s.sparseWork < sharedWork {
		return 1
	}
	return s.Algebra.Threads()
}

// spreadRow returns a worker's scratch space, with a place for each column.
func (s *System) spreadRow(worker int) []float64 {
	if s.spread[worker] == nil {
		s.spread[worker] = make([]float64, s.Size)
	}
	return s.spread[worker]
}

// startDense writes the identity in the dense blocks, less what the sparse rows of U account for.
func (s *System) startDense(ctx context.Context) {
	numeric.NewTeam(s.threads(), func(worker, task int) {
		first := s.sparseRows + task*checkEvery
		for a := first; a < min(first+checkEvery, s.Size) && ctx.Err() == nil; a++ {
			s.startDenseRow(a, s.spreadRow(worker))
		}
	}).Run((len(s.above) + checkEvery - 1) / checkEvery)
}

func (s *System) startDenseRow(a int, spread []float64) {
	f := s.fronts.Of(a)
	own := spread[a : f.First+f.Size]
	clear(own)
	for _, b := range f.Border {
		spread[b] = 0
	}
	spread[a] = 1
	for _, e := range s.above[a-s.sparseRows] {
		subtractSpread(spread, s.index[e.at:e.end], s.factor[e.at:e.end])
	}
	row := f.Row(s.factor, a)
	copy(row[a-f.First:], own)
	for k, b := range f.Border {
		row[f.Size+k] = spread[b]
	}
}

// subtractSpread takes from a dense row the rest of a sparse one, times the first entry of that rest.
//
//go:noinline
func subtractSpread(spread []float64, columns []int32, rest []float64) {
	scale, rest := rest[0], rest[:len(columns)]
	for m, b := range columns {
		spread[b] -= scale * rest[m]
	}
}

// sumDense multiplies the dense part of each sparse row of U by the dense blocks of S. The
// products wait for invertRow in the places of those rows' own entries of S.
func (s *System) sumDense(ctx context.Context) {
	if len(s.fronts) == 0 {
		return
	}
	// A thread takes a share of the sparse rows, since each of them gathers sums from many dense ones.
	shares, entries := s.threads(), len(s.index)
	boundary := func(share int) int { return s.start[sort.SearchInts(s.start, share*entries/shares)] }
	numeric.NewTeam(shares, func(worker, share int) {
		from, end := boundary(share), boundary(share+1)
		clear(s.inverse[from:end])
		for a := s.sparseRows; a < s.Size && ctx.Err() == nil; a++ {
			s.sumDenseRow(a, s.spreadRow(worker), from, end)
		}
	}).Run(shares)
}

// sumDenseRow adds a dense row's part to the products that are stored from one place up to another.
func (s *System) sumDenseRow(a int, spread []float64, from, end int) {
	above := s.above[a-s.sparseRows]
	above = above[sort.Search(len(above), func(k int) bool { return above[k].at >= from }):]
	if len(above) == 0 || above[0].at >= end {
		return
	}
	f := s.fronts.Of(a)
	row := f.Row(s.inverse, a)
	copy(spread[a:], row[a-f.First:f.Size])
	for k, b := range f.Border {
		spread[b] = row[f.Size+k]
	}
	for _, e := range above {
		if e.at >= end {
			break
		}
		addSpread(s.inverse[e.at:e.end], spread, s.index[e.at:e.end], s.factor[e.at:e.end])
	}
}

// addSpread multiplies the rest of a sparse row by a dense row, and by the column that mirrors it.
//
//go:noinline
func addSpread(sums, spread []float64, columns []int32, rest []float64) {
	sums, rest = sums[:len(columns)], rest[:len(columns)]
	scale := rest[0]
	sum := scale * spread[columns[0]]
	for m := 1; m < len(columns); m++ {
		entry := spread[columns[m]]
		sum += entry * rest[m]
		sums[m] += entry * scale
	}
	sums[0] += sum
}
