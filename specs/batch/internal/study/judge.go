package study

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference/resample"
	"github.com/ranef-project/ranef/optimizers"
)

// trial is one model's fit to one data set, which is held against the truth.
type trial struct {
	at       *setting
	drawn    *dataSet
	model    model
	fit      *core.Fit
	solution *optimizers.Solution
	level    float64
	seed     uint64
	outcome
}

// judge fills in the outcome.
func (t *trial) judge() error {
	fit := t.fit
	if fit.Objective == nil {
		t.set("loglik", fit.LogLik)
	}
	t.set("effective_masses", float64(fit.EffectiveMasses))
	for _, name := range slices.Sorted(maps.Keys(fit.Criteria)) {
		t.set(quantity{criterion, name}.column(), fit.Criteria[name])
	}
	for _, e := range fit.Estimates {
		q := quantity{e.Effect, e.Term}
		if e.Effect == core.CovarianceEffect {
			q = t.at.layout.covariance(e.Term, cmp.Or(e.Group, t.solution.Data().Factor))
		}
		// The estimates of masses and of classes mean nothing until those are matched to the truth's.
		if !slices.Contains([]core.Effect{core.FamilyEffect, core.ClassEffect, core.MembershipEffect}, e.Effect) && !e.Undetermined {
			t.judgeEstimate(q, e)
		}
	}
	if err := t.judgeFamily(); err != nil {
		return err
	}
	if kind := intervalKind(fit); kind != "" {
		t.set(intervalsPrefix+kind, 1)
	}
	if search := fit.Search; search != nil {
		t.set(fitsQuantity.scoreColumn(agreement), float64(search.Reached)/float64(search.Runs))
	}
	t.judgeObjective()
	t.judgeClasses()
	if fit.Runaway {
		return nil // The law has no mean for it and the effects to be centred on.
	}
	err := t.judgeLaws()
	t.judgeEffects()
	return err
}

// intervalKind names the intervals that are judged: the bootstrap's, if there is one.
func intervalKind(fit *core.Fit) string {
	if fit.Bootstrap != nil {
		return bootstrapMark + fit.Bootstrap.Kind
	}
	return fit.Errors
}

const bootstrapMark = "bootstrap "

func (t *trial) judgeEstimate(q quantity, e core.Estimate) {
	se, lower, upper := e.SE, e.Lower, e.Upper
	if t.fit.Bootstrap != nil {
		se, lower, upper = e.BootSE, e.BootLower, e.BootUpper
	}
	t.set(q.column(), e.Estimate)
	if se != nil {
		t.set(errorPrefix+q.column(), *se)
	}
	if lower == nil || upper == nil {
		return
	}
	if truth, known := t.at.truth.value(q, t.model); known {
		t.set(coveredPrefix+q.column(), indicator(*lower <= truth && truth <= *upper))
	}
	if q.isCoefficient() {
		t.set(widthPrefix+q.column(), *upper-*lower)
		t.set(rejectedPrefix+q.column(), indicator(*lower > 0 || *upper < 0))
	}
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// judgeFamily judges the family's own parameters, where the truth is that family.
func (t *trial) judgeFamily() error {
	if t.at.truth.effects == nil {
		return nil
	}
	truth := t.at.truth.effects.Family
	if truth == nil || t.fit.Runaway || !truth.Is(t.solution.InEffect()) || !slices.Equal(truth.Names, t.solution.Traits().Names) ||
		t.solution.Data().Factor != t.drawn.effects[0].factor {
		return nil
	}
	own := slices.DeleteFunc(slices.Clone(t.fit.Estimates), func(e core.Estimate) bool { return e.Effect != core.FamilyEffect })
	own, err := resample.Relabel(t.solution, own, truth.Values)
	for _, e := range own {
		t.judgeEstimate(quantity{core.FamilyEffect, e.Term}, e)
	}
	return err
}

// judgeObjective notes the shares of the sound groups, and of the wild ones, that an objective set aside.
func (t *trial) judgeObjective() {
	if t.fit.Objective == nil || t.drawn.effects == nil || t.solution.Data().Factor != t.drawn.effects[0].factor {
		return
	}
	truth, aside := t.drawn.effects[0], map[string]bool{}
	for _, group := range t.fit.Objective.SetAside {
		aside[group.Group] = true
	}
	byWildness := map[bool][]float64{}
	for j, group := range truth.levels {
		byWildness[truth.wild[j]] = append(byWildness[truth.wild[j]], indicator(aside[group]))
	}
	t.score(fitsQuantity, soundSetAside, stat.Mean(byWildness[false], nil))
	t.score(fitsQuantity, wildSetAside, stat.Mean(byWildness[true], nil))
}

// score notes a measure of the law or the effects, if it is a number.
func (t *trial) score(q quantity, name string, value float64) {
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		t.set(q.scoreColumn(name), value)
	}
}
