package optimizers

import (
	"slices"

	"github.com/ranef-project/ranef/core"
)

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
