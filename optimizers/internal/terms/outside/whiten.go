package outside

import (
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
)

// Whitening mixes the rows of a group, so that one of them may then have several levels of a crossed
// term. Each group's own columns of the further design are therefore whitened as more columns of X.

// widened returns the rows with those columns, ready to be whitened.
func (d *design) widened(errors *whiten.Model) (*whiten.Rows, error) {
	wide, p := *d.data, len(d.data.Fixed)
	width := p + len(slices.MaxFunc(d.touched, func(a, b []int32) int { return len(a) - len(b) }))
	wide.Fixed, wide.X = make([]string, width), make([]float64, len(wide.Y)*width)
	for i := range wide.Y {
		row := numeric.Row(wide.X, i, width)
		copy(row, numeric.Row(d.data.X, i, p))
		for e := d.start[i]; e < d.start[i+1]; e++ {
			row[p+int(d.places[e])] = d.values[e]
		}
	}
	return errors.Rows(&wide)
}

// whitened returns the design of some whitened rows from [design.widened].
func (d *design) whitened(white *core.Data) *design {
	out, data, p := *d, *d.data, len(d.data.Fixed)
	data.Y, data.Z, data.X = white.Y, white.Z, make([]float64, 0, len(d.data.X))
	out.data, out.start, out.places, out.values = &data, []int32{0}, nil, nil
	for j, touched := range d.touched {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			row := numeric.Row(white.X, i, len(white.Fixed))
			data.X = append(data.X, row[:p]...)
			for place := 0; place < len(touched); {
				level := row[p+place:][:len(data.Further[d.terms[touched[place]]].Random)]
				isPresent := slices.ContainsFunc(level, func(value float64) bool { return value != 0 })
				for _, value := range level {
					if isPresent {
						out.places, out.values = append(out.places, int32(place)), append(out.values, value)
					}
					place++
				}
			}
			out.start = append(out.start, int32(len(out.places)))
		}
	}
	return &out
}

// whiten gives the evaluator the rows at ψ, unless it has them.
func (e *Evaluator) whiten(psi []float64) {
	if e.wide == nil || e.white != nil && slices.Equal(psi, e.state.Psi) {
		return
	}
	if e.white == nil {
		e.white = e.wide.NewWhite()
	}
	e.wide.Whiten(psi, e.white)
	e.design = e.raw.whitened(e.white.Data)
}
