package reading

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
)

// RatioName says what the exponentials of the fixed effects are, or refuses them.
func (f Fit) RatioName() (string, error) {
	return inference.RatioName(f.Solution.Model, f.Document.Design.Formula)
}

// RatiosNote says how to read the ratios.
const RatiosNote = "Each is the antilogarithm of its estimate, and compares rows with the same random effects. An intercept gives the baseline, not a ratio."

// Ratios returns the fixed effects as those ratios.
func (f Fit) Ratios() []core.Estimate {
	return inference.RatiosBy(f.Fit, inference.Antilog(f.LinkFunction(), f.Document.Design.Formula))
}
