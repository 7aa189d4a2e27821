package uncertainty

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/result"
)

// limitRatios mends the intervals of a variance for each level, where one of those is near zero.
// The likelihood is then flat in the log of a ratio, on the way to zero or to infinity. So as
// for any variance that is within an error of zero, the limits come from the profile.
func (u *Analysis) limitRatios(ctx context.Context, fit *core.Fit, level float64) {
	s, normal := u.solution, u.own
	if s.Model.Structure.Variance.Name != core.LevelsVariance {
		return
	}
	if u.kind == Anchored {
		u.anchor.lock.Lock()
		defer u.anchor.lock.Unlock()
		normal = u.anchor.normal
	}
	column := core.FindColumn(s.Data().Columns, s.Model.Structure.Variance.Of, true)
	if normal == nil {
		return
	}
	z, first := significance.Critical(level, math.Inf(1)), len(s.Parameters.Fixed)+len(s.Parameters.Response)
	for i := range len(column.Levels) - 1 {
		e := &fit.Estimates[first+i]
		// A ratio's square has twice its relative error.
		if e.SE != nil && e.Upper != nil && 2**e.SE < e.Estimate {
			continue
		}
		lower, upper := normal.RatioLimit(ctx, first+i, -z), normal.RatioLimit(ctx, first+i, z)
		e.Lower, e.Upper = result.Finite(min(lower, e.Estimate)), result.Finite(max(upper, e.Estimate))
	}
	warnOfExactLevels(fit, column, fit.Estimates[first-1:][:len(column.Levels)])
}

// warnOfExactLevels names the levels whose errors have no variance. The estimates are σ² and the ratios.
func warnOfExactLevels(fit *core.Fit, column *core.Column, estimates []core.Estimate) {
	// A climb towards zero stops well below this ratio.
	const negligible = 3e-3
	var exact []string
	unbounded := func(ratio core.Estimate) bool { return ratio.Upper == nil && ratio.Estimate > 1/negligible }
	if slices.ContainsFunc(estimates[1:], unbounded) {
		exact, estimates[0].SE = append(exact, strconv.Quote(column.Levels[0])), nil
	}
	for i, ratio := range estimates[1:] {
		if ratio.Lower != nil && *ratio.Lower == 0 && ratio.Estimate < negligible {
			exact = append(exact, strconv.Quote(column.Levels[i+1]))
		}
	}
	if exact != nil {
		result.Warn(fit, "The error variance is zero where %s is %s: the random effects fit those rows exactly. "+
			"A ratio with that level has a limit on one side only, and its own size means nothing.", column.Name, result.List(exact))
	}
}
