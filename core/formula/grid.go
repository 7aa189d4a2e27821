package formula

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
	"github.com/ranef-project/ranef/core/table"
)

// Find returns the index of the predictor that a user's name stands for: a column in
// any letter case, or a variable of one column such as "factor(dose)".
func (l *Layout) Find(text string) (int, error) {
	column := text
	for _, n := range l.frame.formula.fixed.used() {
		if sources := l.frame.sourcesOf(columnsOf(n)); n.String() == text && l.isWhole(n) && len(sources) == 1 {
			column = sources[0]
		}
	}
	if i := l.predictor(column); i >= 0 {
		return i, nil
	}
	var columns []string
	for i, p := range l.Predictors {
		if strings.EqualFold(p.Column, column) {
			return i, nil
		}
		columns = append(columns, p.Column)
	}
	if columns == nil {
		return 0, core.Refuse("%q is not among the terms: the formula reads no factor or covariate", cell.Clip(text))
	}
	return 0, core.Refuse("%q is not a column that the formula's terms read; %s", cell.Clip(text), suggestLevel(text, columns))
}

// Value reads a value of a predictor as a user types it: a level, a number or a date.
func (l *Layout) Value(predictor int, text string) (Value, error) {
	p := l.Predictors[predictor]
	if p.Numbers == nil {
		labels := make([]string, len(p.Levels))
		for i, level := range p.Levels {
			labels[i] = level.Label
		}
		level := findLevel(labels, text)
		if level < 0 {
			return Value{}, core.Refuse("%s has no level %q; %s", p.Column, cell.Clip(text), suggestLevel(text, labels))
		}
		return p.Levels[level], nil
	}
	one, err := table.New(table.Text(p.Column, []string{text}))
	if err != nil {
		return Value{}, err
	}
	values, err := one.Floats(p.Column, l.frame.design.DateOrders[p.Column])
	if err != nil || math.IsNaN(values.Numbers[0]) {
		return Value{}, core.Refuse("%s takes a number, not %q", p.Column, cell.Clip(text))
	}
	return Value{Label: text, Number: values.Numbers[0]}, nil
}

// Grid holds the rows of the design at chosen values of the predictors.
type Grid struct {
	// Data has X, Z, Offset and Predictors, with a row for each point. Z holds the columns of
	// every random term, side by side.
	Data *core.Data
	// Aliased has a column for each fixed column that the fit dropped. It holds how far
	// that column is from the combination of the others that it equals in the fit's rows,
	// in units of its range. A sum of rows can be estimated only if its Aliased is zero.
	Aliased [][]float64
}

// Grid evaluates the design at points, each of which has a value for every predictor.
func (l *Layout) Grid(ctx context.Context, points [][]Value) (*Grid, error) {
	f, err := l.frameAt(points)
	if err != nil {
		return nil, err
	}
	kept, dropped, err := f.fixedColumns()
	if err != nil {
		return nil, err
	}
	random, err := f.randomColumns()
	if err != nil {
		return nil, err
	}
	if err := f.fillOffset(); err != nil {
		return nil, err
	}
	all, err := f.withPredictors(kept)
	if err != nil {
		return nil, err
	}
	f.data.X, f.data.Fixed = byRows(all, len(points))
	f.data.Z, f.data.Random = byRows(slices.Concat(random...), len(points))
	grid := &Grid{Data: f.data}
	for d, c := range dropped {
		coefficients, err := l.regress(ctx, l.dropped[d].values)
		if err != nil {
			return nil, err
		}
		excess := slices.Clone(c.values)
		for j, coefficient := range coefficients {
			floats.AddScaled(excess, -coefficient, kept[j].values)
		}
		floats.Scale(1/extent(l.dropped[d].values), excess)
		grid.Aliased = append(grid.Aliased, excess)
	}
	return grid, nil
}

// frameAt returns a frame whose rows are the points.
func (l *Layout) frameAt(points [][]Value) (f *frame, err error) {
	if l.needsComputing() {
		f, err = l.computedAt(points)
	} else {
		f = l.readAt(points)
	}
	if err != nil {
		return nil, err
	}
	for i := range points {
		f.data.Source[i] = int32(i)
	}
	f.data.Locate = func(i int) string {
		settings := make([]string, len(l.Predictors))
		for p, predictor := range l.Predictors {
			settings[p] = predictor.Column + " = " + cell.Clip(points[i][p].Label)
		}
		return "at " + strings.Join(settings, ", ")
	}
	return f, nil
}

// readAt returns a frame whose inputs are the predictors' values at the points.
func (l *Layout) readAt(points [][]Value) *frame {
	f := l.frame.on(make([]int32, len(points)))
	for u, values := range f.inputs {
		p := l.predictor(u.column)
		if p < 0 {
			continue
		}
		for i, point := range points {
			if values.Numbers != nil {
				values.Numbers[i] = point[p].Number
			} else {
				values.Codes[i] = l.frame.inputs[u].Codes[point[p].row]
			}
		}
	}
	return f
}

// extent is a size for a column that is never zero.
func extent(x []float64) float64 {
	if width := slices.Max(x) - slices.Min(x); width > 0 {
		return width
	}
	return max(math.Abs(x[0]), 1)
}

// regress returns the coefficients that give a column from the fit's own.
func (l *Layout) regress(ctx context.Context, x []float64) ([]float64, error) {
	if isZero(x) {
		return nil, nil
	}
	if err := l.factorize(ctx); err != nil {
		return nil, err
	}
	_, c := l.basis.project(x)
	for k := len(c) - 1; k >= 0; k-- {
		c[k] /= l.basis.r[k][k]
		floats.AddScaled(c[:k], -c[k], l.basis.r[k][:k])
	}
	return c, nil
}

// factorize makes the QR factorization of the fit's X, unless that has been done.
func (l *Layout) factorize(ctx context.Context) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if l.basis != nil {
		return nil
	}
	qr := new(factorization)
	for _, c := range l.kept {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		rest, coordinates := qr.project(c.values)
		left := floats.Norm(rest, 2)
		if left == 0 {
			return core.Refuse("the fixed term %q adds nothing to those before it in these rows: give the data that were fitted", c.name)
		}
		floats.Scale(1/left, rest)
		qr.q = append(qr.q, rest)
		qr.r = append(qr.r, append(coordinates, left))
	}
	l.basis = qr
	return nil
}
