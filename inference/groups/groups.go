// Package groups answers the questions about a saved fit's groups: how large each one's effect is,
// how it ranks, whether it passes a limit, what share of all groups do, and what a new group may be.
// It needs none of the fitted rows.
//
// A fit gives two accounts of every group: its own, and that of the adjusted normal model which
// its default errors start from. A chance or an expected rank is the mean of the two, and the
// interval of a rank reaches as far as either.
//
// Of ranef it imports only core, optimizers, inference and the packages below those.
package groups

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Scale is what a limit is measured in.
type Scale string

// The scales of a limit.
const (
	// EffectScale is that of the random effects, on which the average group is zero.
	EffectScale Scale = "effect"
	// ResponseScale is that of a group's mean response in a typical row. Only random intercepts have it.
	ResponseScale Scale = "response"
)

// Options says what [Of] computes. The zero value of each field is its default.
type Options struct {
	// Above is a limit for the chances and the shares, on the given Scale (effect).
	Above *float64
	Scale Scale
	// Level is the coverage of the intervals (the fit's).
	Level float64
	// Data, from [inference.Saved.Data], adds the groups that the fit lacks, given their rows.
	Data *core.Data
	// Density asks for [Law.Density].
	Density bool
	// Settings gives the threads.
	Settings optimizers.Settings
}

// Result is what "ranef groups" prints.
type Result struct {
	Level float64 `json:"level"`
	// Limit and Scale repeat the options, if there is a limit.
	Limit *float64 `json:"limit,omitempty"`
	Scale Scale    `json:"scale,omitempty"`
	// Groups runs through the levels for each entry of Law in turn.
	Groups []Group `json:"groups"`
	Law    []Law   `json:"law"`
	// Notes say how to read the figures, and Warnings where they fall short.
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Interval is a pair of limits.
type Interval struct {
	Lower float64 `json:"lower"`
	Upper float64 `json:"upper"`
}

// reach returns the least interval that holds both.
func (i Interval) reach(other Interval) Interval {
	return Interval{min(i.Lower, other.Lower), max(i.Upper, other.Upper)}
}

// Estimate is a value with its interval.
type Estimate struct {
	Estimate float64 `json:"estimate"`
	Interval
}

// Group describes one random effect of one level of a grouping factor.
type Group struct {
	Group  string `json:"group"`
	Term   string `json:"term"`
	Factor string `json:"factor"`
	// New marks a group that is known from [Options.Data] alone.
	New bool `json:"new,omitempty"`
	// Class is the likeliest of a fit's latent classes, from 1, and Probabilities holds those of all.
	Class         int       `json:"class,omitempty"`
	Probabilities []float64 `json:"probabilities,omitempty"`
	// Mean and SD are those of the fit's [core.GroupEffect]. The interval is a normal law's.
	Mean float64 `json:"mean"`
	SD   float64 `json:"sd"`
	Interval
	// Rank is the expected rank among the factor's levels, from 1 for the lowest.
	Rank      float64 `json:"rank"`
	RankLower int     `json:"rank_lower"`
	RankUpper int     `json:"rank_upper"`
	// Lowest and Highest are the chances of the first rank and of the last.
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
	// Above is the chance that the group passes the limit.
	Above *float64 `json:"above,omitempty"`
	// Response is the group's mean response in a typical row. It is set for a random intercept,
	// where there is a link or the limit is on that scale.
	Response *Estimate `json:"response,omitempty"`
}

// Law describes one random effect in the population of groups.
type Law struct {
	Term   string `json:"term"`
	Factor string `json:"factor"`
	// NewGroup bounds the effect of a group that has no rows.
	NewGroup Interval `json:"new_group"`
	// Above is the share of all groups that pass the limit.
	Above *Estimate `json:"above,omitempty"`
	// Response is set where that of the groups is. Its estimate is for an effect of zero, and its
	// interval for a new group.
	Response *Estimate `json:"response,omitempty"`
	// Density is nil unless it was asked for, and where the effect does not vary.
	Density *Density `json:"-"`

	// Groups is this effect's part of [Result.Groups].
	Groups []Group `json:"-"`
}

// Of describes the groups of a saved fit. The same fit always gives the same result.
func Of(ctx context.Context, saved *inference.Saved, options Options) (*Result, error) {
	a, err := newAnalysis(saved, options)
	if err != nil {
		return nil, err
	}
	effects, err := a.readEffects(ctx)
	if err != nil {
		return nil, err
	}
	if err := a.findScale(effects); err != nil {
		return nil, err
	}
	for _, e := range effects {
		law, err := a.describe(ctx, e)
		if err != nil {
			return nil, err
		}
		a.out.Law = append(a.out.Law, law)
		a.out.Groups = append(a.out.Groups, law.Groups...)
	}
	rest := a.out.Groups
	for i := range a.out.Law {
		count := len(a.out.Law[i].Groups)
		a.out.Law[i].Groups, rest = rest[:count:count], rest[count:]
	}
	return a.out, nil
}

// analysis holds what the effects of one fit share.
type analysis struct {
	saved   *inference.Saved
	options Options
	// tail is the probability beyond each limit of an interval, and z the normal law's limit.
	tail, z float64
	out     *Result
}

func newAnalysis(saved *inference.Saved, options Options) (*analysis, error) {
	level, err := result.CheckLevel(cmp.Or(options.Level, saved.Fit.Level))
	if err != nil {
		return nil, err
	}
	switch {
	case len(saved.Document.Design.Random) == 0:
		return nil, core.Refuse("%s has no random term, and so no groups to describe: add one, such as (1 | school)", saved.Document.Formula)
	case len(saved.Fit.GroupEffects) == 0:
		return nil, core.Refuse("this fit was saved without group effects: fit its model alone, with --family %s, to keep them", saved.Fit.Family)
	case options.Scale != "" && options.Scale != EffectScale && options.Scale != ResponseScale:
		return nil, core.Refuse("the scale of the limit is %s or %s, not %q", EffectScale, ResponseScale, options.Scale)
	case options.Above == nil && options.Scale == ResponseScale:
		return nil, core.Refuse("the scale is that of a limit: give one with --above")
	case options.Above != nil && !numeric.Finite(*options.Above):
		return nil, core.Refuse("the limit must be a finite number, not %g", *options.Above)
	}
	a := &analysis{saved: saved, options: options, tail: (1 - level) / 2, z: significance.Critical(level, math.Inf(1))}
	a.out = &Result{Level: level, Limit: options.Above, Notes: []string{}, Warnings: []string{}}
	if options.Above != nil {
		a.out.Scale = cmp.Or(options.Scale, EffectScale)
	}
	a.note("An effect is a group's distance from the average group, and rank 1 is the lowest. Intervals cover %.4g%%.", 100*level)
	if saved.Fit.GroupEffects[0].ConditionalSD == nil && saved.Fit.Adjusted == nil && saved.Fit.Classes == nil {
		a.warn("this fit's group effects take its parameters as known, so their intervals, ranks and chances are too sure: fit it again with se: auto")
	}
	if saved.Fit.Runaway {
		a.warn("a mass of this fit lies at infinity, so there is no average group to measure effects from: read only the ranks and the response's scale")
	}
	return a, nil
}

func (a *analysis) note(format string, args ...any) {
	a.out.Notes = append(a.out.Notes, fmt.Sprintf(format, args...))
}

func (a *analysis) warn(format string, args ...any) {
	a.out.Warnings = append(a.out.Warnings, fmt.Sprintf(format, args...))
}

// describe gives all the figures of one effect.
func (a *analysis) describe(ctx context.Context, e *effect) (Law, error) {
	out := Law{Term: e.name, Factor: e.factor, Groups: make([]Group, len(e.levels))}
	for j, l := range e.levels {
		out.Groups[j] = Group{
			Group: l.label, Term: e.name, Factor: e.factor, New: l.isNew,
			Mean: l.mean, SD: l.sd, Interval: Interval{l.mean - a.z*l.sd, l.mean + a.z*l.sd},
		}
		a.classify(&out.Groups[j], l.probabilities)
	}
	if err := a.rank(ctx, out.Groups, e.relative()); err != nil {
		return out, err
	}
	alone := e.alone()
	out.NewGroup = alone.newGroup(a.tail)
	if a.out.Scale == EffectScale {
		a.addLimit(&out, alone, *a.options.Above)
	}
	if e.scale != nil {
		if err := a.addResponse(&out, e); err != nil {
			return out, err
		}
	}
	if a.options.Density {
		out.Density = e.density(a.tail)
	}
	return out, context.Cause(ctx)
}

// addLimit gives the chances and the share of a quantity's passing a limit.
func (a *analysis) addLimit(out *Law, q quantity, limit float64) {
	for j := range out.Groups {
		out.Groups[j].Above = new(q.groups[j].above(limit))
	}
	out.Above = new(q.share(limit, a.tail))
}
