package effects

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/significance"
)

// pointsOnALine is enough for a spline to look smooth.
const pointsOnALine = 41

// Curve is a fixed term's effect, for a plot: the marginal means along one of its columns,
// with a line for each combination of its others.
type Curve struct {
	Term string
	// Column is the one along the axis. It is Numeric if it is a covariate of many values.
	Column  string
	Numeric bool
	Lines   []Line
}

// Line is one line of a [Curve].
type Line struct {
	// Label gives the other columns' values, such as "Sex = Male". It is empty if there are none.
	Label  string
	Points []Point
}

// Point is a mean on the response's scale, in a typical group, with its interval. A figure
// that does not exist is NaN. For a response of categories it is on the scale of the link.
type Point struct {
	// X is a covariate's value, or else the index of the level that Label names.
	Label                     string
	X, Estimate, Lower, Upper float64
}

// Curves returns the effect of each fixed term. Terms of the same columns, such as x and
// I(x^2), share one. A second covariate in a term is held at its quartiles.
func (a *Analysis) Curves(ctx context.Context) ([]Curve, error) {
	var curves []Curve
	var drawn [][]int
	for _, term := range a.layout.Terms {
		columns := slices.Sorted(slices.Values(term.Predictors))
		same := slices.IndexFunc(drawn, func(other []int) bool { return slices.Equal(other, columns) })
		switch {
		case len(columns) == 0:
		case same >= 0:
			curves[same].Term += " + " + term.Name
		default:
			curve, err := a.curve(ctx, term)
			if err != nil {
				return nil, err
			}
			curves, drawn = append(curves, curve), append(drawn, columns)
		}
	}
	return curves, nil
}

func (a *Analysis) curve(ctx context.Context, term formula.Term) (Curve, error) {
	predictors := a.layout.Predictors
	isContinuous := func(p int) bool { return predictors[p].Levels == nil }
	first := max(slices.IndexFunc(term.Predictors, isContinuous), 0)
	axis := term.Predictors[first]
	others := slices.Delete(slices.Clone(term.Predictors), first, first+1)

	r := newReference(a.layout)
	if isContinuous(axis) {
		x := predictors[axis].Numbers
		r.values[axis] = numbers(floats.Span(make([]float64, pointsOnALine), slices.Min(x), slices.Max(x)))
	}
	for _, p := range others {
		if isContinuous(p) {
			r.values[p] = numbers(quartiles(predictors[p].Numbers))
		}
	}
	cells, err := r.cells(ctx, append([]int{axis}, others...))
	if err != nil {
		return Curve{}, err
	}
	curve := Curve{Term: term.Name, Column: predictors[axis].Column, Numeric: isContinuous(axis)}
	var runs [][]cell
	for k := range a.predictors() {
		runs = append(runs, families(a.ofPredictor(cells, k), 1)...)
	}
	for run, family := range runs {
		var words []string
		if a.saved.Document.Design.Nominal {
			words = append(words, a.categories()[1+run*a.predictors()/len(runs)])
		}
		for i, p := range others {
			words = append(words, predictors[p].Column+" = "+shortLabel(family[0].at[1+i]))
		}
		line := Line{Label: strings.Join(words, ", ")}
		for _, c := range family {
			if ctx.Err() != nil {
				return Curve{}, context.Cause(ctx)
			}
			point := a.point(c)
			if !curve.Numeric {
				point.X = float64(slices.Index(r.values[axis], c.at[0]))
			}
			line.Points = append(line.Points, point)
		}
		curve.Lines = append(curve.Lines, line)
	}
	return curve, nil
}

func (a *Analysis) point(c cell) Point {
	point := Point{Label: shortLabel(c.at[0]), X: c.at[0].Number, Estimate: math.NaN(), Lower: math.NaN(), Upper: math.NaN()}
	if !c.row.estimable(1) {
		return point
	}
	e := a.estimate(c.row)
	reach := significance.Critical(a.level, e.df) * e.se
	scale := a.response.Mean
	if a.categories() != nil {
		scale = func(eta float64) float64 { return eta }
	}
	point.Estimate = scale(e.value)
	if !math.IsNaN(reach) {
		lower, upper := scale(e.value-reach), scale(e.value+reach)
		point.Lower, point.Upper = min(lower, upper), max(lower, upper)
	}
	return point
}

func numbers(x []float64) (values []formula.Value) {
	for _, number := range x {
		values = append(values, formula.Number(number))
	}
	return values
}

// quartiles returns those that differ.
func quartiles(x []float64) (values []float64) {
	sorted := slices.Sorted(slices.Values(x))
	for _, share := range []float64{0.25, 0.5, 0.75} {
		values = append(values, stat.Quantile(share, stat.Empirical, sorted, nil))
	}
	return slices.Compact(values)
}
