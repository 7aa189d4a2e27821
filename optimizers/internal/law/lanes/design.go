package lanes

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// design is the columns of Z, followed by those of X that Z does not begin with.
type design struct {
	data *core.Data
	// X's first shared columns are those of Z, so that there are q + p − shared columns.
	p, q, shared, columns int
	// interceptOnly says that Z is one constant column.
	interceptOnly bool
}

func newDesign(data *core.Data) *design {
	d := &design{data: data, p: len(data.Fixed), q: len(data.Random), shared: rowblock.SharedColumns(data)}
	d.columns = d.q + d.p - d.shared
	d.interceptOnly = d.q == 1 && slices.Min(data.Z) == slices.Max(data.Z)
	return d
}

// fixedColumn returns the place of a column of X.
func (d *design) fixedColumn(c int) int {
	if c < d.shared {
		return c
	}
	return c + d.q - d.shared
}

// pickFixed copies the entries for X from each row of values for all the columns.
func (d *design) pickFixed(dst, values []float64) {
	if d.columns == d.p {
		copy(dst, values)
		return
	}
	for c := range d.p {
		copyColumn(dst[c:], d.p, values[d.fixedColumn(c):], d.columns)
	}
}

// copyColumn copies the first column of a matrix to that of another.
func copyColumn(dst []float64, dstWidth int, from []float64, fromWidth int) {
	for to, at := 0, 0; at < len(from); to, at = to+dstWidth, at+fromWidth {
		dst[to] = from[at]
	}
}

// covariates returns the parts of a row that make its linear predictor.
func (d *design) covariates(row int) (z, x, offset []float64) {
	if d.data.Offset != nil {
		offset = d.data.Offset[row : row+1]
	}
	return d.data.Z[row*d.q : (row+1)*d.q], d.data.X[row*d.p+d.shared : (row+1)*d.p], offset
}

// compareCovariates orders two rows by their covariates.
func (d *design) compareCovariates(a, b int) int {
	za, xa, offsetA := d.covariates(a)
	zb, xb, offsetB := d.covariates(b)
	if order := slices.Compare(za, zb); order != 0 {
		return order
	}
	return cmp.Or(slices.Compare(xa, xb), slices.Compare(offsetA, offsetB))
}

// mix stirs a value into a hash. The multiplier is 2⁶⁴ over the golden ratio.
func mix(hash, value uint64) uint64 {
	hash = (hash ^ value) * 0x9e3779b97f4a7c15
	return hash ^ hash>>32
}

// hashCovariates returns a number that is equal for rows with equal covariates.
func (d *design) hashCovariates(row int) (hash uint64) {
	z, x, offset := d.covariates(row)
	for _, values := range [...][]float64{z, x, offset} {
		for _, value := range values {
			hash = mix(hash, math.Float64bits(value))
		}
	}
	return hash
}

// mergedRow stands for count rows of a group, which have the covariates of the row
// source, and the mean outcome y in trials. hash is that of the covariates.
type mergedRow struct {
	source           int
	hash             uint64
	y, trials, count float64
}

// mergedGroup stands for groups that have the same rows, as the groups of a bootstrap
// replicate do, or short ones of binary rows.
type mergedGroup struct {
	rows    []mergedRow
	members []int
}

// merge returns the distinct groups, each with its distinct rows. With pool, rows
// that differ only in their outcomes are merged too.
func (d *design) merge(pool bool) []mergedGroup {
	data := d.data
	groups := make([]mergedGroup, 0, len(data.Start)-1)
	room, members := make([]mergedRow, len(data.Y)), make([]int, len(data.Start)-1)
	seen := make(map[uint64]int, len(members))
	for j := range members {
		rows := room[data.Start[j]:data.Start[j+1]]
		for i := range rows {
			source := data.Start[j] + i
			rows[i] = mergedRow{source: source, hash: d.hashCovariates(source), y: data.Y[source], trials: data.TrialsAt(source), count: 1}
		}
		rows = d.mergeRows(rows, pool)
		hash := hashRows(rows)
		if twin, ok := seen[hash]; ok && slices.EqualFunc(rows, groups[twin].rows, d.sameRow) {
			groups[twin].members = append(groups[twin].members, j)
			continue
		}
		seen[hash], members[j] = len(groups), j
		groups = append(groups, mergedGroup{rows: rows, members: members[j : j+1 : j+1]})
	}
	return groups
}

// mergeRows sorts and merges one group's rows, in place.
func (d *design) mergeRows(rows []mergedRow, pool bool) []mergedRow {
	compare := func(a, b mergedRow) int {
		if a.hash != b.hash {
			return cmp.Compare(a.hash, b.hash)
		}
		order := d.compareCovariates(a.source, b.source)
		if order != 0 || pool {
			return order
		}
		return cmp.Or(cmp.Compare(a.y, b.y), cmp.Compare(a.trials, b.trials))
	}
	slices.SortFunc(rows, compare)
	merged := rows[:0]
	for first, end := 0, 0; first < len(rows); first = end {
		row, y, trials := rows[first], rows[first].y, rows[first].trials
		end = first + 1
		for end < len(rows) && compare(row, rows[end]) == 0 {
			y, trials = y+rows[end].y, trials+rows[end].trials
			end++
		}
		row.count = float64(end - first)
		if pool {
			row.y, row.trials = y/row.count, trials/row.count
		}
		merged = append(merged, row)
	}
	return merged
}

func (d *design) sameRow(a, b mergedRow) bool {
	return a.y == b.y && a.trials == b.trials && a.count == b.count && d.compareCovariates(a.source, b.source) == 0
}

// hashRows returns a number that is equal for groups with the same rows.
func hashRows(rows []mergedRow) (hash uint64) {
	for _, row := range rows {
		hash = mix(hash, row.hash)
		for _, value := range [...]float64{row.y, row.trials, row.count} {
			hash = mix(hash, math.Float64bits(value))
		}
	}
	return hash
}
