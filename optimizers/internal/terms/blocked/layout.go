// Package blocked is the linear algebra of several random terms. With Z the design of
// all their effects, W the rows' weights and Λ a block-diagonal root of the effects'
// covariance, it factorises, solves with and partly inverts
//
//	A = Λ′Z′WZΛ + I
//
// (Bates, Mächler, Bolker and Walker, 2015).
//
// The largest term's block of A is block-diagonal, so it is eliminated first. So is each
// term that it is nested in, and none of that fills a zero in their own rows. The terms
// that are left are crossed with these. They form one dense block for each connected
// part of the design, and a nested design has none. Where few of a block's levels meet,
// they are ordered in fronts, which leave most of its zeros alone.
package blocked

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// Term is one random term: a grouping factor, with Width effects for each level.
type Term struct {
	Width, Levels int
	// Level holds each row's level, and Z its Width covariates.
	Level []int32
	Z     []float64
}

// NestedIn says whether the rows of each level all lie in one level of another term.
func (t Term) NestedIn(outer Term) bool { return numeric.Refines(t.Level, t.Levels, outer.Level) }

// Layout says where the effects of some terms lie in a vector, and where the entries of
// A are stored. It depends on the design alone, and is safe for concurrent use.
type Layout struct {
	Terms []Term
	// Size is the number of effects, and so the length of a vector of them.
	Size int
	// Column holds, for each term and level, the place of the level's first effect.
	Column [][]int32
	// Crossed lists the terms of the dense blocks.
	Crossed []int

	// chain lists the other terms. Each is nested in the next.
	chain []int
	// rowColumn is Column at each row's level.
	rowColumn [][]int32
	// pairs starts with the sparsePairs whose left term is in the chain.
	pairs       []pair
	sparsePairs int
	pattern
}

// pair lists the blocks of Z′WZ in the rows of one term and the columns of another that
// is not eliminated before it. A cell is a level of each that share a row of the data.
type pair struct {
	left, right int
	// rowCell holds each row's cell.
	rowCell []int32
	// leftColumn and rightColumn hold the place of each cell's levels.
	leftColumn, rightColumn []int32
	// position has, for each cell and each row of its block, the place in A's storage of
	// the block's first column. The other columns follow it.
	position []int
}

// NewLayout orders the terms and finds the pattern of A. Its own size is linear in the rows.
// Once ctx ends, it looks for no more fronts.
func NewLayout(ctx context.Context, terms []Term) *Layout { return newLayout(ctx, terms, true) }

// NewFullLayout is [NewLayout] without fronts, so that [System.Invert] fills the dense blocks.
func NewFullLayout(terms []Term) *Layout { return newLayout(context.Background(), terms, false) }

func newLayout(ctx context.Context, terms []Term, withFronts bool) *Layout {
	l := &Layout{Terms: terms, Column: make([][]int32, len(terms)), rowColumn: make([][]int32, len(terms))}
	l.orderTerms()
	for t, term := range terms {
		l.Column[t] = make([]int32, term.Levels)
	}
	for _, t := range l.chain {
		for level := range terms[t].Levels {
			l.place(t, level)
		}
	}
	l.sparseRows = l.Size
	l.placeCrossed(ctx, withFronts)
	for t, term := range terms {
		l.rowColumn[t] = make([]int32, len(term.Level))
		for i, level := range term.Level {
			l.rowColumn[t][i] = l.Column[t][level]
		}
	}
	l.findPairs()
	l.findPattern()
	return l
}

// place gives a level the next columns.
func (l *Layout) place(term, level int) {
	l.Column[term][level] = int32(l.Size)
	l.Size += l.Terms[term].Width
}

// orderTerms divides the terms between the chain and the dense blocks. A term ranks by
// the effects that it would keep out of those: its own, and those of the terms that it is
// nested in.
func (l *Layout) orderTerms() {
	count := len(l.Terms)
	nested, kept, order := make([]bool, count*count), make([]int, count), make([]int, count)
	for t, term := range l.Terms {
		order[t] = t
		for o, outer := range l.Terms {
			nested[t*count+o] = t == o || term.NestedIn(outer)
			if nested[t*count+o] {
				kept[t] += outer.Levels * outer.Width
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(kept[b], kept[a]) })
	for _, t := range order {
		if len(l.chain) == 0 || nested[l.chain[len(l.chain)-1]*count+t] {
			l.chain = append(l.chain, t)
		} else {
			l.Crossed = append(l.Crossed, t)
		}
	}
}

// placeCrossed gives the crossed terms their columns, one connected part after another.
func (l *Layout) placeCrossed(ctx context.Context, withFronts bool) {
	var crossed []Term
	for _, t := range l.Crossed {
		crossed = append(crossed, l.Terms[t])
	}
	outer := l.Terms[l.chain[len(l.chain)-1]]
	rows := sync.OnceValue(func() []int32 { return rowsByLevel(outer) })
	for _, part := range Connect(outer, crossed) {
		first := l.Size
		if withFronts && len(part) >= fewestToOrder && len(part) <= mostToOrder {
			l.placeByFronts(ctx, part, rows())
		} else {
			for _, member := range part {
				l.place(l.Crossed[member.Term], member.Level)
			}
			l.fronts = append(l.fronts, dense.Front{First: first, Size: l.Size - first})
		}
		l.widest = max(l.widest, l.Size-first)
	}
}

// Member is one level of a term.
type Member struct{ Term, Level int }

// Connect divides the levels of some terms into connected parts. Two levels are connected if
// they meet the same level of another term, whose effects are integrated first.
func Connect(first Term, terms []Term) [][]Member {
	var members []Member
	starts := make([]int, len(terms))
	for t, term := range terms {
		starts[t] = len(members)
		for level := range term.Levels {
			members = append(members, Member{t, level})
		}
	}
	sets := newPartition(len(members) + first.Levels)
	for t, term := range terms {
		for i, level := range term.Level {
			sets.join(starts[t]+int(level), len(members)+int(first.Level[i]))
		}
	}
	parts := make([][]Member, len(members))
	for n, member := range members {
		root := sets.root(n)
		parts[root] = append(parts[root], member)
	}
	return slices.DeleteFunc(parts, func(part []Member) bool { return part == nil })
}

// partition is a union-find structure. A set's root is its least member.
type partition []int

func newPartition(n int) partition {
	p := make(partition, n)
	for i := range p {
		p[i] = i
	}
	return p
}

func (p partition) root(i int) int {
	for p[i] != i {
		p[i] = p[p[i]]
		i = p[i]
	}
	return i
}

func (p partition) join(i, j int) {
	i, j = p.root(i), p.root(j)
	p[max(i, j)] = min(i, j)
}

// findPairs lists the cells of each pair of terms, and of each term with itself.
func (l *Layout) findPairs() {
	order := slices.Concat(l.chain, l.Crossed)
	for rank, left := range order {
		term := l.Terms[left]
		l.pairs = append(l.pairs, pair{left: left, right: left, rowCell: term.Level, leftColumn: l.Column[left], rightColumn: l.Column[left]})
		if rank == len(order)-1 {
			break
		}
		rows := rowsByLevel(term)
		for _, right := range order[rank+1:] {
			l.pairs = append(l.pairs, l.newPair(left, right, rows))
		}
	}
	crossed := len(l.Crossed)
	l.sparsePairs = len(l.pairs) - crossed*(crossed+1)/2
}

// rowsByLevel returns the rows in the order of their levels.
func rowsByLevel(term Term) []int32 {
	next := make([]int32, term.Levels+1)
	for _, level := range term.Level {
		next[level+1]++
	}
	for level := range term.Levels {
		next[level+1] += next[level]
	}
	rows := make([]int32, len(term.Level))
	for i, level := range term.Level {
		rows[next[level]] = int32(i)
		next[level]++
	}
	return rows
}

// newPair finds the cells of two terms, given the rows in the order of the left one's levels.
func (l *Layout) newPair(left, right int, rows []int32) pair {
	p := pair{left: left, right: right, rowCell: make([]int32, len(rows))}
	// A nested pair has a cell for each level on the left, and a crossed one at most one for each row.
	cells := len(rows)
	if slices.Contains(l.chain, right) {
		cells = l.Terms[left].Levels
	}
	cells = min(cells, l.Terms[left].Levels*l.Terms[right].Levels)
	p.leftColumn, p.rightColumn = make([]int32, 0, cells), make([]int32, 0, cells)
	latestCell := slices.Repeat([]int32{-1}, l.Terms[right].Levels)
	for _, i := range rows {
		level := l.Terms[right].Level[i]
		cell := latestCell[level]
		if cell < 0 || p.leftColumn[cell] != l.rowColumn[left][i] {
			cell = int32(len(p.leftColumn))
			latestCell[level] = cell
			p.leftColumn = append(p.leftColumn, l.rowColumn[left][i])
			p.rightColumn = append(p.rightColumn, l.rowColumn[right][i])
		}
		p.rowCell[i] = cell
	}
	return p
}

// DenseSize returns the columns of the largest dense block, and the bytes that a [System]
// needs for all of them.
func (l *Layout) DenseSize() (columns int, bytes float64) {
	const copies, numberBytes = 2, 8 // the factor and the inverse
	square, panel := l.fronts.Scratch()
	return l.widest, numberBytes * float64(copies*(l.stored-len(l.index))+square+panel)
}

// AddZ adds Zb to a vector of rows.
func (l *Layout) AddZ(rows, b []float64) {
	for t, term := range l.Terms {
		q := term.Width
		if q == 1 {
			for i, column := range l.rowColumn[t] {
				rows[i] += term.Z[i] * b[column]
			}
			continue
		}
		for i, column := range l.rowColumn[t] {
			rows[i] += numeric.Dot(term.Z[i*q:][:q], b[column:])
		}
	}
}

// MulZT writes Z′ times a vector of rows.
func (l *Layout) MulZT(dst, rows []float64) {
	clear(dst)
	for t, term := range l.Terms {
		q := term.Width
		if q == 1 {
			for i, column := range l.rowColumn[t] {
				dst[column] += term.Z[i] * rows[i]
			}
			continue
		}
		for i, column := range l.rowColumn[t] {
			numeric.AddScaled(dst[column:][:q], rows[i], term.Z[i*q:])
		}
	}
}
