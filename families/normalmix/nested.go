package normalmix

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// contains lists the mixture with one component fewer, and the point masses that are
// this mixture with D = 0.
func (l *law) contains() []core.Nested {
	fewer, points := core.Nested{Family: name, Masses: l.g - 1}, core.Nested{Family: "npml", Masses: l.g}
	if l.symmetric {
		fewer.Options, points.Family = core.Options{"symmetric": true}, "msnpml"
	}
	if l.g == 1 {
		fewer = core.Nested{Family: "normal"}
	}
	nested := []core.Nested{fewer, points}
	if !l.symmetric && l.g%2 == 0 {
		nested = append(nested, core.Nested{Family: name, Options: core.Options{"symmetric": true}, Masses: l.g / 2})
	}
	return nested
}

// component is a mean and its weight.
type component struct {
	mean   []float64
	weight float64
}

// Embed takes normal effects, mixtures and point masses that need no more components
// than this law has. Spare components share the heaviest one's place and weight.
func (l *law) Embed(other *core.Fitted, theta []float64) bool {
	values := make([]float64, len(theta))
	components := l.read(other, values)
	if l.symmetric {
		components = fold(components)
	}
	if len(components) == 0 || len(components) > l.g {
		return false
	}
	means, weights := l.split(values)
	for i := range l.g {
		if i < len(components) {
			copy(l.mean(means, i), components[i].mean)
			weights[i] = components[i].weight
			continue
		}
		heaviest := slices.Index(weights, slices.Max(weights))
		copy(l.mean(means, i), l.mean(means, heaviest))
		weights[heaviest] /= 2
		weights[i] = weights[heaviest]
	}
	return l.Restore(values, theta) == nil
}

// read copies another fit's L to values, and returns its distinct components, mirror
// images apart. It returns nil if that fit is no mixture of normals.
func (l *law) read(other *core.Fitted, values []float64) (components []component) {
	var given options
	at, weights := other.At, other.Weights
	switch {
	case len(weights) > 0 && len(at) == len(weights)*l.q:
	case other.Family == "normal" && l.factor.Borrow(other, values):
		at, weights = make([]float64, l.q), []float64{1}
	case other.Family == name && l.factor.Borrow(other, values) && other.Options.Decode(&given) == nil:
		at, weights = l.split(other.Values)
	default:
		return nil
	}
	for i, weight := range weights {
		if given.Symmetric {
			weight /= 2
			components = add(components, mirror(l.mean(at, i)), weight)
		}
		components = add(components, l.mean(at, i), weight)
	}
	return components
}

// fold returns one component for each mirrored pair, or nil if the mixture is not symmetric.
func fold(components []component) (pairs []component) {
	for _, c := range components {
		k := find(components, mirror(c.mean))
		if k < 0 || !near([]float64{c.weight}, []float64{components[k].weight}) {
			return nil
		}
		if i := find(pairs, components[k].mean); i >= 0 {
			pairs[i].weight += c.weight
		} else {
			pairs = append(pairs, c)
		}
	}
	return pairs
}

// add adds weight to the component with that mean, which may be a new one.
func add(components []component, mean []float64, weight float64) []component {
	if i := find(components, mean); i >= 0 {
		components[i].weight += weight
		return components
	}
	return append(components, component{mean, weight})
}

func find(components []component, mean []float64) int {
	return slices.IndexFunc(components, func(c component) bool { return near(c.mean, mean) })
}

// near says whether two vectors differ by no more than rounding.
func near(x, y []float64) bool {
	difference := slices.Clone(x)
	numeric.AddScaled(difference, -1, y)
	return numeric.Norm(difference) <= 1e-12*numeric.Norm(x)
}

func mirror(x []float64) []float64 {
	image := slices.Clone(x)
	negate(image)
	return image
}
