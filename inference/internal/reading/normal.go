package reading

import (
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// disagreement is the distance between two models' estimates, in the normal model's
// standard errors, beyond which it makes up most of the anchored variance.
const disagreement = 1

// NormalTitle names the model that the fit is set beside.
func (f Fit) NormalTitle() string {
	if f.Normal.Response != f.Response {
		return "With normal random effects and a " + f.Normal.Response + " response"
	}
	return "With normal random effects"
}

// NormalAIC sets the normal model's AIC beside the fit's.
func (f Fit) NormalAIC() string {
	return fmt.Sprintf("AIC %.2f, against this fit's %.2f", f.Normal.AIC, f.Criteria["aic"])
}

// NormalVerdict is one sentence, where the normal model has the lower AIC or disagrees with the fit.
func (f Fit) NormalVerdict() string {
	if f.Normal == nil || f.Leads() {
		return ""
	}
	// A lead that rounds to nothing is the same model, as where a variance is zero.
	const leastLead = 0.05
	lead := f.Criteria["aic"] - f.Normal.AIC
	difference := f.largestDifference()
	switch {
	case lead >= leastLead && difference != "":
		return fmt.Sprintf("The normal model is better, by %.1f in AIC, and disagrees on %s: prefer it (--family normal).", lead, difference)
	case lead >= leastLead:
		return fmt.Sprintf("The normal model is better, by %.1f in AIC, so these data give no reason to leave it (--family normal).", lead)
	case difference != "":
		return "The two models disagree on " + difference + ": " + f.whichToTrust() + "."
	}
	return ""
}

// whichToTrust advises between a fit and a normal model that has the higher AIC.
func (f Fit) whichToTrust() string {
	_, clumps := f.clearClumps()
	switch {
	case clumps > 0:
		return "this fit's estimate is likely the more precise, since it makes use of the clumps"
	case f.Solution.ResponseTraits().Gaussian:
		return "the normal model's estimate is the safer, since it is unbiased under any law of the effects"
	}
	return "that estimate depends on the law assumed, so report both"
}

// largestDifference words the fixed effect on which the two models disagree most, if they do on any.
func (f Fit) largestDifference() string {
	own := f.Part(core.FixedEffect)
	words, largest := "", float64(disagreement)
	for _, normal := range f.Normal.Estimates {
		i := slices.IndexFunc(own, func(e core.Estimate) bool { return e.Effect == normal.Effect && e.Term == normal.Term })
		if i < 0 || normal.SE == nil || *normal.SE <= 0 {
			continue
		}
		distance := math.Abs(own[i].Estimate-normal.Estimate) / *normal.SE
		if distance > largest {
			places := placesFor(*normal.SE)
			largest = distance
			words = fmt.Sprintf("%s (%.*f in this fit, %.*f in the normal model, %.1f of its standard errors apart)",
				normal.Term, places, own[i].Estimate, places, normal.Estimate, distance)
		}
	}
	return words
}

// placesFor returns the decimal places that show two digits of a standard error, which are all
// that tell two estimates apart.
func placesFor(se float64) int { return max(1-int(math.Floor(math.Log10(se))), 0) }
