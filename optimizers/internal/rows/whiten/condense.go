package whiten

import (
	"encoding/binary"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Without a random term, the likelihood needs only the cross-products of the whitened rows. Series
// with the same times and variances are whitened alike, so an orthogonal mixing of them leaves
// those as they are. In a trial such series differ only in a few covariates and their responses,
// and so can be mixed into about a dozen, and others that are all zero.

// mostMixed is the most series that a pattern may keep. Finding more would cost more than it saves.
const mostMixed = 64

// condense returns fewer rows that have the same cross-products at every ψ, or nil if it finds none.
func (r *Rows) condense() (*Rows, error) {
	data := r.data
	if len(data.Random) > 0 || len(data.Further) > 0 || r.Size() == 0 {
		return nil, nil
	}
	var kept []int
	var values, counts []float64
	for _, groups := range r.patterns() {
		mixed := r.mix(groups)
		for i, series := range mixed {
			for _, row := range r.rowsOf(groups[i]) {
				kept = append(kept, int(row))
			}
			values, counts = append(values, series...), append(counts, float64(len(groups))/float64(len(mixed)))
		}
	}
	if len(kept) == len(data.Y) {
		return nil, nil
	}
	fewer, _ := data.SelectRows(kept)
	p := len(data.Fixed)
	for i := range fewer.Y {
		copy(fewer.X[i*p:][:p], values[i*(p+1):])
		fewer.Y[i] = values[i*(p+1)+p]
	}
	condensed, err := r.Rows(fewer)
	if err != nil {
		return nil, err
	}
	condensed.counts = counts
	return condensed, nil
}

// rowsOf returns those of group j, in order.
func (r *Rows) rowsOf(j int) []int32 { return r.series.Order[r.data.Start[j]:r.data.Start[j+1]] }

// patterns sorts the groups by the weights and the structure's columns of their rows.
func (r *Rows) patterns() (patterns [][]int) {
	columns := [][]float64{r.data.Weights}
	for _, column := range r.data.Columns {
		columns = append(columns, column.Values)
	}
	var key []byte
	places := map[string]int{}
	for j := range r.data.Groups {
		key = key[:0]
		for _, row := range r.rowsOf(j) {
			key = append(key, 0) // The key has the number of rows, even without a column.
			for _, column := range columns {
				if column != nil {
					key = binary.LittleEndian.AppendUint64(key, math.Float64bits(column[row]))
				}
			}
		}
		place, found := places[string(key)]
		if !found {
			place, patterns = len(patterns), append(patterns, nil)
			places[string(key)] = place
		}
		patterns[place] = append(patterns[place], j)
	}
	return patterns
}

// mix returns at least one series, each as its rows of [X y], that have the cross-products of
// some groups of one pattern. With a row of A for each group, they are the rows of R in A = QR.
func (r *Rows) mix(groups []int) [][]float64 {
	// Working columns have a mean square of 1, so a part of this size in each group is rounding.
	const rounding = 1e-13
	p, plain := len(r.data.Fixed), make([][]float64, len(groups))
	for i, j := range groups {
		plain[i] = make([]float64, 0, len(r.rowsOf(j))*(p+1))
		for _, row := range r.rowsOf(j) {
			plain[i] = append(plain[i], r.data.X[int(row)*p:][:p]...)
			plain[i] = append(plain[i], r.data.Y[row])
		}
	}
	var basis, mixed [][]float64
	column := make([]float64, len(groups))
	for c := range plain[0] {
		for i, series := range plain {
			column[i] = series[c]
		}
		// A second pass of Gram and Schmidt's method keeps the basis orthogonal.
		for range 2 {
			for k, unit := range basis {
				along := floats.Dot(unit, column)
				floats.AddScaled(column, -along, unit)
				mixed[k][c] += along
			}
		}
		length := math.Sqrt(floats.Dot(column, column))
		if length <= rounding*math.Sqrt(float64(len(groups))) {
			continue
		}
		if len(basis)+1 >= min(len(groups), mostMixed) {
			return plain
		}
		basis = append(basis, floats.ScaleTo(make([]float64, len(column)), 1/length, column))
		mixed = append(mixed, make([]float64, len(plain[0])))
		mixed[len(mixed)-1][c] = length
	}
	if mixed == nil {
		return plain
	}
	return mixed
}
