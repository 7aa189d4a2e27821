package effects

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/significance"
)

// Adjustment is a way to allow for testing several contrasts at once.
type Adjustment string

// The adjustments.
const (
	// Tukey serves all pairs, by the law of the studentized range.
	Tukey Adjustment = "tukey"
	// Holm serves any contrasts. It has no intervals of its own, so they are Bonferroni's.
	Holm Adjustment = "holm"
	// NoAdjustment takes each contrast by itself.
	NoAdjustment Adjustment = "none"
)

// adjuster gives families of contrasts their intervals and p-values.
type adjuster struct {
	method Adjustment
	level  float64
	// ranges keeps the law of the range by its number of means, since that takes a while to make.
	ranges map[int]*significance.Range
}

func newAdjuster(method Adjustment, level float64) *adjuster {
	return &adjuster{method: method, level: level, ranges: map[int]*significance.Range{}}
}

// adjust returns the figures of one family of contrasts, which compare so many means.
func (a *adjuster) adjust(ctx context.Context, estimates []estimate, means int) ([]Figures, error) {
	// The range of two means is √2 times their t statistic, so they need no adjustment.
	byRange := a.method == Tukey && means > 2
	if byRange && a.ranges[means] == nil {
		a.ranges[means] = significance.NewRange(means)
	}
	level := a.level
	if a.method == Holm {
		level = 1 - (1-level)/float64(len(estimates))
	}
	figures, ps := make([]Figures, len(estimates)), make([]float64, len(estimates))
	for i, e := range estimates {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if byRange {
			figures[i] = e.figures(a.ranges[means].Critical(1-level, e.df) / math.Sqrt2)
			ps[i] = a.ranges[means].Tail(math.Sqrt2*math.Abs(e.statistic()), e.df)
		} else {
			figures[i] = e.figures(significance.Critical(level, e.df))
			ps[i] = significance.TwoSided(e.statistic(), e.df)
		}
	}
	if a.method == Holm {
		stepDown(ps)
	}
	for i, e := range estimates {
		figures[i].Statistic, figures[i].P = finite(e.statistic()), finite(ps[i])
	}
	return figures, nil
}

// stepDown adjusts p-values as Holm (1979) does. The least of n is multiplied by n, the
// next by n − 1, and so on, and none may end below one that came before it.
func stepDown(ps []float64) {
	order := make([]int, len(ps))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(ps[i], ps[j]) })
	highest := 0.0
	for rank, i := range order {
		highest = max(highest, float64(len(ps)-rank)*ps[i])
		ps[i] = min(highest, 1)
	}
}
