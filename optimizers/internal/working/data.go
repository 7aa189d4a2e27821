package working

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/rows/whiten"
	"github.com/ranef-project/ranef/optimizers/internal/working/frame"
)

// Data is a data set that hangs together. It keeps the working coordinates that its models
// share, and is safe for concurrent use.
type Data struct {
	*core.Data
	// Longest is the number of rows in the longest group.
	Longest  int
	Features core.Features

	coordinates once.Map[scaling, coordinates]
	errors      once.Map[errorsKind, errorsPart]
	// clusterSizes is [Data.countClusters], once.
	clusterSizes func() []int
}

// errorsPart is a structure of the errors, with the working rows that it whitens.
type errorsPart struct {
	model *whiten.Model
	rows  *core.Data
}

// NewData refuses data whose columns do not match, or hold values that cannot be computed with.
func NewData(data *core.Data) (*Data, error) {
	rows, groups := len(data.Y), len(data.Groups)
	optional := func(column []float64) bool { return column == nil || len(column) == rows }
	switch {
	case rows == 0 || groups == 0:
		return nil, core.Refuse("the data need at least one row and one group")
	case len(data.X) != rows*len(data.Fixed) || len(data.Z) != rows*len(data.Random) || !optional(data.Trials) || !optional(data.Offset) ||
		!optional(data.Weights) || slices.ContainsFunc(data.Columns, func(c core.Column) bool { return len(c.Values) != rows }):
		return nil, core.Refuse("X, Z, Trials, Offset, Weights and Columns must have a row for each of the %d responses", rows)
	case data.Classes != nil && len(data.Classes.W) != groups*len(data.Classes.Membership):
		return nil, core.Refuse("the design of membership must have a row for each of the %d groups", groups)
	case len(data.Start) != groups+1 || data.Start[0] != 0 || data.Start[groups] != rows:
		return nil, core.Refuse("Start must run from 0 to %d, with one entry more than there are groups", rows)
	}
	d := &Data{Data: data}
	d.clusterSizes = sync.OnceValue(d.countClusters)
	for j, group := range data.Groups {
		size := data.Start[j+1] - data.Start[j]
		if size < 1 {
			return nil, core.Refuse("group %q has no rows: leave it out", group)
		}
		d.Longest = max(d.Longest, size)
	}
	if err := cmp.Or(checkFurther(data), checkCompound(data)); err != nil {
		return nil, err
	}
	d.Features = data.Features()
	return d, cmp.Or(checkFinite(data), within.Check(core.Variance{}, data))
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

// newFrames gives each random term of the rows of [core.Data.Pairs] its working coordinates.
func newFrames(ctx context.Context, rows *core.Data, location bool) ([]*frame.Frame, error) {
	first, err := frame.New(ctx, rows, location)
	if err != nil {
		return nil, err
	}
	frames := []*frame.Frame{first}
	for _, term := range rows.Further {
		own, err := frameOfTerm(ctx, rows, term)
		if err != nil {
			return nil, err
		}
		if err := own.ScaleEffects(first.Scale); err != nil {
			return nil, err
		}
		frames = append(frames, own)
	}
	first.Data.Further = slices.Clone(first.Data.Further)
	for t, own := range frames[1:] {
		first.Data.Further[t].Z = own.Data.Z
	}
	return frames, nil
}

// frameOfTerm returns the working coordinates of a further term's effects.
func frameOfTerm(ctx context.Context, data *core.Data, term core.Term) (*frame.Frame, error) {
	if len(term.Random) > 1 || slices.ContainsFunc(term.Z, func(z float64) bool { return z != 1 }) {
		return frame.New(ctx, &core.Data{Y: data.Y, Z: term.Z, Random: term.Random}, false)
	}
	// An intercept is in working coordinates as it stands, so one row is enough to frame it.
	own, err := frame.New(ctx, &core.Data{Y: data.Y[:1], Z: term.Z[:1], Random: term.Random}, false)
	if err != nil {
		return nil, err
	}
	own.Data.Z = term.Z
	return own, nil
}

// errorsKind identifies an errorsPart. keepsNested says that nested terms are not whitened away.
type errorsKind struct {
	structure   core.Structure
	keepsNested bool
}

// newErrorsPart returns a structure of the errors in some frames.
func newErrorsPart(kind errorsKind, frames []*frame.Frame) (errorsPart, error) {
	rows := *frames[0].Data
	whitened := rows
	if kind.keepsNested {
		whitened.Further = nil
	}
	model, err := whiten.New(kind.structure, &whitened, frames[0].Scale)
	return errorsPart{model, &rows}, err
}

// countClusters returns the rows of each level of the outermost factor, which the data must have.
func (d *Data) countClusters() []int {
	if len(d.Further) > 0 {
		terms := d.Terms()
		return terms[core.Outermost(terms)].Sizes()
	}
	sizes := make([]int, len(d.Groups))
	for j := range sizes {
		sizes[j] = d.Start[j+1] - d.Start[j]
	}
	return sizes
}
