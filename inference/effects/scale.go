package effects

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/significance"
)

// addResponseScale takes the means through the inverse link h. A typical group has h(η),
// and the population E h(η + z′b) over the fitted law of b.
//
// The latter depends on the law's parameters too, so its error comes from the delta method
// over all of them. Its interval is made on the scale of the link, to stay within range.
func (a *Analysis) addResponseScale(ctx context.Context, table *Means, cells []cell) error {
	var means []*Mean
	var rows []row
	for i, c := range cells {
		if mean := &table.Means[i]; mean.Estimable {
			mean.Typical = mean.through(a.response.Mean)
			means, rows = append(means, mean), append(rows, c.row)
		}
	}
	if rows == nil {
		return nil
	}
	if a.zeros() != "" {
		if err := a.addTypical(ctx, table, means, rows); err != nil {
			return err
		}
	}
	data := a.asData(rows)
	linked := func(model core.Model, parameters core.Parameters) ([]float64, error) {
		predictions, err := a.predictPopulation(ctx, data, rows, model, parameters)
		if err != nil {
			return nil, err
		}
		values := make([]float64, len(rows))
		for i, mean := range predictions.Mean {
			values[i] = a.linked(mean)
			if predictions.IsMedian[i] {
				values[i] = math.NaN()
			}
		}
		return values, nil
	}
	values, ses, err := a.fixed.Derive(ctx, linked)
	if errors.Is(err, core.ErrRefused) {
		table.warn("the population's means are left out: %v", err)
		return nil
	}
	if err != nil {
		return err
	}
	lacking := false
	for i, mean := range means {
		e := estimate{value: values[i], se: ses[i], df: math.Inf(1)}
		mean.Population = e.figures(significance.Critical(table.Level, e.df)).through(a.response.Mean)
		lacking = lacking || mean.Population == nil
	}
	if lacking {
		table.note("The population's mean is left out where it does not exist under the fitted law, as with heavy tails and a log link, or with the inverse link. Report the typical group's: under a symmetric law it is the median of the groups' means.")
	}
	return nil
}

// asData makes each row a new group of its own, with no known level of any further factor.
func (a *Analysis) asData(rows []row) *core.Data {
	design := a.saved.Document.Design.OneCategory()
	data := &core.Data{Fixed: design.Fixed, Random: design.Random, Categories: design.Categories, Start: []int{0}}
	for _, term := range design.Further {
		data.Further = append(data.Further, core.Term{Factor: term.Factor, Random: term.Random, Predictor: term.Predictor, Level: slices.Repeat([]int32{core.NoLevel}, len(rows))})
	}
	for i, r := range rows {
		data.Y = append(data.Y, math.NaN())
		data.X = append(data.X, r.x[:len(data.Fixed)]...)
		a.addFurther(data, r)
		z := a.randomRow(r)
		data.Z = append(data.Z, z[:len(data.Random)]...)
		rest := z[len(data.Random):]
		for k := range data.Further {
			term := &data.Further[k]
			term.Z, rest = append(term.Z, rest[:len(term.Random)]...), rest[len(term.Random):]
		}
		data.Offset = append(data.Offset, r.offset...)
		data.Groups = append(data.Groups, strconv.Itoa(i))
		data.Start = append(data.Start, i+1)
	}
	if a.saved.Document.Design.Nominal {
		return data.PerCategory()
	}
	return data
}

// linked returns the η whose mean is the given one, or NaN if there is none. A response
// declares only the inverse of its link, so that is inverted by bisection.
func (a *Analysis) linked(mean float64) float64 {
	switch a.link {
	case core.IdentityLink:
		return mean
	case core.InverseLink:
		return 1 / mean
	}
	// exp(±700) spans nearly all floating-point numbers, and 70 halvings leave 1e-18 of that range.
	const reach, halvings = 700.0, 70
	low, high := -reach, reach
	if a.response.Mean(low) > a.response.Mean(high) {
		low, high = high, low
	}
	if !(a.response.Mean(low) <= mean && mean <= a.response.Mean(high)) {
		return math.NaN()
	}
	for range halvings {
		middle := (low + high) / 2
		if a.response.Mean(middle) < mean {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}
