package reading

import (
	"fmt"
	"reflect"

	"github.com/ranef-project/ranef/core"
)

// tellingGap is the gap below which no further mass could pay for even one parameter in AIC.
const tellingGap = 1

// RunsNote says how many of the search's runs agree.
func (f Fit) RunsNote() string {
	if f.Search == nil || f.Search.Runs <= 1 {
		return ""
	}
	note := fmt.Sprintf("%d of %d independent runs reached this optimum.", f.Search.Reached, f.Search.Runs)
	if f.Search.Reached <= 1 {
		note += " A better one may exist: a higher --effort searches harder."
	}
	return note
}

// MoreMassesNote says what further masses would gain. The gap is an upper bound, often
// many times the real gain, so it is given only where it is small and settles the matter.
func (f Fit) MoreMassesNote() string {
	if f.Search == nil || f.Search.Gap == nil || f.Leads() {
		return ""
	}
	if *f.Search.Gap < tellingGap {
		return fmt.Sprintf("Gap %.2f: at these fixed effects and this response, no number of masses could add more than about that to the log-likelihood.", *f.Search.Gap)
	}
	larger := f.bestWithMoreMasses()
	switch {
	case larger == nil && f.Document.Settings["masses"] == "auto":
		// The search had to stop here, and a warning says why.
		return ""
	case larger == nil:
		return "More masses might fit better, and none were tried: --masses auto adds them while they pay."
	}
	return fmt.Sprintf("The best fit with more masses (%d) gains %.1f in log-likelihood, for %d more parameters.",
		larger.Masses, max(larger.LogLik-f.LogLik, 0), max(larger.Parameters-f.Parameters, 0))
}

// bestWithMoreMasses returns the likeliest of the document's fits that differ from this one only by more masses.
func (f Fit) bestWithMoreMasses() (best *core.Fit) {
	for i := range f.Document.Fits {
		other := &f.Document.Fits[i]
		sameFamily := other.Family == f.Family && reflect.DeepEqual(other.FamilyOptions, f.FamilyOptions)
		sameResponse := other.Response == f.Response && reflect.DeepEqual(other.ResponseOptions, f.ResponseOptions)
		if sameFamily && sameResponse && other.Masses > f.Masses && (best == nil || other.LogLik > best.LogLik) {
			best = other
		}
	}
	return best
}
