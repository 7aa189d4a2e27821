package optimizers

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/frame"
)

// Problem is a data set that models can be fitted to. It keeps the work that they
// share, and is safe for concurrent use.
type Problem struct {
	data *core.Data
	// longest is the number of rows in the longest group.
	longest  int
	features core.Features

	lock        sync.Mutex
	frames      map[bool]*frame.Frame
	errorFrames map[core.Structure]*errorFrame
	prepared    map[preparation]core.Prepared
	shared      map[sharing]*sharedWork
}

// preparation identifies what an E-step made of the data.
type preparation struct {
	estep string
	data  *core.Data
	setup core.Setup
}

// NewProblem returns the problem of a data set, or refuses data that no model can be fitted to.
func NewProblem(data *core.Data) (*Problem, error) {
	p, err := newProblem(data)
	switch {
	case err != nil:
		return nil, err
	case len(data.Groups) < 2:
		return nil, core.Refuse("the data have only one group (%q), so random effects cannot be told from fixed ones: give two groups or more", data.Groups[0])
	case data.Trials == nil && slices.Min(data.Y) == slices.Max(data.Y):
		return nil, core.Refuse("the response is constant (every row has %g), so there is nothing to fit: check the formula's left side", data.Y[0])
	}
	return p, nil
}

// newProblem checks only that the data hang together.
func newProblem(data *core.Data) (*Problem, error) {
	rows, groups := len(data.Y), len(data.Groups)
	optional := func(column []float64) bool { return column == nil || len(column) == rows }
	switch {
	case rows == 0 || groups == 0 || len(data.Random) == 0:
		return nil, core.Refuse("the data need at least one row, one group and one random term")
	case len(data.X) != rows*len(data.Fixed) || len(data.Z) != rows*len(data.Random) || !optional(data.Trials) || !optional(data.Offset) ||
		!optional(data.Weights) || slices.ContainsFunc(data.Columns, func(c core.Column) bool { return len(c.Values) != rows }):
		return nil, core.Refuse("X, Z, Trials, Offset, Weights and Columns must have a row for each of the %d responses", rows)
	case len(data.Start) != groups+1 || data.Start[0] != 0 || data.Start[groups] != rows:
		return nil, core.Refuse("Start must run from 0 to %d, with one entry more than there are groups", rows)
	}
	p := &Problem{data: data, frames: map[bool]*frame.Frame{}, prepared: map[preparation]core.Prepared{}, shared: map[sharing]*sharedWork{}}
	p.errorFrames = map[core.Structure]*errorFrame{}
	for j, group := range data.Groups {
		size := data.Start[j+1] - data.Start[j]
		if size < 1 {
			return nil, core.Refuse("group %q has no rows: leave it out", group)
		}
		p.longest = max(p.longest, size)
	}
	if err := checkFurther(data); err != nil {
		return nil, err
	}
	p.features = data.Features()
	return p, cmp.Or(checkFinite(data), within.Check(core.Variance{}, data))
}

// checkFurther refuses further terms that do not match the rows.
func checkFurther(data *core.Data) error {
	rows := len(data.Y)
	for _, term := range data.Further {
		if len(term.Random) == 0 || len(term.Level) != rows || len(term.Z) != rows*len(term.Random) {
			return core.Refuse("the further term on %q needs a column, and a Level and a row of Z for each of the %d responses", term.Factor, rows)
		}
		for i, level := range term.Level {
			if level < 0 || int(level) >= len(term.Levels) {
				return core.Refuse("%s: the row has no level of %q: mend it or leave it out", data.Where(i), term.Factor)
			}
		}
	}
	return nil
}

// checkFinite refuses values that are not numbers, or whose squares would not be.
func checkFinite(data *core.Data) error {
	const largest = 1e140
	columns := [][]float64{data.Y, data.Trials, data.Offset, data.X, data.Z, data.Weights}
	for _, column := range data.Columns {
		columns = append(columns, column.Values)
	}
	for _, term := range data.Further {
		columns = append(columns, term.Z)
	}
	for _, column := range columns {
		for i, v := range column {
			if !(v > -largest && v < largest) {
				where := data.Where(i / (len(column) / len(data.Y)))
				if numeric.Finite(v) {
					return core.Refuse("%s: the value %g is too large to compute with: rescale its column", where, v)
				}
				return core.Refuse("%s: %g is not a finite number: mend the row or leave it out", where, v)
			}
		}
	}
	return nil
}

// frame returns the data in the working coordinates of a location response, or of any other.
func (p *Problem) frame(ctx context.Context, location bool) (*frame.Frame, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if p.frames[location] == nil {
		made, err := frame.New(ctx, p.data.Pairs(), location)
		if err != nil {
			return nil, err
		}
		p.frames[location] = made
	}
	return p.frames[location], nil
}

// prepare returns what an E-step makes of working data.
func (p *Problem) prepare(ctx context.Context, estep core.EStep, data *core.Data, setup core.Setup) (core.Prepared, error) {
	key := preparation{estep.Info().Name, data, setup}
	key.setup.Threads = 0
	p.lock.Lock()
	defer p.lock.Unlock()
	if p.prepared[key] == nil {
		prepared, err := estep.Prepare(data, setup.WithContext(ctx))
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err != nil {
			return nil, err
		}
		p.prepared[key] = prepared
	}
	return p.prepared[key], nil
}
