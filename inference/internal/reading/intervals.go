package reading

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// fewGroups is the number below which maximum likelihood's intervals fall noticeably short.
// It shrinks a variance by about (n − k)/n for k terms between n groups: with two such
// terms, that costs a 95% interval 3 points at 10 groups, and under 1 point from 30.
const fewGroups = 30

// IntervalsNote names the kind of the fixed effects' errors and intervals.
func (f Fit) IntervalsNote() string {
	var kind string
	switch f.Errors {
	case "":
		return f.bootstrapNote()
	case "anchored":
		kind = "Errors are anchored: the normal model's, widened by how far its estimates lie from this fit's."
		if f.Normal == nil {
			kind = "Errors are anchored: the normal model has no fit here, so they are the cluster-robust errors of least squares, " +
				"widened by how far its estimates lie from this fit's."
		}
	case "sandwich":
		kind = "Errors are cluster-robust (sandwich)."
	case "scores":
		kind = "Errors come from the groups' scores."
	default:
		kind = "Errors come from the observed information."
	}
	if f.Errors != "anchored" && f.Masses > 0 {
		kind += " They take the number of masses as known."
	}
	law := fmt.Sprintf("The %.4g%% intervals are Wald's, by the normal law.", 100*f.Level)
	if StatisticName(f.Estimates) == "t" {
		law = fmt.Sprintf("The %.4g%% intervals and the tests are by the t law on the df shown.", 100*f.Level)
	}
	return Join(kind, law, f.bootstrapNote())
}

func (f Fit) bootstrapNote() string {
	b := f.Bootstrap
	if b == nil {
		return ""
	}
	return fmt.Sprintf("Bootstrap (%s): %s, of which %d failed; its intervals are percentiles.", b.Kind, terminal.Count(b.Replicates, "replicate"), b.Failed)
}

// REMLNote recommends REML to a normal model that was fitted to few groups by maximum likelihood.
func (f Fit) REMLNote() string {
	linear := f.Solution.Traits().Gaussian && f.Solution.ResponseTraits().Gaussian
	hasIntervals := slices.ContainsFunc(f.Part(core.FixedEffect), func(e core.Estimate) bool { return e.Lower != nil })
	count, groups := f.fewestGroups()
	if !linear || f.REML || !hasIntervals || count >= fewGroups {
		return ""
	}
	return fmt.Sprintf("With only %s, maximum likelihood understates the variances: the intervals of REML (--reml) are safer.", groups)
}
