package reading

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// IntervalsNote names the kind of the fixed effects' errors and intervals.
func (f Fit) IntervalsNote() string {
	var kind string
	switch f.Errors {
	case "":
		return f.bootstrapNote()
	case "anchored":
		kind = "Errors are anchored: the normal model's, widened by how far its estimates lie from this fit's."
		if f.Objective != nil {
			kind = "Errors are anchored: the normal model's on the groups that are not outlying, widened by how far its estimates lie from this fit's."
		} else if f.Solution.Traits().Gaussian {
			kind = f.normalErrors()
		} else if f.Normal == nil {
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
	if f.Errors != "anchored" {
		kind = Join(kind, f.OneLawNote())
	}
	law := fmt.Sprintf("The %.4g%% intervals are Wald's, by the normal law.", 100*f.Level)
	if StatisticName(f.Estimates) == "t" {
		law = fmt.Sprintf("The %.4g%% intervals and the tests are by the t law on the df shown.", 100*f.Level)
	}
	if f.Solution.Model.DF == core.KenwardRoger {
		kind = Join(kind, "Kenward and Roger's method widens the errors, and gives the df.")
	}
	return Join(kind, law, f.bootstrapNote())
}

// normalErrors words the default errors of a fit with normal effects.
func (f Fit) normalErrors() string {
	switch {
	case f.Structure.Known():
		return "Errors are Knapp and Hartung's, or the ordinary ones where those are larger."
	case f.Solution.Traits().IsEmpty() && !f.Solution.ResponseTraits().Gaussian:
		return "Errors come from the observed information, and allow for any overdispersion of counts."
	case !f.Solution.ResponseTraits().Gaussian:
		return "Errors allow for the number of groups."
	case f.REML:
		return ""
	}
	if f.Solution.Traits().IsEmpty() {
		return "Errors are those of REML."
	}
	return "Errors are those of REML, which allow for the number of groups."
}

func (f Fit) bootstrapNote() string {
	b := f.Bootstrap
	if b == nil {
		return ""
	}
	return fmt.Sprintf("Bootstrap (%s): %s, of which %d failed; its intervals are percentiles.", b.Kind, terminal.Count(b.Replicates, "replicate"), b.Failed)
}

// UndeterminedNote says why some estimates are left blank.
func (f Fit) UndeterminedNote() string {
	if !slices.ContainsFunc(f.Estimates, func(e core.Estimate) bool { return e.Undetermined }) {
		return ""
	}
	return "A mass lies at infinity, so the law has no mean, and the terms that stand for that mean have no estimate."
}
