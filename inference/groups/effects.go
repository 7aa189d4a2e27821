package groups

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
)

// effect is what is known of one random effect, such as the schools' intercept.
type effect struct {
	factor, name string
	levels       []level
	// fitted counts the levels of the fit, which come before the new ones.
	fitted int
	// law is the fit's own, unless the family auto found that the data reject it. compared is that
	// family's account of the law, or nil.
	law, compared *mixture
	// normalVariance is that of the effect under the adjusted normal model.
	normalVariance float64
	// sharedVariance is that of the fitted levels' mean effect, if a fixed effect is confounded with it.
	sharedVariance float64
	// scale is nil unless the effect is also given on the response's scale.
	scale *responseScale
}

// level is what is known of one level's effect.
type level struct {
	label string
	isNew bool
	// probabilities are those of the masses or classes.
	probabilities []float64
	// mean and sd are as the fit prints them. conditional is its variance at known parameters.
	mean, sd, conditional float64
	// The rest is under the adjusted normal model. Its variance takes in the fixed effects' error.
	normalMean, normalVariance, normalConditional float64
}

// term is one bracket of the formula, with its levels.
type term struct {
	core.TermEffects
	// normal holds the adjusted normal model's conditional moments. It is empty where they are
	// not saved, as for a further term, which is normal itself.
	normal core.Posteriors
}

func (t term) isMisshapen() bool {
	q := len(t.Random)
	return len(t.Levels) == 0 || slices.ContainsFunc(t.Levels, func(effect core.GroupEffect) bool {
		given := effect.Conditional()
		return given.SD != nil && len(given.SD) != q || given.Covariance != nil && len(given.Covariance) != q*q
	})
}

// savedTerms lists the fit's terms.
func (a *analysis) savedTerms() ([]term, error) {
	design, fit := a.saved.Document.Design, a.saved.Fit
	var terms []term
	for _, effects := range result.TermEffects(fit, design.Random) {
		terms = append(terms, term{TermEffects: effects})
	}
	if f, err := formula.Parse(design.Formula); err == nil && design.FirstTerm >= 0 && design.FirstTerm < len(f.Groups()) {
		terms[0].Group = f.Groups()[design.FirstTerm]
	}
	if len(terms) != 1+len(design.Further) || slices.ContainsFunc(terms, term.isMisshapen) {
		return nil, core.Refuse("the fit is damaged: its effects do not suit its random terms")
	}
	if fit.Adjusted == nil {
		return terms, nil
	}
	terms[0].normal = core.Posteriors{Mean: fit.Adjusted.Means, Covariance: fit.Adjusted.Covariances}
	q, saved := len(design.Random), len(fit.Adjusted.Means)
	sameSize := func(a, b []float64) bool { return len(a) == len(b) }
	if saved != 0 && saved != q*len(fit.GroupEffects) || len(fit.Adjusted.Covariances) != q*saved ||
		!slices.EqualFunc(fit.Adjusted.Parameters.Further, a.saved.Parameters.Further, sameSize) {
		return nil, core.Refuse("the fit is damaged: its adjusted model does not suit its design")
	}
	return terms, nil
}

// readEffects lists each effect of each term.
func (a *analysis) readEffects(ctx context.Context) (effects []*effect, err error) {
	terms, err := a.savedTerms()
	if err != nil {
		return nil, err
	}
	added, err := a.newLevels(ctx, terms)
	if err != nil {
		return nil, err
	}
	laws, err := lawsOf(a.saved)
	if err != nil {
		return nil, err
	}
	compared, isFavoured, err := comparedLaws(a.saved)
	if err != nil {
		return nil, err
	}
	if isFavoured {
		a.note("The effects do not look normal, so shares and new groups follow the law that the data favour. Fit --family average for effects and ranks that follow it too.")
	}
	for t, term := range terms {
		for r, name := range term.Random {
			e := &effect{factor: term.Group, name: name, fitted: len(term.Levels), law: laws[len(effects)]}
			e.normalVariance = e.law.pooled().variance()
			// Laws that were compared with the further effects held are the first term's alone.
			if len(effects) < len(compared) {
				e.compared = compared[len(effects)]
			}
			if isFavoured && e.compared != nil {
				e.law = e.compared
			}
			if adjusted := a.saved.Fit.Adjusted; adjusted != nil {
				e.normalVariance = max(adjusted.Parameters.Covariances()[t][r*len(term.Random)+r], 0)
			}
			// Given the rows, normal effects keep their prior mean D/m if a fixed effect can take it up.
			if slices.Contains(a.saved.Document.Design.Fixed, name) {
				e.sharedVariance = e.normalVariance / float64(e.fitted)
			}
			e.addLevels(term, r, false)
			if added != nil {
				e.addLevels(added[t], r, true)
			}
			effects = append(effects, e)
		}
	}
	return effects, nil
}

// addLevels reads effect r of each of a term's levels. The fit's sd² is the normal model's variance
// plus the squared distance between the two means, which gives that variance back.
func (e *effect) addLevels(t term, r int, isNew bool) {
	q := len(t.Random)
	for j, saved := range t.Levels {
		l := level{label: saved.Group, isNew: isNew, probabilities: saved.Probabilities, mean: saved.Mean[r], normalMean: saved.Mean[r]}
		// A heavy-tailed law can leave a posterior without a variance.
		l.sd, l.conditional = math.Sqrt(e.normalVariance), e.normalVariance
		if saved.SD != nil {
			l.sd, l.conditional = saved.SD[r], square(saved.Conditional().SD[r])
		}
		l.normalConditional = l.conditional
		if len(t.normal.Mean) > 0 {
			l.normalMean, l.normalConditional = t.normal.Mean[j*q+r], max(numeric.Row(t.normal.Covariance, j, q*q)[r*q+r], 0)
		}
		l.normalVariance = max(square(l.sd)-square(l.mean-l.normalMean), l.normalConditional)
		e.levels = append(e.levels, l)
	}
}

func square(x float64) float64 { return x * x }

// relativeVariance is that of a level's effect less the error that all levels share, which moves no rank.
// The m differences from their mean are negatively correlated, and so spread as independent
// ones would with m/(m − 1) times the variance.
func (e *effect) relativeVariance(l level) float64 {
	variance := l.normalVariance
	if m := float64(e.fitted); e.sharedVariance > 0 && m > 1 {
		variance = (variance - e.sharedVariance) * m / (m - 1)
	}
	return max(variance, l.normalConditional)
}

// reliability is the share of the effect's variance that a level's rows have explained.
func (e *effect) reliability(l level) float64 {
	if e.normalVariance == 0 {
		return 0
	}
	return max(1-e.relativeVariance(l)/e.normalVariance, 0)
}

// effectiveGroups is the number of effects, seen without error, that would tell as much of their
// law's variance as the fitted rows do. That is the sum of the squared reliabilities.
func (e *effect) effectiveGroups() float64 {
	total := 0.0
	for _, l := range e.levels[:e.fitted] {
		total += square(e.reliability(l))
	}
	return max(total, 1)
}

// accounts holds the fit's own law of some quantity of one group, and then the normal model's.
type accounts [2]distuv.Normal

// accounts gives both means the normal model's variance, unless the fit's own is the larger.
// Point masses claim to be sure of a group, and their parameters are least sure.
func (l level) accounts(variance float64) accounts {
	return accounts{{Mu: l.mean, Sigma: math.Sqrt(max(variance, l.conditional))}, {Mu: l.normalMean, Sigma: math.Sqrt(variance)}}
}

// above is the chance of passing a limit.
func (a accounts) above(limit float64) (chance float64) {
	for _, account := range a {
		chance += survival(limit-account.Mu, account.Sigma) / float64(len(a))
	}
	return chance
}

// interval reaches z standard deviations from either mean.
func (a accounts) interval(z float64) Interval {
	out := Interval{math.Inf(1), math.Inf(-1)}
	for _, account := range a {
		out = out.reach(Interval{account.Mu - z*account.Sigma, account.Mu + z*account.Sigma})
	}
	return out
}

// relative returns the accounts that the levels are ranked by.
func (e *effect) relative() []accounts {
	all := make([]accounts, len(e.levels))
	for j, l := range e.levels {
		all[j] = l.accounts(e.relativeVariance(l))
	}
	return all
}
