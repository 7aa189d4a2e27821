package simple

import (
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Contained is a smaller model that a stated law can equal. It is fitted first and serves as a
// start, so that the law's fit never ends below it.
type Contained struct {
	// Family, Options and Masses name the model.
	Family  string
	Options core.Options
	Masses  int
	// Terms, unless it is zero, is the only number of random terms at which the law contains it.
	Terms int
	// At returns the parameters at which the law equals a fit of the model, or nil if there are none.
	At func(fit *core.Fitted) Values
}

// Moments holds what is known of a law in closed form. Each has a number for each random term,
// or is nil. They are only checked: a fit uses those of the density or the points themselves.
type Moments struct {
	// Mean is that of the law as it is stated, before ranef moves it to zero. Kurtosis is 3 for a normal law.
	Mean, Variance, Skewness, Kurtosis []float64
}

// declared is what both kinds of family may say of themselves.
type declared struct {
	symmetric  bool
	symmetries func(q int) [][]float64
	contains   []Contained
	moments    func(Values) Moments
}

// declare adds the declarations that hold at the law's shape.
func (b *base) declare(traits *core.Traits) {
	if b.symmetric {
		mirror := numeric.Identity(b.q)
		numeric.AddScaled(mirror, -2, mirror)
		traits.Symmetries = append(traits.Symmetries, mirror)
	}
	if b.symmetries != nil {
		traits.Symmetries = append(traits.Symmetries, b.symmetries(b.q)...)
	}
	for _, c := range b.contains {
		traits.Contains = append(traits.Contains, core.Nested{Family: c.Family, Options: c.Options, Masses: c.Masses})
	}
	traits.Verifies = b.moments != nil
}

// forTerms keeps the models that are contained with q random terms.
func forTerms(all []Contained, q int) (kept []Contained, err error) {
	for _, c := range all {
		if c.At == nil {
			return nil, fmt.Errorf("it contains %s, but has no function At to say where", c.Family)
		}
		if c.Terms == 0 || c.Terms == q {
			kept = append(kept, c)
		}
	}
	return kept, nil
}

func (b *base) Embed(other *core.Fitted, theta []float64) bool {
	for _, c := range b.contains {
		if c.names(other) && b.embed(c.At(other), theta) {
			return true
		}
	}
	return false
}

// names says whether a fit is of the model's family and options. Options may be Go's numbers or JSON's.
func (c Contained) names(fit *core.Fitted) bool {
	var own, theirs map[string]any
	return c.Family == fit.Family && c.Options.Decode(&own) == nil && fit.Options.Decode(&theirs) == nil && reflect.DeepEqual(own, theirs)
}

func (b *base) embed(given Values, theta []float64) bool {
	if given == nil {
		return false
	}
	var values []float64
	for _, name := range b.names {
		if len(given[name]) != len(b.named[name]) {
			b.err = fmt.Errorf("for a law that it contains, a family gives %d numbers for %s, where %d belong", len(given[name]), name, len(b.named[name]))
			return false
		}
		values = append(values, given[name]...)
	}
	return b.Restore(values, theta) == nil
}

// margin is the law of one term's effect, as it is stated.
type margin struct {
	at, weights []float64
	// orders is the number of moments that the weights give accurately.
	orders int
}

// moments returns the mean, the variance, the skewness and the kurtosis.
func (m margin) moments() [4]float64 {
	mean := numeric.Dot(m.at, m.weights)
	var second, third, fourth float64
	for k, weight := range m.weights {
		gap := m.at[k] - mean
		second += weight * gap * gap
		third += weight * gap * gap * gap
		fourth += weight * gap * gap * gap * gap
	}
	return [4]float64{mean, second, third / math.Pow(second, 1.5), fourth / (second * second)}
}

// checkMoments compares the declared moments at theta with those of each term's margin.
func (b *base) checkMoments(theta []float64, tolerance float64, marginOf func(term int) margin) error {
	known := b.moments(b.at(theta))
	values := slices.Clone(b.numbers)
	for term, termName := range b.shape.Terms {
		m := marginOf(term)
		found := m.moments()
		sizes := [4]float64{math.Sqrt(found[1]), found[1], 1 + math.Abs(found[2]), found[3]}
		if m.orders < 2 {
			sizes[0] = termScale(b.shape, term)
		}
		for order, declared := range [][]float64{known.Mean, known.Variance, known.Skewness, known.Kurtosis}[:m.orders] {
			name := [...]string{"mean", "variance", "skewness", "kurtosis"}[order]
			switch {
			case len(declared) == 0 || found[1] == 0:
			case len(declared) != b.q:
				return fmt.Errorf("the declared %s has %d numbers, where each of the %d random terms needs one", name, len(declared), b.q)
			case !(math.Abs(declared[term]-found[order]) <= tolerance*sizes[order]):
				return fmt.Errorf("at the parameters %.4g, the declared %s of %s is %.6g, and the law's is %.6g", values, name, termName, declared[term], found[order])
			}
		}
	}
	return nil
}

// contradiction words the failure of Verify at a fit's values.
func contradiction(err error) []string {
	if err == nil {
		return nil
	}
	return []string{fmt.Sprintf("The law is not as it is declared: %v. The fit does not use the declared moments.", err)}
}

func (l *densityLaw) Verify(theta []float64) error {
	const (
		// A corner away from zero leaves the grid's moments about this error for each term.
		tolerance = 1e-3
		// A moment that only just exists lies mostly beyond the grid.
		spare = 0.5
	)
	g := l.gridAt(theta)
	if l.moments == nil || g.err != nil {
		return nil
	}
	return l.checkMoments(theta, tolerance*float64(l.q), func(term int) margin {
		rule, size := g.rules[term], math.Exp(g.axes[term].logSize)
		m := margin{weights: make([]float64, len(rule))}
		for _, node := range rule {
			m.at = append(m.at, size*node.u)
		}
		g.each(term, func(point, k int) { m.weights[k] += g.weights[point] })
		for m.orders < 4 && g.hasMoment(float64(m.orders+1)+spare) {
			m.orders++
		}
		return m
	})
}

func (l *pointsLaw) Verify(theta []float64) error {
	// That leaves room for a constant that an author has rounded.
	const tolerance = 1e-5
	if l.moments == nil {
		return nil
	}
	at, weights := l.points(l.at(theta), l.shape.Masses)
	if len(weights) != l.size || len(at) != l.size*l.q || !areWeights(weights) {
		return nil // Points reports these.
	}
	weights = slices.Clone(weights)
	numeric.Scale(weights, 1/numeric.Sum(weights))
	return l.checkMoments(theta, tolerance, func(term int) margin {
		m := margin{weights: weights, orders: 4}
		for point := range slices.Chunk(at, l.q) {
			m.at = append(m.at, point[term])
		}
		return m
	})
}

func (l *pointsLaw) Limits(values []float64) []string {
	theta := make([]float64, len(values))
	if l.Restore(values, theta) != nil {
		return nil
	}
	return append(l.base.Limits(values), contradiction(l.Verify(theta))...)
}
