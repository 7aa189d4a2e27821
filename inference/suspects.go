package inference

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// tooSure is the share of the anchored error below which another is warned of. A 95% interval
// of that share of its proper width covers only 80% of the time.
const tooSure = 0.65

const askForGroups = "a bootstrap of groups: bootstrap: {replicates: 1000, kind: groups}"

// suspects lists the fixed effects whose errors are far below their anchored ones.
type suspects []string

func (s *suspects) check(term string, se, anchored float64) {
	if se < tooSure*anchored {
		*s = append(*s, fmt.Sprintf("%s (%.3g against %.3g)", term, se, anchored))
	}
}

func (s suspects) warn(fit *core.Fit, kind string) {
	if s != nil {
		warn(fit, "These %s standard errors are far below the anchored ones, and may be too sure: %s. They take the family as true and ignore rival optima. "+
			"Use se: auto, or %s.", kind, strings.Join(s, ", "), askForGroups)
	}
}

// warnOfSuspects checks the errors that come from the fit's own likelihood.
func (u *uncertainty) warnOfSuspects(fit *core.Fit) {
	if u.kind == Anchored || u.anchor == nil || u.anchor.fixed == nil {
		return
	}
	anchored := u.anchor.anchorFixed(u.solution)
	var found suspects
	for i, term := range u.solution.Data().Fixed {
		found.check(term, u.fixed.standardError(i), anchored.standardError(i))
	}
	found.warn(fit, string(u.kind))
}

// warnOfParametricSuspects checks the errors of a parametric bootstrap. Its data come from
// the fitted law, so it takes the family as true, as the observed information does.
func warnOfParametricSuspects(fit *core.Fit) {
	var found suspects
	unchecked := false
	for _, e := range fit.Estimates {
		if e.Effect != core.FixedEffect || e.BootSE == nil {
			continue
		}
		anchored, known := anchoredError(fit, e)
		if !known {
			unchecked = true
			continue
		}
		found.check(e.Term, *e.BootSE, anchored)
	}
	found.warn(fit, "parametric bootstrap")
	if unchecked && fit.Masses > 0 {
		warn(fit, "A parametric bootstrap takes the fitted masses as true, so its intervals may be far too narrow, and this fit has no anchored errors to check them by. "+
			"Use se: auto, or %s.", askForGroups)
	}
}

// anchoredError finds a fixed effect's anchored error in the fit's description alone, which
// is all that the shards of a batch have.
func anchoredError(fit *core.Fit, e core.Estimate) (se float64, known bool) {
	if fit.Errors == string(Anchored) && e.SE != nil {
		return *e.SE, true
	}
	if fit.Normal == nil {
		return 0, false
	}
	i := slices.IndexFunc(fit.Normal.Estimates, func(normal core.Estimate) bool { return normal.Term == e.Term })
	if i < 0 || fit.Normal.Estimates[i].SE == nil {
		return 0, false
	}
	normal := fit.Normal.Estimates[i]
	return math.Hypot(*normal.SE, e.Estimate-normal.Estimate), true
}
