package blocked

import (
	"context"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

const (
	// fewestToOrder is the number of levels below which a block's zeros save less than they cost to find.
	fewestToOrder = 128
	// mostToOrder bounds the graph, which has a bit for each two levels, at 50 MB.
	mostToOrder = 20_000
	// borderCost is the cost of moving an entry of a border's square in and out, in multiplications.
	borderCost = 20
	// lookAhead is the number of levels that a front tries beyond its best size so far.
	lookAhead = 12
	// It gives up sooner once a level costs hopeless times as much as at that size.
	hopeless = 1.5
	// fullShare is the share of the remaining levels that even the sparsest meets when no zeros are worth keeping.
	fullShare = 0.9
)

// set is a set of the levels of one connected part, a bit for each.
type set []uint64

func newSet(levels int) set { return make(set, (levels+63)/64) }

func (s set) add(level int) { s[level/64] |= 1 << (level % 64) }

func (s set) addAll(other set) {
	for w, word := range other {
		s[w] |= word
	}
}

func (s set) removeAll(other set) {
	for w, word := range other {
		s[w] &^= word
	}
}

func (s set) size() int { return s.sizeWith(s) }

// sizeWith returns the size of the union with another set.
func (s set) sizeWith(other set) (size int) {
	for w, word := range other[:len(s)] {
		size += bits.OnesCount64(s[w] | word)
	}
	return size
}

// below lists the levels below a limit, in order.
func (s set) below(limit int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for w, word := range s {
			for ; word != 0; word &= word - 1 {
				level := 64*w + bits.TrailingZeros64(word)
				if level >= limit || !yield(level) {
					return
				}
			}
		}
	}
}

// graph holds, for each level of a part, itself and the levels with which it has an entry in the
// dense block. Levels are numbered by their places in the part.
type graph []set

// newGraph joins the levels of a part that meet one level of the chain's last term. rows lists the
// rows in the order of that term's levels.
func (l *Layout) newGraph(part []Member, rows []int32) graph {
	g, places := make(graph, len(part)), make([][]int, len(l.Crossed))
	for t, term := range l.Crossed {
		places[t] = slices.Repeat([]int{-1}, l.Terms[term].Levels)
	}
	for place, member := range part {
		g[place], places[member.Term][member.Level] = newSet(len(part)), place
		g[place].add(place)
	}
	outer, met := l.Terms[l.chain[len(l.chain)-1]].Level, newSet(len(part))
	for k, row := range rows {
		for t, term := range l.Crossed {
			if place := places[t][l.Terms[term].Level[row]]; place >= 0 {
				met.add(place)
			}
		}
		if k+1 == len(rows) || outer[rows[k+1]] != outer[row] {
			g.join(met)
			clear(met)
		}
	}
	return g
}

// join makes some levels neighbours of each other.
func (g graph) join(levels set) {
	for level := range levels.below(len(g)) {
		g[level].addAll(levels)
	}
}

// front is some levels that are eliminated together, and the later ones that they meet.
type front struct {
	own, border set
	// cost counts the multiplications, as if each level had one effect.
	cost float64
}

func cube(n int) float64 { return float64(n) * float64(n) * float64(n) }

// frontCost is that of eliminating some levels, which with their border make reach.
func frontCost(own, reach int) float64 {
	border := reach - own
	return borderCost*float64(border)*float64(border) + (cube(reach)-cube(border))/3
}

// fronts eliminates levels by minimum degree (George and Liu, 1989), for as long as that saves
// work, and returns their fronts. Only the first few levels, the movable ones, may be taken.
// The last front holds all the rest.
func (g graph) fronts(ctx context.Context, movable int) []front {
	left, degrees := newSet(len(g)), make([]int, len(g))
	for level := range g {
		left.add(level)
		degrees[level] = g[level].size()
	}
	var fronts []front
	rest, kept, least, spent := slices.Clone(left), 0, cube(len(g))/3, 0.0
	for spent < least && ctx.Err() == nil {
		degree := slices.Min(degrees[:movable])
		if float64(degree) >= fullShare*float64(left.size()) {
			break
		}
		f := g.grow(ctx, slices.Index(degrees, degree), movable)
		g.join(f.border)
		for level := range f.border.below(len(g)) {
			g[level].removeAll(f.own)
			degrees[level] = g[level].size()
		}
		for level := range f.own.below(len(g)) {
			degrees[level] = len(g)
		}
		left.removeAll(f.own)
		fronts = append(fronts, f)
		spent += f.cost
		if total := spent + cube(left.size())/3; total < least {
			rest, kept, least = slices.Clone(left), len(fronts), total
		}
	}
	if rest.size() == 0 {
		return fronts[:kept]
	}
	return append(fronts[:kept], front{own: rest})
}

// nearest returns the movable candidate whose neighbours add the fewest levels to a set, and
// any others that add none.
func (g graph) nearest(to, candidates set, movable int) (levels []int) {
	none, fewest := to.size(), len(g)+1
	for level := range candidates.below(movable) {
		size := to.sizeWith(g[level])
		if size < fewest {
			levels, fewest = append(levels[:0], level), size
		} else if size == none {
			levels = append(levels, level)
		}
	}
	return levels
}

// grow adds neighbours to a level's front, and returns that with the least cost for each of its levels.
func (g graph) grow(ctx context.Context, seed, movable int) (best front) {
	own, reach, border := newSet(len(g)), newSet(len(g)), newSet(len(g))
	bestSize, least := 0, math.Inf(1)
	for levels := []int{seed}; levels != nil && own.size() < bestSize+lookAhead; levels = g.nearest(reach, border, movable) {
		for _, level := range levels {
			own.add(level)
			reach.addAll(g[level])
		}
		copy(border, reach)
		border.removeAll(own)
		size := own.size()
		cost := frontCost(size, reach.size())
		if each := cost / float64(size); each < least {
			best, bestSize, least = front{own: slices.Clone(own), border: slices.Clone(border), cost: cost}, size, each
		} else if each > hopeless*least || ctx.Err() != nil {
			break
		}
	}
	return best
}

// placeByFronts gives the levels of a part their columns, in an order that keeps many of the
// factor's zeros. Only the first term's levels move, so each term still comes before the next.
func (l *Layout) placeByFronts(ctx context.Context, part []Member, rows []int32) {
	movable := 0
	for movable < len(part) && part[movable].Term == part[0].Term {
		movable++
	}
	fronts := l.newGraph(part, rows).fronts(ctx, movable)
	placed := make([]dense.Front, len(fronts))
	for k, f := range fronts {
		first := l.Size
		for level := range f.own.below(len(part)) {
			l.place(l.Crossed[part[level].Term], part[level].Level)
		}
		placed[k] = dense.Front{First: first, Size: l.Size - first}
	}
	for k, f := range fronts {
		for level := range f.border.below(len(part)) {
			term := l.Crossed[part[level].Term]
			for effect := range l.Terms[term].Width {
				placed[k].Border = append(placed[k].Border, l.Column[term][part[level].Level]+int32(effect))
			}
		}
		slices.Sort(placed[k].Border)
	}
	l.fronts = append(l.fronts, placed...)
}
