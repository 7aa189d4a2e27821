package identify

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Response refuses the first row whose response the distribution cannot take.
func Response(data *core.Data, name string, response core.Distribution) error {
	if data.Trials != nil && !response.Traits().Binomial {
		return core.Refuse("cbind(successes, failures) is a binomial response, not a %s one: set response to binomial", name)
	}
	if err := checkCategories(data, name, response.Traits()); err != nil {
		return err
	}
	for i, y := range data.Y {
		y, _ = data.Censor(i, y)
		if err := response.Check(y, data.TrialsAt(i)); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
	}
	return nil
}

// checkCategories refuses data that are not laid out as a response with categories needs,
// and data with categories under any other response.
func checkCategories(data *core.Data, name string, response core.ResponseTraits) error {
	switch copies := max(len(data.Categories)-1, 1); {
	case data.Categories != nil && response.Categories == 0:
		return core.Refuse("the response was read as categories, which the response %s cannot fit: use ordinal or multinomial", name)
	case response.Nominal != data.Nominal || data.Nominal && (data.Categories == nil || len(data.Fixed)%copies+len(data.Random)%copies != 0):
		return core.Refuse("the response %s does not suit these data: only a multinomial one has Categories with columns of their own, from core.Data.PerCategory", name)
	case response.Ordered && !leadsWithIntercept(data):
		return core.Refuse("the thresholds of the response %s stand for an intercept, so the formula cannot leave that out: remove the 0 or the -1 from its fixed terms", name)
	}
	return nil
}

func leadsWithIntercept(data *core.Data) bool {
	p := len(data.Fixed)
	for i := 0; i < len(data.X); i += p {
		if data.X[i] != 1 {
			return false
		}
	}
	return p > 0
}

// isSingleChoice says that a row is one choice among outcomes, whose variance is fixed by its mean.
func isSingleChoice(data *core.Data, response core.ResponseTraits) bool {
	return response.Categories > 0 || response.Binomial && (data.Trials == nil || slices.Max(data.Trials) <= 1)
}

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
