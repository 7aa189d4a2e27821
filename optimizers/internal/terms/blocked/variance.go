package blocked

import (
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Row is the design of a row that need not be among the data.
type Row struct {
	// Level and Z have an entry for each term. A term with a negative level is left out.
	Level []int32
	Z     [][]float64
}

// sparseVector is a vector of effects of which few are set.
type sparseVector struct {
	values []float64
	set    []bool
	// columns lists those that are set. Those of sparse rows are in order.
	sparse, dense []int32
}

func (s *System) addEntry(v *sparseVector, column int32, value float64) {
	v.values[column] += value
	if v.set[column] {
		return
	}
	v.set[column] = true
	if int(column) >= s.sparseRows {
		v.dense = append(v.dense, column)
		return
	}
	at, _ := slices.BinarySearch(v.sparse, column)
	v.sparse = slices.Insert(v.sparse, at, column)
}

// Variance returns v′Sv for v = Λ′z: the variance of a row's linear predictor. Its levels
// need never have met in the data. The sparse rows that v touches are eliminated from it,
// and what is left meets the dense blocks of S, so Invert must have filled those: see [NewFullLayout].
func (s *System) Variance(row Row) float64 {
	if s.query.values == nil {
		s.query = sparseVector{values: make([]float64, s.Size), set: make([]bool, s.Size)}
	}
	v := &s.query
	for t, level := range row.Level {
		if level < 0 {
			continue
		}
		scaled := s.block[:s.Terms[t].Width]
		clear(scaled)
		numeric.AddMulTVec(scaled, 1, s.roots[t], row.Z[t])
		for r, value := range scaled {
			s.addEntry(v, s.Column[t][level]+int32(r), value)
		}
	}
	variance := 0.0
	// A row adds only later columns, so the list grows ahead of k.
	for k := 0; k < len(v.sparse); k++ {
		j := v.sparse[k]
		entries := s.factor[s.start[j]:s.start[j+1]]
		solved := v.values[j] / entries[0]
		variance += solved * solved
		for m, column := range s.later(int(j)) {
			s.addEntry(v, column, -entries[m+1]*solved)
		}
	}
	variance += s.denseForm(v)
	for _, columns := range [][]int32{v.sparse, v.dense} {
		for _, column := range columns {
			v.values[column], v.set[column] = 0, false
		}
	}
	v.sparse, v.dense = v.sparse[:0], v.dense[:0]
	return variance
}

// denseForm returns v′Sv over the dense columns of v.
func (s *System) denseForm(v *sparseVector) float64 {
	slices.Sort(v.dense)
	sum := 0.0
	for k, a := range v.dense {
		block := s.fronts.Of(int(a))
		end, base := block.First+block.Size, s.denseBase[int(a)-s.sparseRows]
		later := 0.0
		for _, b := range v.dense[k+1:] {
			if int(b) >= end {
				break
			}
			later += s.inverse[base+int(b)] * v.values[b]
		}
		sum += v.values[a] * (s.inverse[base+int(a)]*v.values[a] + 2*later)
	}
	return sum
}
