package working

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/working/frame"
)

// coordinates are the working coordinates that suit some responses.
type coordinates struct {
	// frames follows the random terms.
	frames []*frame.Frame
	units  compound.Units
}

// scaling identifies those. Only a dimensional response has a link here.
type scaling struct {
	location bool
	response string
	link     core.LinkFunction
}

// coordinatesFor returns those of a response, and the response in their units.
func (d *Data) coordinatesFor(ctx context.Context, name string, response core.Distribution) (coordinates, core.Distribution, error) {
	traits := response.Traits()
	key := scaling{location: traits.Location}
	if traits.Dimensional {
		key.response, key.link = name, core.LinkOf(response)
	}
	c, err := d.coordinates.Get(key, func() (coordinates, error) {
		if traits.Dimensional {
			return d.dimensionalCoordinates(ctx, response)
		}
		frames, err := newFrames(ctx, d.Pairs(), traits.Location)
		if err != nil {
			return coordinates{}, err
		}
		return coordinates{frames, compound.Units{Predictor: 1, Weight: 1, LogScale: math.Log(frames[0].Scale)}}, nil
	})
	if traits.Dimensional || traits.Censored {
		response = compound.InUnits(response, c.units)
	}
	return c, response, err
}

// dimensionalCoordinates measures the mean's predictor from the least-squares fit to the linearised rows, in
// units of its residuals.
func (d *Data) dimensionalCoordinates(ctx context.Context, response core.Distribution) (c coordinates, err error) {
	linearised, meanWeight := d.linearised(response)
	fit, err := frame.New(ctx, linearised, true)
	if err != nil {
		return c, err
	}
	origin := make([]float64, len(d.Fixed))
	copy(origin, fit.UserFixed(make([]float64, len(linearised.Fixed))))
	c.units = compound.Units{Predictor: fit.Scale, Weight: meanWeight * fit.Scale * fit.Scale}
	c.frames, err = newFrames(ctx, d.inUnit(fit.Scale, origin).Pairs(), false)
	if err != nil {
		return c, err
	}
	c.frames[0].MoveOrigin(origin)
	c.frames[0].Exact = fit.Exact
	return c, nil
}

// linearised returns the mean's columns in the rows that speak of it, with the η that suits each
// row as its response. It also returns the geometric mean of their weights, which no outlier rules.
func (d *Data) linearised(response core.Distribution) (rows *core.Data, meanWeight float64) {
	p := core.MeanColumns(len(d.Fixed), d.Predictors)
	rows = &core.Data{Fixed: d.Fixed[:p], Random: []string{""}}
	logWeights := 0.0
	for i, y := range d.Y {
		y, _ = d.Censor(i, y)
		eta, weight := response.Linearise(y, d.TrialsAt(i))
		if !(weight > 0) {
			continue
		}
		if d.Offset != nil {
			eta -= d.Offset[i]
		}
		rows.Y, rows.X, rows.Z = append(rows.Y, eta), append(rows.X, d.X[i*len(d.Fixed):][:p]...), append(rows.Z, 1)
		logWeights += math.Log(weight)
	}
	return rows, math.Exp(logWeights / float64(len(rows.Y)))
}

// inUnit returns the data with the mean's predictor divided by a unit, and with x′origin in its offset.
func (d *Data) inUnit(unit float64, origin []float64) *core.Data {
	divided := func(values []float64) []float64 { return numeric.Scale(slices.Clone(values), 1/unit) }
	out, p := *d.Data, len(d.Fixed)
	out.X, out.Z, out.Offset = slices.Clone(d.X), divided(d.Z), make([]float64, len(d.Y))
	for i := range d.Y {
		out.Offset[i] = d.FixedPart(i, origin) / unit
		numeric.Scale(out.X[i*p:][:core.MeanColumns(p, d.Predictors)], 1/unit)
	}
	out.Further = slices.Clone(d.Further)
	for t, term := range out.Further {
		if term.Predictor == 0 {
			out.Further[t].Z = divided(term.Z)
		}
	}
	return &out
}

// checkCompound refuses further predictors and limits that do not match the rows.
func checkCompound(data *core.Data) error {
	rows := len(data.Y)
	if err := core.CheckPredictors(len(data.Fixed), data.Predictors); err != nil {
		return err
	}
	for _, predictor := range data.Predictors {
		if predictor.Offset != nil && len(predictor.Offset) != rows || !numeric.Finite(predictor.Offset...) {
			return core.Refuse("the Offset of %s must have a finite number for each of the %d responses", predictor.Effect, rows)
		}
	}
	for _, term := range data.Further {
		if term.Predictor < 0 || term.Predictor > len(data.Predictors) {
			return core.Refuse("the further term on %q belongs to predictor %d, which the data lack", term.Factor, term.Predictor)
		}
	}
	if data.Limits != nil && len(data.Limits) != rows {
		return core.Refuse("Limits must have two numbers for each of the %d responses", rows)
	}
	for i, limits := range data.Limits {
		if lower, upper := limits[0], limits[1]; !(lower < upper) {
			return core.Refuse("%s: the lower limit of censoring, %g, is not below the upper, %g", data.Where(i), lower, upper)
		}
	}
	return nil
}
