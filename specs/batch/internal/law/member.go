package law

import (
	"maps"
	"reflect"
	"slices"

	"github.com/ranef-project/ranef/core"
)

// Member is one law of a family.
type Member struct {
	model core.Model
	// Values follows Names. They are those of the law with its mean taken off, as a fit reports them.
	Names  []string
	Values []float64
}

func newMember(model core.Model, law core.Law, theta []float64, q int) *Member {
	traits, centred := law.Traits(), slices.Clone(theta)
	if len(traits.Shifts) > 0 {
		law.Centre(centred, make([]float64, q))
	}
	// Masses keep the order that they were given in, and each fit's are matched to them.
	if !traits.Movable {
		law.Tidy(centred)
	}
	m := &Member{model: model, Names: traits.Names, Values: make([]float64, len(traits.Names))}
	law.Values(centred, m.Values)
	return m
}

// Is says whether the parameters of a model's family mean what the member's do. They
// may differ in their label, in their bounds, and in which are held fixed.
func (m *Member) Is(model core.Model) bool {
	shape := func(options core.Options) core.Options {
		kept := core.Options{}
		maps.Copy(kept, options)
		for _, key := range append([]string{"label", "parameters", "masses"}, m.Names...) {
			delete(kept, key)
		}
		return kept
	}
	return model.Family.Info().Name == m.model.Family.Info().Name && reflect.DeepEqual(shape(model.FamilyOptions), shape(m.model.FamilyOptions))
}
