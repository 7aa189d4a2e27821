package effects

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
)

// mostNumbers bounds a grid's rows times its columns, and so its memory to some 400 MB.
const mostNumbers = 20_000_000

// reference is a reference grid: every combination of some values of each predictor
// (Searle, Speed and Milliken, 1980; Lenth's emmeans).
//
// The whole grid is never formed. Each column of the design depends on one set of tied
// predictors, so an average over the grid is a sum of averages over those sets.
type reference struct {
	// idle lists the predictors that move no mean.
	idle   []int
	layout *formula.Layout
	// values follows the layout's predictors.
	values [][]formula.Value
	nests  []nest
	// slope is the covariate by which rows are differentiated, or −1.
	slope int
}

// newReference takes every level of a factor, and the mean of a covariate.
func newReference(layout *formula.Layout) *reference {
	r := &reference{layout: layout, nests: findNests(layout), slope: -1}
	for _, p := range layout.Predictors {
		values := p.Levels
		if values == nil {
			values = []formula.Value{formula.Number(meanOf(p.Numbers))}
		}
		r.values = append(r.values, values)
	}
	return r
}

// meanOf gives a centred covariate the mean 0, and not its rounding error.
func meanOf(x []float64) float64 {
	const rounding = 1e-12
	mean := stat.Mean(x, nil)
	if math.Abs(mean) <= rounding*floats.Norm(x, math.Inf(1)) {
		return 0
	}
	return mean
}

// row is a row of the design, or a sum of rows.
type row struct {
	// all holds the other fields end to end, so that rows add as vectors. offset has one value.
	all, x, z, offset, aliased []float64
	// further holds the columns of the further predictors, which are zeros in x, and then their offsets.
	further []float64
	// class is the latent class that the row is of, from 1, or 0 for them all.
	class int
}

func newRow(p, q, aliases, further int) row {
	all := make([]float64, p+q+1+aliases+further)
	return row{all: all, x: all[:p], z: all[p : p+q], offset: all[p+q : p+q+1], aliased: all[p+q+1:][:aliases], further: all[len(all)-further:]}
}

// zero returns a row of zeros with the shape of r.
func (r row) zero() row { return newRow(len(r.x), len(r.z), len(r.aliased), len(r.further)) }

func (r row) add(weight float64, other row) { numeric.AddScaled(r.all, weight, other.all) }

// estimable says that the data determine the row's mean. The size is that of the weights
// with which it was summed.
func (r row) estimable(size float64) bool {
	// Ten times the share by which a column may miss a relation and still be dropped for it.
	const tolerance = 1e-6
	return numeric.Norm(r.aliased) <= tolerance*size
}

// cell is one combination of the values of the predictors that are shown.
type cell struct {
	// at follows those predictors.
	at  []formula.Value
	row row
}

// cells averages the grid over all but the predictors that are shown, of which the first
// changes fastest. It leaves out the combinations that nesting rules out.
func (r *reference) cells(ctx context.Context, shown []int) ([]cell, error) {
	base, err := r.rows(ctx, [][]formula.Value{r.point(make([]int, len(r.values)))})
	if err != nil {
		return nil, err
	}
	choices, err := r.combinations(shown, len(base[0].all))
	if err != nil {
		return nil, err
	}
	cells := make([]cell, len(choices))
	for i, choice := range choices {
		cells[i] = cell{at: pick(r.point(choice), shown), row: base[0].zero()}
		cells[i].row.add(1, base[0])
	}
	absent := make([]bool, len(cells))
	for _, set := range r.sets() {
		shownHere := slices.DeleteFunc(slices.Clone(set), func(p int) bool { return !slices.Contains(shown, p) })
		shifts, err := r.shifts(ctx, set, shownHere, base[0])
		if err != nil {
			return nil, err
		}
		for i, choice := range choices {
			if shift, found := shifts[r.place(choice, shownHere)]; found {
				cells[i].row.add(1, shift)
			} else {
				absent[i] = true
			}
		}
	}
	var present []cell
	for i, c := range cells {
		if !absent[i] {
			present = append(present, c)
		}
	}
	return present, nil
}

// shifts returns how far one set of predictors moves the average row from base, under the
// place of each combination of those of them that are shown.
func (r *reference) shifts(ctx context.Context, set, shown []int, base row) (map[int]row, error) {
	choices, err := r.combinations(set, len(base.all))
	if err != nil {
		return nil, err
	}
	points := make([][]formula.Value, len(choices))
	for i, choice := range choices {
		points[i] = r.point(choice)
	}
	rows, err := r.rows(ctx, points)
	if err != nil {
		return nil, err
	}
	weights := slices.Repeat([]float64{1}, len(points))
	for _, n := range r.nests {
		if slices.Contains(set, n.factor) {
			floats.Mul(weights, n.weights(r, points))
		}
	}
	shifts, totals := map[int]row{}, map[int]float64{}
	for i, choice := range choices {
		if weights[i] == 0 {
			continue
		}
		place := r.place(choice, shown)
		if totals[place] == 0 {
			shifts[place] = base.zero()
		}
		rows[i].add(-1, base)
		shifts[place].add(weights[i], rows[i])
		totals[place] += weights[i]
	}
	for place, shift := range shifts {
		for j := range shift.all {
			shift.all[j] /= totals[place]
		}
	}
	return shifts, nil
}

// sets splits the predictors so that no tie and no nest crosses from one set to another.
func (r *reference) sets() (sets [][]int) {
	ties := slices.Clone(r.layout.Ties)
	for _, n := range r.nests {
		ties = append(ties, append([]int{n.factor}, n.within...))
	}
	for _, tie := range ties {
		merged := slices.Clone(tie)
		var apart [][]int
		for _, set := range sets {
			if slices.ContainsFunc(set, func(p int) bool { return slices.Contains(tie, p) }) {
				merged = append(merged, set...)
			} else {
				apart = append(apart, set)
			}
		}
		slices.Sort(merged)
		sets = append(apart, slices.Compact(merged))
	}
	return sets
}

// combinations lists the choices of a value for some predictors, with the first changing
// fastest. A choice has an index for every predictor, which is 0 for the others.
func (r *reference) combinations(predictors []int, width int) ([][]int, error) {
	count := 1
	for _, p := range predictors {
		count *= len(r.values[p])
		if count > mostNumbers/width {
			return nil, core.Refuse("%s have too many combinations of values for a grid: hold some at fewer values, with --at", list(r.names(predictors)))
		}
	}
	choices := make([][]int, count)
	for i := range choices {
		choices[i] = make([]int, len(r.values))
		rest := i
		for _, p := range predictors {
			choices[i][p] = rest % len(r.values[p])
			rest /= len(r.values[p])
		}
	}
	return choices, nil
}

// place numbers a choice by its values of some predictors.
func (r *reference) place(choice, predictors []int) (place int) {
	for _, p := range predictors {
		place = place*len(r.values[p]) + choice[p]
	}
	return place
}

func (r *reference) point(choice []int) []formula.Value {
	point := make([]formula.Value, len(choice))
	for p, i := range choice {
		point[p] = r.values[p][i]
	}
	return point
}

func (r *reference) names(predictors []int) (names []string) {
	for _, p := range predictors {
		names = append(names, r.layout.Predictors[p].Column)
	}
	return names
}

// rows returns the design's rows at points, or else their slopes. A slope is a central
// difference, and leaves out the offset.
func (r *reference) rows(ctx context.Context, points [][]formula.Value) ([]row, error) {
	if r.slope < 0 {
		return r.evaluate(ctx, points)
	}
	// As a share of the covariate's range, this leaves errors of about 1e-10 from both
	// curvature and rounding.
	const step = 1e-5
	numbers := r.layout.Predictors[r.slope].Numbers
	extent := slices.Max(numbers) - slices.Min(numbers)
	before, after := moved(points, r.slope, -step*extent), moved(points, r.slope, step*extent)
	behind, err := r.evaluate(ctx, before)
	if err != nil {
		return nil, err
	}
	rows, err := r.evaluate(ctx, after)
	if err != nil {
		return nil, err
	}
	for i, slope := range rows {
		slope.add(-1, behind[i])
		floats.Scale(1/(after[i][r.slope].Number-before[i][r.slope].Number), slope.all)
		floats.Scale(extent, slope.aliased)
		slope.offset[0] = 0
	}
	return rows, nil
}

func moved(points [][]formula.Value, covariate int, by float64) [][]formula.Value {
	out := make([][]formula.Value, len(points))
	for i, point := range points {
		out[i] = slices.Clone(point)
		out[i][covariate].Number += by
	}
	return out
}

func (r *reference) evaluate(ctx context.Context, points [][]formula.Value) ([]row, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	grid, err := r.layout.Grid(ctx, points)
	if err != nil {
		return nil, err
	}
	data := grid.Data
	p, q := len(data.Fixed), len(data.Random)
	rows, own := make([]row, len(points)), core.MeanColumns(p, data.Predictors)
	for i := range rows {
		rows[i] = newRow(p, q, len(grid.Aliased), p-own+len(data.Predictors))
		copy(rows[i].x[:own], data.X[i*p:])
		copy(rows[i].further, data.X[i*p+own:(i+1)*p])
		for k, predictor := range data.Predictors {
			if predictor.Offset != nil {
				rows[i].further[p-own+k] = predictor.Offset[i]
			}
		}
		copy(rows[i].z, data.Z[i*q:])
		if data.Offset != nil {
			rows[i].offset[0] = data.Offset[i]
		}
		for d, excess := range grid.Aliased {
			rows[i].aliased[d] = excess[i]
		}
	}
	return rows, nil
}
