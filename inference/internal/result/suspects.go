package result

import (
	"fmt"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// tooSure is the share of the anchored error below which another is warned of. A 95% interval
// of that share of its proper width covers only 80% of the time.
const tooSure = 0.65

const AskForGroups = "a bootstrap of groups: bootstrap: {replicates: 1000, kind: groups}"

// Suspects lists the fixed effects whose errors are far below their anchored ones.
type Suspects []string

func (s *Suspects) Check(term string, se, anchored float64) {
	if se < tooSure*anchored {
		*s = append(*s, fmt.Sprintf("%s (%.3g against %.3g)", term, se, anchored))
	}
}

func (s Suspects) Warn(fit *core.Fit, kind string) {
	if s != nil {
		Warn(fit, "These %s standard errors are far below the anchored ones, and may be too sure: %s. They take the family as true and ignore rival optima. "+
			"Use se: auto, or %s.", kind, strings.Join(s, ", "), AskForGroups)
	}
}
