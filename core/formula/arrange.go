package formula

import (
	"cmp"
	"math"
	"runtime"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/bulk"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/table"
)

// arrange leaves out the incomplete rows, and puts the rest in an order that the
// table's own has no part in: by group, by the levels of further terms, and then by
// their values. Every sum over rows is then the same to the last bit, however the file
// was sorted.
func (f *frame) arrange() {
	needed := f.formula.covariates
	all := slices.Concat(needed, f.formula.outcomes, f.formula.errorColumns.uses())
	if f.complete {
		needed = all
	}
	incomplete := slices.Clone(f.excluded)
	for _, u := range needed {
		markMissing(incomplete, f.inputs[u])
	}
	if f.complete {
		for _, groups := range f.groups {
			markMissing(incomplete, groups)
		}
	}
	switch {
	case f.learning && f.formula.classes != nil:
		f.putFirst(f.formula.classes.term)
	case f.options.First > 0 && f.options.First < len(f.groups):
		f.putFirst(f.options.First)
	case f.learning && f.formula.errorColumns.OutermostFirst:
		f.putOutermostFirst(incomplete)
	}
	f.data = groupRows(f.groups[0], incomplete)
	f.data.Locate, f.data.Factor = f.table.Locator(), f.formula.Group()

	keys := slices.Clone(f.groups[1:])
	for _, u := range all {
		keys = append(keys, f.inputs[u])
	}
	inParallel(len(f.data.Groups), func(from, to int) {
		sorter := rowSorter{keys: keys}
		for j := from; j < to; j++ {
			sorter.sort(f.data.Source[f.data.Start[j]:f.data.Start[j+1]])
		}
	})
	if f.data.Factor == "" {
		partRows(f.data)
	}
	for u, values := range f.inputs {
		f.inputs[u] = table.Values{Levels: values.Levels, Numbers: gather(values.Numbers, f.data.Source), Codes: gather(values.Codes, f.data.Source)}
	}
}

// partRows makes each row a group without a label.
func partRows(d *core.Data) {
	d.Groups, d.Start = make([]string, len(d.Source)), make([]int, len(d.Source)+1)
	for j := range d.Start {
		d.Start[j] = j
	}
}

// putOutermostFirst moves to the front the first random term in which all are nested, if any.
func (f *frame) putOutermostFirst(skip []bool) {
	if len(f.groups) == 1 {
		return
	}
	terms := make([]core.Term, len(f.groups))
	for t, groups := range f.groups {
		terms[t].Levels = groups.Levels
		for row, code := range groups.Codes {
			if !skip[row] {
				terms[t].Level = append(terms[t].Level, code)
			}
		}
	}
	f.putFirst(max(core.Outermost(terms), 0))
}

func (f *frame) putFirst(first int) {
	f.design.FirstTerm, f.formula, f.groups = first, f.formula.withFirst(first), movedToFront(f.groups, first)
}

// withFirst returns the formula with one of its random terms before the others.
func (f *Formula) withFirst(term int) *Formula {
	moved := *f
	moved.randomTerms = movedToFront(f.randomTerms, term)
	return &moved
}

func movedToFront[T any](items []T, i int) []T {
	return slices.Concat(items[i:i+1], items[:i], items[i+1:])
}

func markMissing(missing []bool, values table.Values) {
	for row, x := range values.Numbers {
		if math.IsNaN(x) {
			missing[row] = true
		}
	}
	for row, code := range values.Codes {
		if code < 0 {
			missing[row] = true
		}
	}
}

// groupRows sorts rows into groups by counting. Rows with no label come last,
// each as a group of its own.
func groupRows(groups table.Values, skip []bool) *core.Data {
	next := make([]int, len(groups.Levels)) // first each group's size, then its next free place
	var unlabelled []int32
	for row, code := range groups.Codes {
		switch {
		case skip[row]:
		case code < 0:
			unlabelled = append(unlabelled, int32(row))
		default:
			next[code]++
		}
	}
	d := &core.Data{Groups: make([]string, 0, len(next)), Start: make([]int, 1, len(next)+1)}
	rows := 0
	for code, size := range next {
		next[code] = rows
		if size > 0 {
			rows += size
			d.Groups, d.Start = append(d.Groups, groups.Levels[code]), append(d.Start, rows)
		}
	}
	d.Source = bulk.Make[int32](rows + len(unlabelled))[:rows]
	for row, code := range groups.Codes {
		if code >= 0 && !skip[row] {
			d.Source[next[code]] = int32(row)
			next[code]++
		}
	}
	for _, row := range unlabelled {
		d.Source = append(d.Source, row)
		d.Groups, d.Start = append(d.Groups, ""), append(d.Start, len(d.Source))
	}
	return d
}

// rowSorter sorts rows by one column after another.
type rowSorter struct {
	keys    []table.Values
	entries []entry
	packed  []int64
}

// entry keeps a row's first key at hand, since that settles most comparisons.
type entry struct {
	key float64
	row int32
}

func keyAt(values *table.Values, row int32) float64 {
	if values.Numbers != nil {
		return values.Numbers[row]
	}
	return float64(values.Codes[row])
}

// shortRun is the most rows that are sorted by insertion.
const shortRun = 24

// sort first splits a long group by its first key, if that is a label, since whole numbers sort several times faster than entries.
func (s *rowSorter) sort(rows []int32) {
	codes := s.keys[0].Codes
	if len(rows) <= shortRun || s.keys[0].Numbers != nil {
		s.sortEntries(rows)
		return
	}
	s.packed = s.packed[:0]
	for _, row := range rows {
		s.packed = append(s.packed, int64(codes[row])<<32|int64(row))
	}
	slices.Sort(s.packed)
	first := 0
	for i, packed := range s.packed {
		rows[i] = int32(packed)
		if i+1 == len(rows) || s.packed[i+1]>>32 != packed>>32 {
			s.sortEntries(rows[first : i+1])
			first = i + 1
		}
	}
}

func (s *rowSorter) sortEntries(rows []int32) {
	entries := s.entries[:0]
	for _, row := range rows {
		entries = append(entries, entry{keyAt(&s.keys[0], row), row})
	}
	s.entries = entries
	if len(entries) > shortRun {
		slices.SortFunc(entries, s.compare)
	} else {
		s.insertionSort(entries)
	}
	for i, e := range entries {
		rows[i] = e.row
	}
}

// insertionSort spares short groups a call for each comparison.
func (s *rowSorter) insertionSort(entries []entry) {
	for i, e := range entries {
		for ; i > 0; i-- {
			if before := entries[i-1]; before.key < e.key || !(before.key > e.key) && s.compare(before, e) < 0 {
				break
			}
			entries[i] = entries[i-1]
		}
		entries[i] = e
	}
}

func (s *rowSorter) compare(a, b entry) int {
	// Most calls end here, and are spared the tests for NaN.
	if a.key < b.key {
		return -1
	}
	if a.key > b.key {
		return 1
	}
	order := cmp.Compare(a.key, b.key)
	for i := 1; order == 0 && i < len(s.keys); i++ {
		order = cmp.Compare(keyAt(&s.keys[i], a.row), keyAt(&s.keys[i], b.row))
	}
	if order == 0 {
		return cmp.Compare(a.row, b.row)
	}
	return order
}

func gather[T float64 | int32](values []T, rows []int32) []T {
	if values == nil {
		return nil
	}
	out := bulk.Make[T](len(rows))
	inParallel(len(rows), func(from, to int) {
		for i := from; i < to; i++ {
			if x := values[rows[i]]; x != 0 { // −0 sorts with 0, so it must become 0
				out[i] = x
			}
		}
	})
	return out
}

// inParallel shares the range from 0 to n among the cores, if it is long.
func inParallel(n int, work func(from, to int)) {
	const leastShare = 256
	shares := min(runtime.GOMAXPROCS(0), n/leastShare+1)
	numeric.NewTeam(shares, func(_, i int) { work(i*n/shares, (i+1)*n/shares) }).Run(shares)
}
