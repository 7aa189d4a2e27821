package compare

import "slices"

// obstacleOfClasses is [obstacle] for what concerns latent classes, in two fits of one family.
func obstacleOfClasses(narrow, wide Named) string {
	ours, theirs := narrow.Document.Design.Classes, wide.Document.Design.Classes
	if ours == nil || theirs == nil {
		return ""
	}
	lacks := func(some, all []string) bool {
		return slices.ContainsFunc(some, func(term string) bool { return !slices.Contains(all, term) })
	}
	if lacks(ours.Mixture, theirs.Mixture) || lacks(ours.Membership, theirs.Membership) || !slices.Equal(ours.Random, theirs.Random) {
		return "their classes differ in their random effects, or are not nested in their mixture and membership, so compare them by AIC or BIC"
	}
	return ""
}
