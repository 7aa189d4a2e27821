package blocked

import (
	"slices"

	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// pattern says where the upper triangle of A is stored in one slice. The sparse rows
// come first, each with its diagonal in front. The dense blocks follow, front by front.
type pattern struct {
	sparseRows int
	// Sparse row j is stored from start[j] up to start[j+1], and index holds its columns.
	start []int
	index []int32
	// Eliminating a sparse row changes the entry (a, b) for any two of its later columns
	// a ≤ b. targets lists, from targetStart[j], those places for which a is sparse too.
	targetStart []int
	targets     []int

	// fronts holds the dense blocks, the largest of which has widest columns.
	fronts dense.Fronts
	widest int
	// The entry (a, b) of a front's own square is at denseBase[a − sparseRows] + b.
	denseBase []int
	// above lists, for each dense column, the entries of the sparse rows in it.
	above [][]entry
	// stored is the length of the slice, and longest that of the longest sparse row.
	stored, longest int
	// sparseWork counts the multiplications that eliminate the sparse rows.
	sparseWork int
}

// entry is the place of an entry of a sparse row, and that of the row's end.
type entry struct{ at, end int }

// findPattern lays out A. A level in the chain holds the rows of all that is eliminated
// into it, so its row of the factor has just the entries of its row of A.
func (l *Layout) findPattern() {
	entries := 0
	for _, p := range l.pairs[:l.sparsePairs] {
		height, width := l.widths(&p)
		entries += len(p.leftColumn) * height * width
	}
	l.start, l.index = make([]int, 1, l.sparseRows+1), make([]int32, 0, entries)
	for _, t := range l.chain {
		l.addSparseRows(t)
	}
	l.stored = len(l.index)
	for k := range l.fronts {
		f := &l.fronts[k]
		f.Offset = l.stored
		for row := range f.Size {
			l.denseBase = append(l.denseBase, f.Offset+row*f.Width()-f.First)
		}
		l.stored += f.Size * f.Width()
	}
	l.findTargets()
	l.findAbove()
	for p := range l.pairs {
		l.findPositions(&l.pairs[p])
	}
}

// addSparseRows appends the rows of a term in the chain.
func (l *Layout) addSparseRows(t int) {
	var pairs []*pair
	for p := range l.pairs {
		if l.pairs[p].left == t {
			pairs = append(pairs, &l.pairs[p])
		}
	}
	nextCell := make([]int, len(pairs))
	var columns []int32
	for _, first := range l.Column[t] {
		columns = columns[:0]
		for k, p := range pairs {
			for ; nextCell[k] < len(p.leftColumn) && p.leftColumn[nextCell[k]] == first; nextCell[k]++ {
				for c := range l.Terms[p.right].Width {
					columns = append(columns, p.rightColumn[nextCell[k]]+int32(c))
				}
			}
		}
		slices.Sort(columns)
		l.longest = max(l.longest, len(columns))
		for r := range l.Terms[t].Width {
			l.index = append(l.index, columns[r:]...)
			l.start = append(l.start, len(l.index))
		}
	}
}

// later returns the columns of a sparse row that follow its diagonal.
func (p *pattern) later(row int) []int32 { return p.index[p.start[row]+1 : p.start[row+1]] }

// locate returns the place of an entry of the upper triangle.
func (p *pattern) locate(row, column int32) int {
	if int(row) >= p.sparseRows {
		f := p.fronts.Of(int(row))
		return p.denseBase[int(row)-p.sparseRows] + f.First + f.Place(int(column))
	}
	offset, _ := slices.BinarySearch(p.index[p.start[row]:p.start[row+1]], column)
	return p.start[row] + offset
}

func (p *pattern) findTargets() {
	p.targetStart = make([]int, p.sparseRows)
	for j := range p.sparseRows {
		p.targetStart[j] = len(p.targets)
		columns := p.later(j)
		p.sparseWork += len(columns) * (len(columns) + 1) / 2
		for k, a := range columns {
			if int(a) >= p.sparseRows {
				break
			}
			for _, b := range columns[k:] {
				p.targets = append(p.targets, p.locate(a, b))
			}
		}
	}
}

func (p *pattern) findAbove() {
	counts, total := make([]int, len(p.denseBase)), 0
	for _, column := range p.index {
		if a := int(column) - p.sparseRows; a >= 0 {
			counts[a]++
			total++
		}
	}
	room := make([]entry, total)
	for _, count := range counts {
		p.above, room = append(p.above, room[:0:count]), room[count:]
	}
	for j := range p.sparseRows {
		for at := p.start[j]; at < p.start[j+1]; at++ {
			if a := int(p.index[at]) - p.sparseRows; a >= 0 {
				p.above[a] = append(p.above[a], entry{at, p.start[j+1]})
			}
		}
	}
}

func (l *Layout) findPositions(p *pair) {
	height := int32(l.Terms[p.left].Width)
	p.position = make([]int, 0, len(p.leftColumn)*int(height))
	for cell, first := range p.leftColumn {
		for r := range height {
			// A block on the diagonal has no entries left of it, so count back from there.
			skipped := int32(0)
			if p.left == p.right {
				skipped = r
			}
			p.position = append(p.position, l.locate(first+r, p.rightColumn[cell]+skipped)-int(skipped))
		}
	}
}
