package reading

import "github.com/ranef-project/ranef/core"

// ThresholdsTitle heads the table of [Fit.Thresholds].
const ThresholdsTitle = "Thresholds between the categories"

// Thresholds returns those of an ordinal fit, each named by the categories that it parts.
func (f Fit) Thresholds() []core.Estimate {
	if !f.Solution.ResponseTraits().Ordered {
		return nil
	}
	thresholds, labels := f.Part(core.ResponseEffect), f.Solution.Data().Categories
	for k := range min(len(thresholds), len(labels)-1) {
		thresholds[k].Term = labels[k] + " | " + labels[k+1]
	}
	return thresholds
}
