package marginal

import (
	"context"
	"math"

	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// alike is some groups of one random term that have the same Z′Z, as those of one size have for
// an intercept. They have one posterior variance, so a wide design's p×p sums over them are taken only once.
type alike struct {
	groups []int
	// gram is Σ X′Z Z′X.
	gram []float64
}

// findAlike sorts the groups by their Z′Z. It returns nil where that would save little.
func (s *Summaries) findAlike() (sets []alike) {
	// To add a p×p matrix takes about as long as to multiply out that of this many groups.
	const fewestGroups = 16
	if s.q != 1 || s.p < dense.Wide {
		return nil
	}
	// The second bound keeps the sums smaller than X.
	most := min(s.n/fewestGroups, len(s.data.Y)/s.p)
	places := map[float64]int{}
	for j, zz := range s.zz {
		place, found := places[zz]
		if !found {
			if len(sets) == most {
				return nil
			}
			place, sets = len(sets), append(sets, alike{})
			places[zz] = place
		}
		sets[place].groups = append(sets[place].groups, j)
	}
	algebra, rows := dense.New(1, s.portable), make([]float64, 0, len(s.zx))
	for k := range sets {
		set := &sets[k]
		rows, set.gram = rows[:0], make([]float64, s.p*s.p)
		for _, j := range set.groups {
			rows = append(rows, s.zx[j*s.p:][:s.p]...)
		}
		algebra.AddGram(context.Background(), dense.View(set.gram, s.p, s.p), dense.View(rows, len(set.groups), s.p), func(int) float64 { return 1 })
	}
	return sets
}

// informAlike is informWide by sets of groups.
func (e *gaussian) informAlike(information []float64) {
	Unpack(information, e.precision, e.pooled, e.p)
	d := e.factor[0] * e.factor[0]
	for _, set := range e.sets {
		variance := d / (1 + d*e.precision*e.zz[set.groups[0]])
		vector.AddScaled(information, -e.precision*e.precision*variance, set.gram)
	}
}

// restrictAlike ends restrictWide, given the factor of F. The squares of a group's further h add up
// to Z′X F⁻¹ X′Z/σ⁴. Every sum is linear in that, so each group takes the mean of its set, as a single h.
func (e *gaussian) restrictAlike(curvature []float64) (squares float64) {
	inverse := e.fixedRoot
	e.informer.algebra.Invert(context.Background(), dense.View(inverse, e.p, e.p), dense.View(e.information, e.p, e.p))
	for _, set := range e.sets {
		further := e.precision * math.Sqrt(max(vector.Dot(inverse, set.gram), 0)/float64(len(set.groups)))
		for _, j := range set.groups {
			e.further[j] = further
		}
	}
	return vector.Dot(inverse, curvature)
}
