package resample

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/uncertainty"
)

// Summarise adds bootstrap errors and percentile intervals to a fit's estimates. It
// takes all the replicates, in any order, and uses those that converged.
func (b Bootstrap) Summarise(fit *core.Fit, replicates []Replicate) error {
	if err := b.check(); err != nil {
		return err
	}
	replicates = slices.SortedFunc(slices.Values(replicates), func(x, y Replicate) int { return x.Number - y.Number })
	if len(replicates) != b.Replicates {
		return core.Refuse("the bootstrap has %d of its %d replicates", len(replicates), b.Replicates)
	}
	account := &core.Bootstrap{Kind: cmp.Or(replicates[0].Kind, Parametric), Replicates: b.Replicates, Statuses: map[core.Status]int{}}
	isNamed := b.Kind == Parametric || b.Kind == Groups
	if isNamed {
		account.Kind = b.Kind
	}
	var converged []Replicate
	for i, r := range replicates {
		account.Statuses[r.Status]++
		switch {
		case r.Number != i:
			return core.Refuse("replicate %d of the bootstrap is missing, or is given twice", min(i, r.Number))
		case !isNamed && r.Kind != replicates[0].Kind:
			return core.Refuse("some replicates of the bootstrap are parametric, and others of groups: name its kind, and make them again")
		case r.Status != core.Converged:
			account.Failed++
			continue
		case len(r.Values) != len(fit.Estimates):
			return core.Refuse("replicate %d has %d values, where the fit has %d estimates", i, len(r.Values), len(fit.Estimates))
		case r.Masses < fit.EffectiveMasses:
			account.FewerMasses++
		}
		converged = append(converged, r)
	}
	fit.Bootstrap = account
	fit.Level, _ = result.CheckLevel(b.Level)
	warnOfLosses(fit, replicates)
	addPercentiles(fit, converged)
	if account.Kind == Parametric {
		warnOfParametricSuspects(fit)
	}
	return nil
}

func warnOfLosses(fit *core.Fit, replicates []Replicate) {
	account := fit.Bootstrap
	if account.Failed > 0 {
		var counts []string
		for _, status := range slices.Sorted(maps.Keys(account.Statuses)) {
			if status != core.Converged {
				counts = append(counts, fmt.Sprintf("%d %s", account.Statuses[status], status))
			}
		}
		example := ""
		if i := slices.IndexFunc(replicates, func(r Replicate) bool { return r.Reason != "" }); i >= 0 {
			example = " The first without a fit: " + replicates[i].Reason + "."
		}
		result.Warn(fit, "%d of %d bootstrap replicates did not converge and are left out (%s).%s", account.Failed, account.Replicates, strings.Join(counts, ", "), example)
	}
	if account.FewerMasses > 0 {
		result.Warn(fit, "%d of %d bootstrap replicates had fewer than %d %s in effect. They count for every estimate but the family's own, whose intervals are thus too narrow.",
			account.FewerMasses, account.Replicates, fit.EffectiveMasses, fit.Counted())
	}
	if kept, needed := account.Replicates-account.Failed, 2/(1-fit.Level)-1; float64(kept) < needed-1e-9 {
		result.Warn(fit, "%d bootstrap replicates are too few for an interval of level %g. Ask for %.0f at the very least.", kept, fit.Level, needed)
	}
}

func addPercentiles(fit *core.Fit, converged []Replicate) {
	tail := (1 - fit.Level) / 2
	var infinite []string
	for i := range fit.Estimates {
		e := &fit.Estimates[i]
		e.BootSE, e.BootLower, e.BootUpper = nil, nil, nil
		if e.Undetermined {
			continue
		}
		var values []float64
		for _, r := range converged {
			if r.Values[i] != nil {
				values = append(values, *r.Values[i])
			}
		}
		slices.Sort(values)
		lost := len(converged) - len(values)
		if e.Effect == core.FamilyEffect {
			lost -= fit.Bootstrap.FewerMasses
		}
		switch {
		case lost > 0 && float64(lost) >= tail*float64(len(converged)):
			infinite = append(infinite, result.NameOf(*e))
		// A value that the model fixes is the same in every replicate.
		case len(values) > 1 && values[0] != values[len(values)-1]:
			e.BootLower, e.BootUpper = result.Finite(percentile(values, tail)), result.Finite(percentile(values, 1-tail))
			if lost <= 0 {
				e.BootSE = result.Finite(stat.StdDev(values, nil))
			}
		}
	}
	if infinite != nil {
		result.Warn(fit, "There is no bootstrap interval for %s: too many replicates gave an infinite value.", result.List(infinite))
	}
}

// percentile interpolates among m sorted values at the rank (m+1)p, as in Davison and Hinkley (1997).
func percentile(sorted []float64, p float64) float64 {
	last := len(sorted) - 1
	rank := min(max(float64(last+2)*p-1, 0), float64(last))
	below := min(int(rank), last-1)
	return sorted[below] + (rank-float64(below))*(sorted[below+1]-sorted[below])
}

// warnOfParametricSuspects checks the errors of a parametric bootstrap. Its data come from
// the fitted law, so it takes the family as true, as the observed information does.
func warnOfParametricSuspects(fit *core.Fit) {
	var found result.Suspects
	unchecked := false
	for _, e := range fit.Estimates {
		if !e.Effect.IsCoefficient() || e.BootSE == nil {
			continue
		}
		anchored, known := anchoredError(fit, e)
		if !known {
			unchecked = true
			continue
		}
		found.Check(result.NameOf(e), *e.BootSE, anchored)
	}
	found.Warn(fit, "parametric bootstrap")
	if unchecked && fit.Masses > 0 && fit.Classes == nil {
		result.Warn(fit, "A parametric bootstrap takes the fitted masses as true, so its intervals may be far too narrow, and this fit has no anchored errors to check them by. "+
			"Use se: auto, or %s.", result.AskForGroups)
	}
}

// anchoredError finds a fixed effect's anchored error in the fit's description alone, which
// is all that the shards of a batch have.
func anchoredError(fit *core.Fit, e core.Estimate) (se float64, known bool) {
	if fit.Errors == string(uncertainty.Anchored) && e.SE != nil {
		return *e.SE, true
	}
	if fit.Normal == nil {
		return 0, false
	}
	i := slices.IndexFunc(fit.Normal.Estimates, func(normal core.Estimate) bool { return normal.Effect == e.Effect && normal.Term == e.Term })
	if i < 0 || fit.Normal.Estimates[i].SE == nil {
		return 0, false
	}
	normal := fit.Normal.Estimates[i]
	return math.Hypot(*normal.SE, e.Estimate-normal.Estimate), true
}
