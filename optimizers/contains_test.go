package optimizers_test

import (
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/optimizers"
)

// naming is NPML under another name, which says that it contains another family with as many masses.
type naming struct{ name, contains string }

func (n naming) Info() core.Info { return core.Info{Name: n.name, Masses: true} }

func (n naming) Bind(shape core.Shape) (core.Law, error) {
	law, err := npml.New().Bind(shape)
	return namingLaw{law, core.Nested{Family: n.contains, Masses: shape.Masses}}, err
}

type namingLaw struct {
	core.Law
	contains core.Nested
}

func (l namingLaw) Traits() core.Traits {
	traits := l.Law.Traits()
	traits.Contains = []core.Nested{l.contains}
	return traits
}

func TestFamiliesMayContainEachOther(t *testing.T) {
	data := classic("orthodont_girls")
	want := fit(t, data, gaussian(npml.New(), 2), optimizers.Settings{}).LogLik
	for _, circle := range [][]core.Family{
		{naming{"a", "a"}},
		{naming{"a", "b"}, naming{"b", "a"}},
		{naming{"a", "b"}, naming{"b", "c"}, naming{"c", "b"}},
	} {
		registry := new(core.Registry)
		if err := registry.Families.Add(circle...); err != nil {
			t.Fatal(err)
		}
		got := fit(t, data, gaussian(circle[0], 2), optimizers.Settings{Registry: registry})
		near(t, "the log-likelihood", got.LogLik, want, 1e-6)
	}
}
