package formula

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
)

// Nesting says how one design lies within another, as far as their formulas show.
type Nesting struct {
	// Fixed says that the wider design can equal any fixed part of the narrower one, and
	// Random the same of the random terms.
	Fixed, Random bool
	// SameFixed says that the two have the very same fixed terms, contrasts and offsets, in any order.
	SameFixed bool
	// AddsEffects says that the wider design has a random effect that the other lacks.
	AddsEffects bool
}

// Nest compares two designs of the same rows. It knows that a factor spans every function
// of its column, that an interaction of factors spans its margins, and which powers a
// polynomial or a spline spans. A relation that only the data show escapes it.
func Nest(narrow, wide core.Design) (Nesting, error) {
	n, err := asWritten(narrow)
	if err != nil {
		return Nesting{}, damaged("%w", err)
	}
	w, err := asWritten(wide)
	if err != nil {
		return Nesting{}, damaged("%w", err)
	}
	var nesting Nesting
	nesting.Fixed, nesting.SameFixed = nestFixed(n.fixed, w.fixed, narrow, wide)
	for _, effect := range []core.Effect{core.InflationEffect, core.HurdleEffect, core.DispersionEffect} {
		small, large := n.modelOf(effect), w.modelOf(effect)
		holds, same := small == large, small == large
		if small != nil && large != nil {
			holds, same = nestFixed(small, large, narrow, wide)
		}
		nesting.Fixed, nesting.SameFixed = nesting.Fixed && holds, nesting.SameFixed && same
	}
	ours, theirs := n.randomSpaces(narrow), w.randomSpaces(wide)
	nesting.Random = !slices.ContainsFunc(ours, func(r randomSpace) bool {
		return !slices.ContainsFunc(theirs, func(other randomSpace) bool { return other.group == r.group && other.holds(r.space) })
	})
	for _, r := range theirs {
		var known space
		for _, other := range ours {
			if other.group == r.group {
				known = append(known, other.space...)
			}
		}
		nesting.AddsEffects = nesting.AddsEffects || !known.holds(r.space)
	}
	return nesting, nil
}

// nestFixed says whether the fixed terms of one predictor can equal those of a narrower design, and whether they are the same.
func nestFixed(n, w *model, narrow, wide core.Design) (holds, same bool) {
	small, large := spaceOf(n, narrow), spaceOf(w, wide)
	holds, same = large.holds(small), maps.Equal(small.names(), large.names())
	// An offset that only one has is a coefficient held at 1, or at 0.
	for _, offset := range slices.Concat(lacking(n.offsets, w.offsets), lacking(w.offsets, n.offsets)) {
		same = false
		holds = holds && large.holds(space{{featureOf(offset.operands[0], core.Design{})}})
	}
	return holds, same
}

// modelOf returns the fixed terms of a further predictor, or nil if there is none. A dispersion without one is a constant.
func (f *Formula) modelOf(effect core.Effect) *model {
	for k, predictor := range f.errorColumns.Predictors {
		if predictor.Effect == effect {
			return f.further[k]
		}
	}
	if effect == core.DispersionEffect {
		return &model{intercept: true}
	}
	return nil
}

func lacking(some, others []*node) []*node {
	return slices.DeleteFunc(slices.Clone(some), func(n *node) bool {
		return slices.ContainsFunc(others, func(other *node) bool { return other.String() == n.String() })
	})
}

// space is the span of some products of features. The intercept is the empty product.
type space [][]feature

// randomSpace is that of a random term.
type randomSpace struct {
	group string
	space
}

func (f *Formula) randomSpaces(d core.Design) (spaces []randomSpace) {
	for _, r := range f.randomTerms {
		if r.isEmpty() {
			continue
		}
		group := strings.Join(slices.Sorted(slices.Values(r.group)), ":")
		if r.predictor > 0 {
			group = f.errorColumns.Predictors[r.predictor-1].Effect.Qualify(group)
		}
		spaces = append(spaces, randomSpace{group, spaceOf(r.effects, d)})
	}
	return spaces
}

// feature is a variable, with what is known of its span.
type feature struct {
	text    string
	columns []string
	// isFactor marks any factor, and isWhole one that has a level for each value of its column.
	isFactor, isWhole bool
	// powers lists powers of base that it spans, and isPolynomial says that it spans no more.
	// If it is shifted, each power has some constant added.
	base                  string
	powers                []int
	isPolynomial, shifted bool
	// contrasts names a factor's coding, unless that is by treatment contrasts.
	contrasts string
	// spline and knots are set for a spline.
	spline *splineCall
	knots  []float64
}

func spaceOf(m *model, d core.Design) (s space) {
	if m.intercept {
		s = append(s, nil)
	}
	for _, t := range m.terms {
		var features []feature
		for _, n := range m.nodesOf(t) {
			features = append(features, featureOf(n, d))
		}
		s = append(s, features)
	}
	return s
}

func featureOf(n *node, d core.Design) feature {
	f := feature{text: n.String(), columns: columnsOf(n), isFactor: d.Levels[n.String()] != nil}
	for n.kind == brackets || n.is(call, "I") {
		n = n.operands[0]
	}
	if f.isFactor {
		f.isWhole, f.contrasts = wrapsColumn(n), d.Contrasts[f.text]
		return f
	}
	f.base, f.powers, f.isPolynomial = n.String(), []int{1}, true
	switch {
	case n.is(operator, "^"):
		power, isConstant := constant(n.operands[1])
		if isConstant && power.value == math.Trunc(power.value) {
			f.base, f.powers = n.operands[0].bare().String(), []int{int(power.value)}
		}
	case n.is(call, "scale"):
		f.base, f.shifted = n.operands[0].String(), true
	case n.is(call, "poly"):
		given, _ := settingsOf(n) // Parse has checked them.
		f.base, f.shifted = n.operands[0].String(), given.number("raw", 0) == 0
		f.powers = powersUpTo(int(given.number("degree", 1)))
	case isSpline(n):
		given, _ := settingsOf(n)
		f.spline, _ = newSplineCall(n, given)
		f.base, f.knots, f.isPolynomial, f.shifted = n.operands[0].String(), d.Knots[f.text], false, !f.spline.intercept
		if !f.spline.natural {
			f.powers = powersUpTo(f.spline.degree)
		}
	}
	return f
}

func powersUpTo(degree int) (powers []int) {
	for k := 1; k <= degree; k++ {
		powers = append(powers, k)
	}
	return powers
}

// names returns a text for each product, whatever the order of its features.
func (s space) names() map[string]bool {
	names := map[string]bool{}
	for _, features := range s {
		names[nameOfProduct(features)] = true
	}
	return names
}

func nameOfProduct(features []feature) string {
	var texts []string
	for _, f := range features {
		if f.isFactor {
			texts = append(texts, f.contrasts+" contrasts of "+f.text)
		} else {
			texts = append(texts, f.text)
		}
	}
	slices.Sort(texts)
	return strings.Join(texts, "\n")
}

// holds says that s spans all of another space.
func (s space) holds(other space) bool {
	names := s.names()
	for _, features := range other {
		if !names[nameOfProduct(features)] && !s.holdsExpanded(nil, features) {
			return false
		}
	}
	return true
}

// holdsExpanded splits each polynomial among rest into single powers, and asks of every
// product of those, times the features that are done.
func (s space) holdsExpanded(done, rest []feature) bool {
	if len(rest) == 0 {
		return s.holdsProduct(done)
	}
	f := rest[0]
	if (f.shifted || f.spline != nil) && !s.holdsExpanded(done, rest[1:]) {
		return false
	}
	if !f.isPolynomial {
		return s.holdsExpanded(append(slices.Clone(done), f), rest[1:])
	}
	for _, power := range f.powers {
		single := f
		single.powers = []int{power}
		if !s.holdsExpanded(append(slices.Clone(done), single), rest[1:]) {
			return false
		}
	}
	return true
}

func (s space) holdsProduct(wanted []feature) bool {
	return slices.ContainsFunc(s, func(offered []feature) bool { return s.gives(offered, wanted) })
}

// gives says that one product of s, with the help of the others, spans a wanted product.
// Each of its covariates must stand for one wanted feature. Its factors may go unused.
func (s space) gives(offered, wanted []feature) bool {
	left := slices.Clone(offered)
	for i, w := range wanted {
		k := slices.IndexFunc(left, func(o feature) bool { return !o.isFactor && o.spans(w) })
		if k < 0 {
			if !determined(w, offered) {
				return false
			}
			continue
		}
		if left[k].shifted && !s.holdsProduct(slices.Delete(slices.Clone(wanted), i, i+1)) {
			return false
		}
		left = slices.Delete(left, k, k+1)
	}
	return !slices.ContainsFunc(left, func(o feature) bool { return !o.isFactor })
}

// spans says that one covariate spans another, which is a single power if it is a polynomial.
func (f feature) spans(other feature) bool {
	if other.isPolynomial {
		return f.base == other.base && slices.Contains(f.powers, other.powers[0])
	}
	if f.spline == nil || other.spline == nil || f.base != other.base || f.spline.degree != other.spline.degree {
		return false
	}
	// More knots give more splines, and the natural ones are among the cubic ones.
	hasKnots := len(other.knots) > 0 && !slices.ContainsFunc(other.knots, func(knot float64) bool { return !slices.Contains(f.knots, knot) })
	return hasKnots && (other.spline.natural || !f.spline.natural)
}

// determined says that the factors among some features fix the value of another.
func determined(f feature, by []feature) bool {
	var whole []string
	for _, other := range by {
		if other.isFactor && other.text == f.text {
			return true
		}
		if other.isWhole {
			whole = append(whole, other.columns...)
		}
	}
	return !slices.ContainsFunc(f.columns, func(column string) bool { return !slices.Contains(whole, column) })
}
