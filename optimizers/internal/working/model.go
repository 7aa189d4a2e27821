// Package working holds a model as a list of parts, in coordinates where no digits are lost.
// It alone converts between those and the user's units, and it says what an [Engine] must give.
package working

import (
	"context"
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
	"github.com/ranef-project/ranef/optimizers/internal/working/frame"
)

// Model is a model on a data set, part by part. It is safe for concurrent use.
type Model struct {
	core.Model
	Data *Data

	// Frame holds the predictors: X, the offset, and the units of a location response.
	Frame *frame.Frame
	// Terms holds each random term's Z and the units of its effects. The first is Frame.
	Terms []*frame.Frame
	// Traits are those of the first term's law, with the model's own number of masses. The
	// other terms are normal.
	Traits core.Traits
	// Distribution is the response.
	Distribution core.Distribution
	// Errors is the covariance of a group's errors, with any nested terms. It is nil unless
	// the rows are whitened.
	Errors *whiten.Model
	// Rows is the working data as the rows of [core.Data.Pairs], before any whitening.
	Rows *core.Data
	// unit is that of the working mean's predictor.
	unit float64
}

// Bind puts a model, which has the given response, into working coordinates.
func (d *Data) Bind(ctx context.Context, model core.Model, response core.Distribution, whitened bool) (*Model, error) {
	c, response, err := d.coordinatesFor(ctx, model.Response.Info().Name, response)
	if err != nil {
		return nil, err
	}
	frames := c.frames
	m := &Model{Model: model, Data: d, Frame: frames[0], Terms: frames, Distribution: response, Rows: frames[0].Data, unit: frames[0].Scale * c.units.Predictor}
	law, err := m.NewLaw(model.Masses)
	if err != nil {
		return nil, err
	}
	m.Traits = law.Traits()
	if !whitened {
		return m, nil
	}
	kind := errorsKind{model.Structure, model.OwnResiduals()}
	part, err := d.errors.Get(kind, func() (errorsPart, error) { return newErrorsPart(kind, frames) })
	m.Errors, m.Rows = part.model, part.rows
	return m, err
}

// NewLaw returns the first term's law with a given number of masses.
func (m *Model) NewLaw(masses int) (core.Law, error) {
	model := m.Model
	model.Masses = masses
	return m.Frame.Law(model)
}

// Label names the model for a message.
func (m *Model) Label() string {
	label := m.Family.Info().Name
	if m.Classes != nil {
		label = fmt.Sprintf("classes with count %d", m.Masses)
	} else if m.Masses > 0 {
		label += fmt.Sprintf(" with masses %d", m.Masses)
	}
	if structure := m.Structure.String(); structure != "" {
		label += ", errors " + structure
	}
	return label
}

// FreeParameters counts those of the model with a given law.
func (m *Model) FreeParameters(law core.Traits) int {
	count := len(m.Data.Fixed) + law.Parameters + len(within.Names(m.Structure, m.Data.Columns))
	if !m.Structure.Known() {
		count += m.Distribution.Traits().Parameters
	}
	for _, term := range m.Data.Further {
		q := len(term.Random)
		count += q * (q + 1) / 2
	}
	return count
}

// Joint returns what the rows say of all the effects, in the user's units, given the working rows' curvatures.
// Its rows keep the working unit of the mean's predictor, which a row with several predictors mixes with theirs.
func (m *Model) Joint(curvatures []float64) *core.Joint {
	rows := m.Data.Data
	if m.unit != 1 {
		rows = m.Data.inUnit(m.unit, make([]float64, len(rows.Fixed)))
	}
	return core.NewJoint(rows.WithinClass().Pairs().Terms(), curvatures)
}
