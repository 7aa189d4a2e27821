package optimizers

import "github.com/ranef-project/ranef/core"

// checkCounts refuses counts so large that the likelihood's rounding would move the
// estimates, or their errors, by more than a few hundredths of a standard error.
func checkCounts(data *core.Data, response core.ResponseTraits) error {
	const mostCount, mostTrials = 1e15, 1e11
	if !response.Discrete {
		return nil
	}
	for i, y := range data.Y {
		if trials := data.TrialsAt(i); trials > mostTrials {
			return core.Refuse("%s: %.3g trials are too many to compute with, since the limit is %g: fit the log odds with a normal response", data.Where(i), trials, mostTrials)
		}
		if y > mostCount {
			return core.Refuse("%s: the count %.3g is too large to compute with, since the limit is %g: fit its log with a normal response", data.Where(i), y, mostCount)
		}
	}
	return nil
}
