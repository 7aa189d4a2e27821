package study

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
)

// mostMatched is the most classes whose every order is tried against the truth's.
const mostMatched = 7

// These give the names that a fit has for the estimates of class k, counted from 0.

func classCoefficient(k int, term string) string { return fmt.Sprintf("class[%d].%s", k+1, term) }
func classCovariance(k int, entry string) string { return fmt.Sprintf("covariance[%d].%s", k+1, entry) }
func ofClass(k int, name string) string          { return fmt.Sprintf("%s[%d]", name, k+1) }

func (t *truth) classes() *law.Classes {
	if t.strata == nil {
		return nil
	}
	return t.strata.Classes
}

// setClasses notes the true values of what a fit with classes estimates. It comes after those of the other parts.
func (t *truth) setClasses(l *layout) error {
	classes := t.classes()
	if classes == nil {
		return nil
	}
	if len(classes.Laws) > mostMatched {
		return core.Refuse("a truth may have %d classes: write more as a mixture", mostMatched)
	}
	if slices.ContainsFunc(classes.ErrorScales, func(scale float64) bool { return scale != 1 }) && !t.distribution.Traits().Location {
		return core.Refuse(`the true response %s has no errors to scale: leave out "error_scales"`, t.wordResponse())
	}
	sigma2, q := quantity{core.ResponseEffect, "sigma2"}, len(t.terms)
	common, hasSigma2 := t.values[sigma2]
	t.within = map[quantity]float64{}
	for k, class := range classes.Laws {
		share, variance := classes.Shares[k], common*classes.ErrorScales[k]*classes.ErrorScales[k]
		t.values[quantity{core.ClassEffect, ofClass(k, "share")}] = share
		if hasSigma2 {
			t.values[quantity{core.ClassEffect, ofClass(k, sigma2.name)}] = variance
			t.values[sigma2] += share * (variance - common)
		}
		for r, term := range t.terms {
			t.values[quantity{core.ClassEffect, classCoefficient(k, term)}] = t.values[quantity{core.FixedEffect, term}] + class.Mean[r]
			for c := r; c < q && numeric.Finite(class.Covariance...); c++ {
				entry := term + "," + t.terms[c]
				t.values[quantity{core.ClassEffect, classCovariance(k, entry)}] = class.Covariance[r*q+c]
				t.within[l.covariance(entry, l.group)] += share * class.Covariance[r*q+c]
			}
		}
		for name, logOdds := range classes.LogOdds {
			t.values[quantity{core.MembershipEffect, classCoefficient(k, name)}] = logOdds[k] - logOdds[0]
		}
	}
	return nil
}

// estimate finds one of the fit's.
func (t *trial) estimate(effect core.Effect, term string) (e core.Estimate, found bool) {
	i := slices.IndexFunc(t.fit.Estimates, func(e core.Estimate) bool { return e.Effect == effect && e.Term == term })
	if i < 0 {
		return e, false
	}
	return t.fit.Estimates[i], true
}

// judgeClasses judges a fit that has as many classes as the truth, under the truth's numbers for them.
func (t *trial) judgeClasses() {
	classes := t.at.truth.classes()
	if t.fit.Classes == nil || classes == nil || t.fit.EffectiveMasses != len(classes.Laws) {
		return
	}
	order, accuracy := t.matchClasses(len(classes.Laws))
	t.score(fitsQuantity, classified, accuracy)
	design := t.solution.Model.Classes
	for k, own := range order {
		judge := func(name func(int, string) string, term string) {
			if e, found := t.estimate(core.ClassEffect, name(own, term)); found {
				t.judgeEstimate(quantity{core.ClassEffect, name(k, term)}, e)
			}
		}
		for _, term := range design.Mixture {
			judge(classCoefficient, term)
		}
		for _, name := range append([]string{"share"}, t.solution.ResponseTraits().Names...) {
			judge(ofClass, name)
		}
		for r, first := range design.Random {
			for _, second := range design.Random[r:] {
				judge(classCovariance, first+","+second)
			}
		}
		for _, term := range design.Membership {
			if k > 0 {
				t.judgeEstimate(quantity{core.MembershipEffect, classCoefficient(k, term)}, t.logOdds(term, own, order[0]))
			}
		}
	}
}

// logOdds returns a coefficient of membership of one of the fit's classes against another. The fit
// has an interval for it only if one of the two is its first.
func (t *trial) logOdds(term string, class, base int) core.Estimate {
	own, _ := t.estimate(core.MembershipEffect, classCoefficient(class, term))
	other, _ := t.estimate(core.MembershipEffect, classCoefficient(base, term))
	switch {
	case base == 0:
		return own
	case class == 0:
		return resample.Negated(other)
	}
	return core.Estimate{Estimate: own.Estimate - other.Estimate}
}

// matchClasses returns the fit's class for each true one: the order that gives the groups' true classes the
// most probability. Accuracy is the share of the groups whose likeliest class is then their own.
func (t *trial) matchClasses(count int) (order []int, accuracy float64) {
	truth := t.drawn.effects[0]
	index := truth.index()
	probability := make([]float64, count*count)
	for _, effect := range t.fit.GroupEffects {
		numeric.AddScaled(numeric.Row(probability, truth.classes[index[effect.Group]], count), 1, effect.Probabilities)
	}
	most := math.Inf(-1)
	for _, tried := range combin.Permutations(count, count) {
		total := 0.0
		for k, own := range tried {
			total += probability[k*count+own]
		}
		if total > most {
			order, most = tried, total
		}
	}
	var right []float64
	for _, effect := range t.fit.GroupEffects {
		own := order[truth.classes[index[effect.Group]]]
		right = append(right, indicator(effect.Probabilities[own] == slices.Max(effect.Probabilities)))
	}
	return order, stat.Mean(right, nil)
}

// classesLaw returns the fitted law of one random term: a normal law about each class's own coefficient.
func (t *trial) classesLaw(term string) law.Marginal {
	var parts []law.Marginal
	var means, shares []float64
	fixed, _ := t.estimate(core.FixedEffect, term)
	for k := range t.fit.EffectiveMasses {
		variance, isOwn := t.estimate(core.ClassEffect, classCovariance(k, term+","+term))
		if !isOwn {
			variance, _ = t.estimate(core.CovarianceEffect, term+","+term)
		}
		mean, differs := t.estimate(core.ClassEffect, classCoefficient(k, term))
		if !differs {
			mean = fixed
		}
		share, _ := t.estimate(core.ClassEffect, ofClass(k, "share"))
		parts, means, shares = append(parts, law.NormalMarginal(variance.Estimate)), append(means, mean.Estimate-fixed.Estimate), append(shares, share.Estimate)
	}
	return law.MixMarginals(parts, means, shares)
}
