package reading

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
)

// clearGain is the least in log-likelihood that would pass a 5% test of one parameter.
const clearGain = 2

const sharesScale = " shares its scale with the errors, so it also gains where their variance differs among groups."

// SharedGainNote says whether a law with a shared scale won a comparison for the effects' sake or the errors'.
func SharedGainNote(fit *core.Fit) string {
	gain := fit.SharedGain
	if gain == nil || gain.Shared < clearGain {
		return ""
	}
	verdict := "So the effects themselves are not normal."
	switch {
	case gain.Alone < clearGain:
		verdict = "So its lead comes from the errors, and is no sign of heavy-tailed effects."
	case gain.Alone < gain.Shared/2:
		verdict = "So most of its lead comes from the errors, though the effects do not look normal either."
	}
	figures := fmt.Sprintf("Over normal effects it gains %.1f in log-likelihood, and with shared: false %.1f.", gain.Shared, max(gain.Alone, 0))
	return Join(fit.Family+sharesScale, figures, verdict)
}

// SharedScaleNote cautions a reader who sets such a law beside the normal model, with no comparison to tell the two apart.
func (f Fit) SharedScaleNote() string {
	if !f.Solution.Traits().SharedScale || f.SharedGain != nil || f.Normal == nil || f.LogLik-f.Normal.LogLik < clearGain {
		return ""
	}
	return Join(f.Family+sharesScale, fmt.Sprintf("To see if the effects themselves are heavy-tailed, fit --family '{name: %s, shared: false}'.", f.Family))
}
