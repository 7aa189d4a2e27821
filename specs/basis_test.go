package specs_test

import (
	"errors"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

func TestFamiliesRefuseASingularBasis(t *testing.T) {
	for _, name := range []string{"msnpml", "npml", "signflip", "normal", "normalmix", "t", "skewnormal", "skewt"} {
		family, err := specs.Builtin().Families.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		_, err = core.Model{Family: family, Masses: 2}.Law([]string{"a", "b"}, []float64{1, 2, 2, 4})
		if !errors.Is(err, core.ErrRefused) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
