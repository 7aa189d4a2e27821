// Package symmetric is the family of point masses under a symmetry that the user
// gives. It imports only core and families/orbit.
package symmetric

import (
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/orbit"
)

// New returns the family "symmetric". Its option maps lists q×q matrices, which must
// generate a finite group A_1 … A_S:
//
//	f(b) = Σ_i π_i/S Σ_s δ(b − A_s λ_i).
//
// The mean in the directions that every map leaves fixed goes into β.
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{
		Name:    "symmetric",
		Summary: "point masses under any finite group of linear maps",
		Masses:  true,
		Options: []core.Option{{
			Name: "maps", Type: "array", Required: true,
			Summary: "q×q matrices that generate the group, such as [[[0, -1], [1, 0]]] for quarter turns",
			Example: [][][]float64{{{0, -1}, {1, 0}}},
		}, orbit.ZeroOption()},
	}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	var options struct{ Maps [][][]float64 }
	if err := shape.Options.Decode(&options); err != nil || len(options.Maps) == 0 {
		return nil, core.Refuse("maps must be a list of one or more matrices, each a list of rows of numbers, such as [[[0, -1], [1, 0]]]")
	}
	q := len(shape.Terms)
	generators := make([][]float64, len(options.Maps))
	for i, rows := range options.Maps {
		if len(rows) != q || slices.ContainsFunc(rows, func(row []float64) bool { return len(row) != q }) {
			return nil, core.Refuse("map %d has the wrong size: it must be %d×%d, with a row and a column for each of %s", i+1, q, q, strings.Join(shape.Terms, ", "))
		}
		generators[i] = slices.Concat(rows...)
	}
	return orbit.New(shape, generators...)
}
