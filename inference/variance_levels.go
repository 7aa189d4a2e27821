package inference

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
)

// limitRatios mends the intervals of a variance for each level, where one of those is near zero.
// The likelihood is then flat in the log of a ratio, on the way to zero or to infinity. So as
// for any variance that is within an error of zero, the limits come from the profile.
func (u *uncertainty) limitRatios(ctx context.Context, fit *core.Fit, level float64) {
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
		lower, upper := normal.ratioLimit(ctx, first+i, -z), normal.ratioLimit(ctx, first+i, z)
		e.Lower, e.Upper = finite(min(lower, e.Estimate)), finite(max(upper, e.Estimate))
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
		warn(fit, "The error variance is zero where %s is %s: the random effects fit those rows exactly. "+
			"A ratio with that level has a limit on one side only, and its own size means nothing.", column.Name, list(exact))
	}
}

// ratioLimit returns the ratio at which the profile has fallen by z²/2, on the side that has z's
// sign. It is 0 or +Inf if the profile falls less, and NaN if it fails.
func (e *expansion) ratioLimit(ctx context.Context, index int, z float64) float64 {
	// The steps are in the log of the ratio. They are short, so that the climbs follow the ridge.
	// Beyond the farthest, one variance is a millionth of the other.
	const stride, farthest, halvings = 0.5, 7, 12
	p := e.newProfile(quantity{of: func(values []float64) float64 { return math.Log(values[index]) }})
	floor, step := e.surface.LogLik(e.surface.At)-z*z/2, math.Copysign(stride, z)
	inside := p.valueAt(e.surface.At)
	for {
		if inside*math.Copysign(1, z) > farthest {
			return math.Exp(math.Inf(1) * z)
		}
		logLik := p.maximise(ctx, inside+step)
		if math.IsNaN(logLik) {
			return math.NaN()
		}
		if logLik < floor {
			break
		}
		inside += step
	}
	for range halvings {
		step /= 2
		if p.maximise(ctx, inside+step) >= floor {
			inside += step
		}
	}
	return math.Exp(inside + step/2)
}
