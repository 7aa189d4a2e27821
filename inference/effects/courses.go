package effects

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
)

// Courses holds each latent class's mean response along one predictor, for a figure.
type Courses struct {
	// Column names the predictor. It is empty where none varies within the groups, and each course is then one point.
	Column string
	// At holds the predictor's values. A factor's are 1, 2, … and have Labels.
	At     []float64
	Labels []string
	// Rows holds the value of each fitted row.
	Rows []float64
	// Mean, Lower and Upper have a row for each class. They are on the response's scale, but for an ordinal one.
	Mean, Lower, Upper [][]float64
}

// Courses returns the classes' marginal means over a predictor that varies within the groups of the fitted data.
// It prefers one that the classes differ in.
func (a *Analysis) Courses(ctx context.Context, data *core.Data) (*Courses, error) {
	const points = 25
	c, options := &Courses{At: []float64{1}, Rows: slices.Repeat([]float64{1}, len(data.Y))}, MeansOptions{By: []string{ClassFactor}}
	if p := a.coursePredictor(data); p != nil {
		c.Column, c.Rows, options.Factors = p.Column, rowValues(p), []string{p.Column}
		if p.Numbers == nil {
			c.At, c.Labels = floats.Span(make([]float64, len(p.Levels)), 1, float64(len(p.Levels))), labelsOf(p.Levels)
		} else {
			c.At = floats.Span(make([]float64, points), slices.Min(c.Rows), slices.Max(c.Rows))
			if distinct := slices.Compact(slices.Sorted(slices.Values(c.Rows))); p.Stepped && len(distinct) <= points {
				c.At = distinct
			}
			options.At = map[string][]string{}
			for _, x := range c.At {
				options.At[p.Column] = append(options.At[p.Column], formula.Number(x).Label)
			}
		}
	}
	means, err := a.Means(ctx, options)
	if err != nil {
		return nil, err
	}
	if len(means.Means) != len(c.At)*a.saved.Model.Masses {
		return nil, core.Refuse("the classes have no single mean at each value of a predictor")
	}
	for class := range slices.Chunk(means.Means, len(c.At)) {
		var columns [3][]float64
		for _, mean := range class {
			figures := &mean.Figures
			if mean.Population != nil {
				figures = mean.Population
			} else if mean.Typical != nil {
				figures = mean.Typical
			}
			for i, value := range [3]*float64{figures.Estimate, figures.Lower, figures.Upper} {
				columns[i] = append(columns[i], math.NaN())
				if value != nil {
					columns[i][len(columns[i])-1] = *value
				}
			}
		}
		c.Mean, c.Lower, c.Upper = append(c.Mean, columns[0]), append(c.Lower, columns[1]), append(c.Upper, columns[2])
	}
	return c, nil
}

// coursePredictor returns the first predictor of a fixed term that varies within a group, those of the mixture first.
func (a *Analysis) coursePredictor(data *core.Data) (found *formula.Predictor) {
	for _, term := range a.layout.Terms {
		inMixture := slices.ContainsFunc(a.saved.Document.Design.Classes.Mixture, func(column string) bool { return strings.HasPrefix(column, term.Name) })
		for _, p := range term.Predictors {
			predictor := &a.layout.Predictors[p]
			if !variesWithinGroups(rowValues(predictor), data) {
				continue
			}
			if inMixture {
				return predictor
			}
			if found == nil {
				found = predictor
			}
		}
	}
	return found
}

// rowValues returns each row's number, or the number of its level from 1.
func rowValues(p *formula.Predictor) (values []float64) {
	for _, code := range p.Codes {
		values = append(values, float64(code+1))
	}
	return append(values, p.Numbers...)
}

func variesWithinGroups(values []float64, data *core.Data) bool {
	for j := 0; j < len(data.Groups) && len(values) == len(data.Y); j++ {
		if own := values[data.Start[j]:data.Start[j+1]]; slices.Min(own) < slices.Max(own) {
			return true
		}
	}
	return false
}
