package uncertainty

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/result"
)

// warnOfSuspects checks the errors that come from the fit's own likelihood.
func (u *Analysis) warnOfSuspects(fit *core.Fit) {
	if u.kind == Anchored || u.anchor == nil || u.anchor.fixed == nil {
		return
	}
	anchored := u.anchor.anchorFixed(u.solution)
	var found result.Suspects
	for i, term := range u.solution.Data().Fixed {
		found.Check(term, u.fixed.standardError(i), anchored.standardError(i))
	}
	found.Warn(fit, string(u.kind))
}
