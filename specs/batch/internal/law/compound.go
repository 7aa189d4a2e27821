package law

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

func (l Law) points(terms []string) (*Sampler, error) {
	d := len(terms)
	if len(l.At) == 0 || slices.ContainsFunc(l.At, func(point []float64) bool { return len(point) != d }) {
		return nil, core.Refuse(`"at" must be a list of points, each with a number for each of %s`, strings.Join(terms, ", "))
	}
	var parts []*Sampler
	for _, point := range l.At {
		draw := func(_ *rand.Rand, m int) (values, scales []float64, err error) {
			return slices.Repeat(point, m), nil, nil
		}
		parts = append(parts, &Sampler{Mean: point, Covariance: make([]float64, d*d), Draw: draw})
	}
	return mix(parts, l.Weights)
}

func (l Law) mixture(terms []string, registry *core.Registry) (*Sampler, error) {
	if len(l.Of) == 0 {
		return nil, core.Refuse(`a mixture needs a list of laws under "of"`)
	}
	parts, err := bindEach(l.Of, terms, registry)
	if err != nil {
		return nil, err
	}
	return mix(parts, l.Weights)
}

// mix has the mean μ = Σ w μ_k, and the covariance Σ w (V_k + (μ_k − μ)(μ_k − μ)′).
func mix(parts []*Sampler, weights []float64) (*Sampler, error) {
	weights = slices.Clone(weights)
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(parts))
	}
	if len(weights) != len(parts) || slices.Min(weights) <= 0 {
		return nil, core.Refuse("weights must be %d positive numbers", len(parts))
	}
	numeric.Normalise(weights)
	d := len(parts[0].Mean)
	s := &Sampler{Mean: make([]float64, d), Covariance: make([]float64, d*d)}
	for k, part := range parts {
		numeric.AddScaled(s.Mean, weights[k], part.Mean)
	}
	for k, part := range parts {
		offset := floats.SubTo(make([]float64, d), part.Mean, s.Mean)
		numeric.AddScaled(s.Covariance, weights[k], part.Covariance)
		numeric.AddOuter(s.Covariance, weights[k], offset, offset)
	}
	s.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		chosen := make([]int, m)
		for j := range chosen {
			chosen[j] = numeric.Pick(source, weights)
		}
		return drawParts(source, parts, chosen)
	}
	return s, nil
}

// drawParts makes draw j from the part chosen[j].
func drawParts(source *rand.Rand, parts []*Sampler, chosen []int) (values, scales []float64, err error) {
	d, members := len(parts[0].Mean), make([][]int, len(parts))
	for j, k := range chosen {
		members[k] = append(members[k], j)
	}
	values, scales = make([]float64, len(chosen)*d), slices.Repeat([]float64{1}, len(chosen))
	for k, part := range parts {
		drawn, drawnScales, err := part.Draw(source, len(members[k]))
		if err != nil {
			return nil, nil, err
		}
		for i, j := range members[k] {
			copy(values[j*d:(j+1)*d], drawn[i*d:])
			if drawnScales != nil {
				scales[j] = drawnScales[i]
			}
		}
	}
	return values, scales, nil
}

// independent gives each coordinate its own law, or its own draw from one law.
func (l Law) independent(terms []string, registry *core.Registry) (*Sampler, error) {
	d := len(terms)
	if len(l.Of) != 1 && len(l.Of) != d {
		return nil, core.Refuse(`"of" must hold one law, or one for each of %s`, strings.Join(terms, ", "))
	}
	s, parts := &Sampler{Mean: make([]float64, d), Covariance: make([]float64, d*d)}, make([]*Sampler, d)
	for i := range parts {
		var err error
		parts[i], err = l.Of[i%len(l.Of)].Bind(terms[i:i+1], registry)
		if err != nil {
			return nil, err
		}
		s.Mean[i], s.Covariance[i*d+i] = parts[i].Mean[0], parts[i].Covariance[0]
	}
	s.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		var columns []float64
		for _, part := range parts {
			column, _, err := part.Draw(source, m)
			if err != nil {
				return nil, nil, err
			}
			columns = append(columns, column...)
		}
		return numeric.Transpose(columns, d, m), nil, nil
	}
	return s, nil
}

func (l Law) family(terms []string, registry *core.Registry) (*Sampler, error) {
	if l.Family == nil {
		return nil, core.Refuse(`the law "family" needs the key "family", as in {name: family, family: skewt, parameters: {…}}`)
	}
	family, err := registry.Families.Find(l.Family.Name)
	if err != nil && slices.Contains([]string{"auto", "average", "classes"}, l.Family.Name) {
		return nil, core.Refuse("%s is a way to fit, and no family to draw from: write the true law as a mixture, or as {name: classes, of: […]}", l.Family.Name)
	}
	if err != nil {
		return nil, err
	}
	model := core.Model{Family: family, FamilyOptions: l.Family.Options, Masses: l.Masses}
	bound, err := model.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	values, err := Arrange("the family "+l.Family.Name, bound.Traits().Names, l.Parameters)
	if err != nil {
		return nil, err
	}
	theta := bound.Traits().NewTheta()
	if err := bound.Restore(values, theta); err != nil {
		return nil, core.Refuse("the parameters of %s: %w", l.Family.Name, err)
	}
	s := &Sampler{Family: newMember(model, bound, theta, len(terms))}
	s.Mean, s.Covariance = core.Moments(bound, theta, len(terms))
	s.Draw = func(source *rand.Rand, m int) (values, scales []float64, err error) {
		own, err := model.Law(terms, nil) // A law serves one goroutine.
		if err != nil || m == 0 {
			return nil, nil, err
		}
		values, scales = core.Draw(own, slices.Clone(theta), len(terms), m, source.Uint64())
		return values, scales, own.Err()
	}
	return s, bound.Err()
}

// Arrange returns the values of the named parameters. It refuses any that owner lacks or needs.
func Arrange(owner string, names []string, given map[string]float64) ([]float64, error) {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, name) {
			return nil, core.Refuse("%s has no parameter %q: %s", owner, name, core.Suggest(name, names))
		}
	}
	values := make([]float64, len(names))
	for i, name := range names {
		var found bool
		values[i], found = given[name]
		if !found {
			return nil, core.Refuse("%s needs a value for %q: its parameters are %s", owner, name, strings.Join(names, ", "))
		}
	}
	return values, nil
}
