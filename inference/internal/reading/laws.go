package reading

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/terminal"
)

// LawsTitle heads the account that the family auto gives.
const LawsTitle = "The law of the random effects"

// Leads says that the fit is the one that the family auto leads with.
func (f Fit) Leads() bool {
	return f.Document.Laws != nil && f.Fit == &f.Document.Fits[f.Document.Selected]
}

// Ranked returns the indices of the fits that the criterion chose among, and the one that it
// chose. Under the family auto those are the models with normal effects, by maximum likelihood.
func Ranked(document *core.Document) (indices []int, chosen int) {
	laws := document.Laws
	for i := range document.Fits {
		if laws == nil || i == laws.Normal || i != document.Selected && !slices.Contains(laws.Compared, i) {
			indices = append(indices, i)
		}
	}
	if laws != nil {
		return indices, laws.Normal
	}
	return indices, document.Selected
}

// HasLaws says that the fit comes with an account of the law: it leads under the family auto, or is an average.
func (f Fit) HasLaws() bool {
	return f.Leads() && !f.Solution.Traits().IsEmpty() || f.Members != nil
}

// comparedLaws returns the fits that are set side by side, the one that the others are measured
// from, and the criterion.
func (f Fit) comparedLaws() (compared []*core.Fit, first *core.Fit, by string) {
	if !f.Leads() {
		return []*core.Fit{f.Fit}, &f.Members[0].Fit, "bic_groups"
	}
	for _, i := range f.Document.Laws.Compared {
		compared = append(compared, &f.Document.Fits[i])
	}
	return compared, compared[0], f.Document.Criterion
}

// lawTerm returns the random term whose laws are compared.
func (f Fit) lawTerm() core.RandomTerm {
	document := f.Document
	if document.Terms == nil {
		return core.RandomTerm{Levels: document.Groups, Random: document.RandomTerms}
	}
	if _, first, _ := f.comparedLaws(); first.Sample != nil && first.Sample.Term < len(document.Terms) {
		return document.Terms[max(first.Sample.Term, 0)]
	}
	return document.Terms[0]
}

// LawsTable sets the laws side by side, under a row of titles: their criterion, their weight in an
// average, and the fixed effects that depend on them most. best is the row of the law that the data
// favour, or of the average.
func (f Fit) LawsTable() (rows terminal.Grid, best int) {
	// More columns would not fit a terminal.
	const mostTerms = 3
	compared, first, by := f.comparedLaws()
	hasAverage := slices.ContainsFunc(compared, func(fit *core.Fit) bool { return fit.Members != nil })
	if len(compared) < 2 && !hasAverage {
		return nil, 0
	}
	rows = terminal.Grid{{"family", "masses", "loglik", "parameters", "Δ" + by}}
	if f.Objective != nil {
		rows[0][2], rows[0][4] = "objective", "set aside"
	}
	var listed []*core.Fit
	var weights []string
	for _, fit := range compared {
		if fit == first && hasAverage {
			// The normal law is the average's first member.
			best = 1
			continue
		}
		for k := range fit.Members {
			listed, weights = append(listed, &fit.Members[k].Fit), append(weights, terminal.Decimals(fit.Members[k].Weight, 3))
		}
		listed, weights = append(listed, fit), append(weights, "")
		if !f.Leads() || fit == &f.Document.Fits[f.Document.Laws.Best] {
			best = len(listed)
		}
	}
	for _, fit := range listed {
		rows.Add(lawRow(fit, first, by)...)
	}
	rows.AddColumn("weight", weights)
	shifts := f.shifts(first, listed...)
	shifts = shifts[:min(len(shifts), mostTerms)]
	slices.SortFunc(shifts, func(a, b shift) int { return a.index - b.index })
	for _, shift := range shifts {
		values := make([]*float64, len(listed))
		for k, fit := range listed {
			values[k] = fit.Estimates[shift.index].Value()
		}
		rows.AddColumn(shift.term, terminal.Aligned(values))
	}
	return rows, best
}

// lawRow starts a law's row of the table. An average has no likelihood of its own.
func lawRow(fit, first *core.Fit, by string) []string {
	if fit.Members != nil {
		return []string{"average of these", "", "", "", ""}
	}
	name, masses, distance := terminal.Label(fit.Family, fit.FamilyOptions), "", ""
	if fit.Masses > 0 {
		masses = strconv.Itoa(fit.EffectiveMasses)
	}
	if value, known := fit.Criteria[by]; known {
		distance = terminal.Decimals(value-first.Criteria[by], 1)
	}
	if fit.Status != core.Converged {
		name += ", not converged"
	}
	if objective := fit.Objective; objective != nil {
		return []string{name, masses, terminal.Decimals(objective.Value, 2), strconv.Itoa(fit.Parameters), strconv.Itoa(len(objective.SetAside))}
	}
	return []string{name, masses, terminal.Decimals(fit.LogLik, 2), strconv.Itoa(fit.Parameters), distance}
}

// shift is how far a fixed effect moves with the law.
type shift struct {
	// index is the term's among the estimates of every law that was compared.
	index int
	term  string
	// distance is in standard errors, and se is one. Both are 0 for a fit without errors.
	distance, se float64
}

// shifts returns the furthest that each fixed effect lies from the normal law's under some fits,
// the furthest first. A sample's errors are the whole's, scaled up.
func (f Fit) shifts(normal *core.Fit, fits ...*core.Fit) (shifts []shift) {
	withErrors := f.Estimates
	if f.Normal != nil {
		withErrors = f.Normal.Estimates
	}
	scale := 1.0
	if normal.Sample != nil {
		scale = math.Sqrt(float64(f.lawTerm().Levels) / float64(normal.Sample.Groups))
	}
	for i, e := range normal.Estimates {
		k := slices.IndexFunc(withErrors, func(own core.Estimate) bool { return own.Effect == e.Effect && own.Term == e.Term })
		if e.Effect != core.FixedEffect || k < 0 {
			continue
		}
		s := shift{index: i, term: e.Term}
		for _, fit := range fits {
			if se := withErrors[k].SE; se != nil && !fit.Estimates[i].Undetermined {
				s.se = scale * *se
				s.distance = max(s.distance, math.Abs(fit.Estimates[i].Estimate-e.Estimate)/s.se)
			}
		}
		shifts = append(shifts, s)
	}
	// Distances that agree to a thousandth of an error, as in a balanced design, keep the formula's order.
	slices.SortStableFunc(shifts, func(a, b shift) int {
		return cmp.Compare(math.Round(1000*b.distance), math.Round(1000*a.distance))
	})
	return shifts
}

// LawsCaption says how the table of laws was made.
func (f Fit) LawsCaption() string {
	compared, normal, _ := f.comparedLaws()
	on := ""
	if f.Objective != nil {
		return Join("The laws are weighed on the groups that the robust start kept.", membersNote(f.Fit))
	}
	if sample := normal.Sample; sample != nil && sample.Rows < f.Document.Rows {
		on = fmt.Sprintf(", on a seeded sample of %s in %s", terminal.Count(sample.Rows, "row"), terminal.Count(sample.Groups, "group"))
	}
	if sample := normal.Sample; sample != nil && sample.Given {
		on += ", with the other terms' effects held at the normal model's"
	}
	caption := "By maximum likelihood" + on + "; lower Δ is better."
	for _, fit := range compared {
		if fit.Members != nil {
			caption = Join(caption, membersNote(fit))
		}
	}
	if f.Leads() {
		return Join(caption, "Laws that do not lead had a short search.")
	}
	return Join(caption, "Its log-likelihood and criteria are those of the heaviest.")
}

// LawsVerdict says whether the effects look normal, and if not what shape they have, what that
// changes, and how to fit that law.
func (f Fit) LawsVerdict() string {
	// A lead of 10 in BIC is commonly read as leaving the other model no support.
	const plainLead = 10
	if !f.Leads() {
		return ""
	}
	laws, by := f.Document.Laws, f.Document.Criterion
	subject := "The effects"
	if f.Document.Terms != nil {
		subject += " of " + f.lawTerm().Group
	}
	switch {
	case laws.Reason != "":
		return "The effects are taken as normal: " + laws.Reason + "."
	case laws.Best == laws.Compared[0]:
		return subject + f.normalVerdict()
	}
	normal, other := &f.Document.Fits[laws.Compared[0]], &f.Document.Fits[laws.Best]
	best := favouredMember(other, by)
	lead, doubt := normal.Criteria[by]-best.Criteria[by], " may not be normal: they seem to "
	if lead >= plainLead {
		doubt = " do not look normal: they "
	}
	finding := fmt.Sprintf("%s%s%s, and %s fits better by %.1f.", subject, doubt, f.shapeOf(best), best.Family, lead)
	if lead <= 0 {
		finding = fmt.Sprintf("%s%s%s, and %s gains %.1f in log-likelihood.", subject, doubt, f.shapeOf(best), best.Family, best.LogLik-normal.LogLik)
	}
	if !f.Solution.Traits().Gaussian {
		leader := "this law"
		if f.Members != nil {
			leader = "the average over laws"
		}
		return Join(finding, f.changeUnder(other), "Through a link the normal model is then biased, so "+leader+" leads; --family normal fits that model.")
	}
	stays := "The normal model leads, since that is too little to matter."
	if f.Solution.ResponseTraits().Location {
		stays = "The normal model leads, since its fixed effects are unbiased under any law."
	}
	return Join(finding, f.changeUnder(other), stays, "To fit the other, add "+flagsOf(other)+" to the command.")
}

// normalVerdict words, after its subject, the finding that no other law is favoured.
func (f Fit) normalVerdict() string {
	// In fewer groups even an exponential law passes for normal as often as not.
	const fewGroups = 20
	// No law is passed over for its lead alone from here on.
	const ampleLead = 6
	document := f.Document
	normal, groups := &document.Fits[document.Laws.Compared[0]], terminal.Count(f.lawTerm().Levels, "group")
	varies := func(term string) bool { return estimateOf(normal, core.CovarianceEffect, term+","+term) != 0 }
	leadsFar := func(i int) bool {
		return favouredMember(&document.Fits[i], document.Criterion).Criteria[document.Criterion] < normal.Criteria[document.Criterion]-ampleLead
	}
	switch {
	case !slices.ContainsFunc(f.lawTerm().Random, varies):
		return " seem not to vary at all, so there is no law to describe."
	case slices.ContainsFunc(document.Laws.Compared, leadsFar):
		return " are taken as normal. A law that fits better has too many parameters for " + groups + ", and can follow the very effects that were drawn."
	case f.lawTerm().Levels < fewGroups:
		return " look normal, as far as " + groups + " can show: no other law fits clearly better."
	}
	return " look normal: no other law fits clearly better, so there is no reason to leave the normal model."
}

// changeUnder words what another law changes.
func (f Fit) changeUnder(best *core.Fit) string {
	// Less than this many standard errors would change no conclusion.
	const slight = 0.3
	const groups = "each group's own effect, and the chance of an extreme one"
	normal, subject := &f.Document.Fits[f.Document.Laws.Compared[0]], "That law"
	if best.Members != nil {
		subject = "The average"
	}
	shifts := f.shifts(normal, best)
	if len(shifts) == 0 || shifts[0].se == 0 {
		return subject + " changes " + groups + "."
	}
	s := shifts[0]
	if s.distance < slight {
		return subject + " hardly moves the fixed effects, but it changes " + groups + "."
	}
	places := placesFor(s.se)
	return fmt.Sprintf("%s moves %s from %.*f to %.*f, or %.1f standard errors, and changes %s.",
		subject, s.term, places, normal.Estimates[s.index].Estimate, places, best.Estimates[s.index].Estimate, s.distance, groups)
}

// flagsOf returns the flags that fit a law in full.
func flagsOf(fit *core.Fit) string {
	if fit.Masses > 0 {
		return fmt.Sprintf("--family %s --masses %d", fit.Family, fit.EffectiveMasses)
	}
	if len(fit.FamilyOptions) == 0 {
		return "--family " + fit.Family
	}
	options := []string{"name: " + fit.Family}
	for _, key := range slices.Sorted(maps.Keys(fit.FamilyOptions)) {
		options = append(options, fmt.Sprint(key, ": ", fit.FamilyOptions[key]))
	}
	return "--family '{" + strings.Join(options, ", ") + "}'"
}

// shapeOf words how a fit's law differs from the normal one, after "they".
func (f Fit) shapeOf(fit *core.Fit) string {
	if fit.Support != nil {
		return f.shapeOfMasses(fit.Support)
	}
	if fit.Masses > 0 {
		return shapeOfMixture(fit)
	}
	term, furthest := "", 0.0
	for _, name := range f.lawTerm().Random {
		skew := estimateOf(fit, core.FamilyEffect, "skew."+name) / math.Sqrt(estimateOf(fit, core.CovarianceEffect, name+","+name))
		if math.Abs(skew) > math.Abs(furthest) {
			term, furthest = name, skew
		}
	}
	if term == "" {
		return "have heavy tails"
	}
	return f.skewed(term, furthest)
}

// shapeOfMixture tells a few groups that lie apart from clumps of some size.
func shapeOfMixture(fit *core.Fit) string {
	const few = 0.15
	for k := range fit.EffectiveMasses {
		if weight := estimateOf(fit, core.FamilyEffect, fmt.Sprintf("weight[%d]", k+1)); weight > 1-few && fit.EffectiveMasses > 1 {
			return fmt.Sprintf("have a skewed law, with about %.0f%% of the groups far out on one side", 100*(1-weight))
		}
	}
	return "fall in clumps"
}

// estimateOf returns NaN for an estimate that a fit lacks.
func estimateOf(fit *core.Fit, effect core.Effect, term string) float64 {
	i := slices.IndexFunc(fit.Estimates, func(e core.Estimate) bool { return e.Effect == effect && e.Term == term })
	if i < 0 {
		return math.NaN()
	}
	return fit.Estimates[i].Estimate
}

func (f Fit) skewed(term string, skew float64) string {
	side := "high"
	if skew < 0 {
		side = "low"
	}
	if len(f.lawTerm().Random) > 1 {
		side += " in " + term
	}
	return "have a skewed law, with a long tail of groups that are " + side
}

// shapeOfMasses goes by the skewness and the kurtosis of each term. Kurtosis is at least
// 1 + skewness², with equality for two points, and lies near that bound for any two clumps.
func (f Fit) shapeOfMasses(support []core.Point) string {
	// A uniform law has 0.8 to spare over the bound, and a normal one 2.
	const clumped, skewed, heavy = 0.8, 0.7, 4.5
	shape := "fall in clumps"
	values, weights := make([]float64, len(support)), make([]float64, len(support))
	for r, term := range f.lawTerm().Random {
		for k, point := range support {
			values[k], weights[k] = point.At[r], point.Weight
		}
		variance := stat.Moment(2, values, weights)
		skewness, kurtosis := stat.Moment(3, values, weights)/math.Pow(variance, 1.5), stat.Moment(4, values, weights)/(variance*variance)
		switch {
		case kurtosis-skewness*skewness-1 < clumped && kurtosis < heavy:
			return "fall in clumps"
		case math.Abs(skewness) > skewed:
			shape = f.skewed(term, skewness)
		case kurtosis > heavy:
			shape = "have heavy tails"
		}
	}
	return shape
}
