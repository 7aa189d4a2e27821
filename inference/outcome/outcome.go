// Package outcome compares a later outcome between a fit's latent classes, without letting it shape them.
//
// The means of the groups that are assigned to each class lie too close together, since some groups are
// assigned wrongly. The three-step method of Bolck, Croon and Hagenaars (2004) undoes that with weights.
// With a_j for group j's proportional assignment and p_j for its posterior probabilities,
//
//	w_j = (Σ_i a_i p_i′)⁻¹ a_j,   mean_k = Σ_j w_jk z_j / Σ_j w_jk.
//
// It needs only that a_j be independent of the outcome z_j within a class. So the assignment here leaves
// out the predictors of membership, which may affect the outcome by themselves.
//
// Of ranef it imports only core, optimizers, inference and the packages below those.
package outcome

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Values is an outcome, with one value for each of a solution's groups. NaN marks one that is missing.
type Values struct {
	Name    string
	Numbers []float64
	// Levels is set for categories, which Numbers then counts from 0.
	Levels []string
}

// Result is what "ranef outcome" prints.
type Result struct {
	Outcome string  `json:"outcome"`
	Level   float64 `json:"level"`
	// Groups counts those that have the outcome.
	Groups int `json:"groups"`
	// Means holds each class's mean or, for categories, its share of each.
	Means []Figure `json:"means"`
	// Contrasts holds the differences of every two classes, with Holm's p-values.
	Contrasts []Figure `json:"contrasts"`
	// Test is Wald's, that all the classes are alike. It is nil where the means have no covariance.
	Test     *Test    `json:"test,omitempty"`
	Warnings []string `json:"warnings"`
}

// Figure is the mean of a class such as "2", or a difference such as "1 - 2".
type Figure struct {
	Class    string   `json:"class"`
	Category string   `json:"category,omitempty"`
	Estimate float64  `json:"estimate"`
	SE       float64  `json:"se"`
	DF       float64  `json:"df"`
	Lower    float64  `json:"lower"`
	Upper    float64  `json:"upper"`
	PValue   *float64 `json:"p_value,omitempty"`
}

// Test is an F test.
type Test struct {
	Statistic float64 `json:"statistic"`
	DF        int     `json:"df"`
	DenDF     float64 `json:"den_df"`
	PValue    float64 `json:"p_value"`
}

// Compare sets an outcome's means side by side. The errors take in those of the fit, as well as the
// doubt about each group's class. level is the coverage of the intervals (0.95).
func Compare(ctx context.Context, s *optimizers.Solution, values Values, level float64) (*Result, error) {
	level, err := result.CheckLevel(level)
	switch {
	case err != nil:
		return nil, err
	case s.Model.Classes == nil || s.Masses < 2:
		return nil, core.Refuse("an outcome is compared between latent classes, and this fit has not two: fit with classes, as in {of: id, count: 3}")
	case len(values.Numbers) != len(s.Data().Groups):
		return nil, core.Refuse("the outcome has %d values for %d groups", len(values.Numbers), len(s.Data().Groups))
	}
	if s.Data().Clusters() == nil {
		if s, err = givenFurther(ctx, s); err != nil {
			return nil, err
		}
	}
	expansion, err := delta.New(ctx, s, delta.BySandwich)
	if err != nil {
		return nil, err
	}
	c := &comparison{expansion: expansion, count: s.Masses, columns: values.columns()}
	if err := c.estimate(); err != nil {
		return nil, err
	}
	if err := expansion.Surface.Err(); err != nil {
		return nil, err
	}
	return c.describe(values, level), nil
}

// givenFurther holds the effects of crossed terms at their means, which makes the groups independent.
// Many groups measure each of those effects, so little is lost.
func givenFurther(ctx context.Context, s *optimizers.Solution) (*optimizers.Solution, error) {
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	parameters := s.Parameters
	parameters.Further = nil
	return optimizers.Restore(ctx, s.Data().Given(posteriors.FurtherMeans()), s.InEffect(), parameters, optimizers.Settings{})
}

// columns returns the numbers, or an indicator of each category.
func (v Values) columns() (columns [][]float64) {
	if v.Levels == nil {
		return [][]float64{v.Numbers}
	}
	for level := range v.Levels {
		indicator := slices.Clone(v.Numbers)
		for j, code := range indicator {
			if code == float64(level) {
				indicator[j] = 1
			} else if !math.IsNaN(code) {
				indicator[j] = 0
			}
		}
		columns = append(columns, indicator)
	}
	return columns
}

type comparison struct {
	expansion *delta.Expansion
	count     int
	columns   [][]float64
	// means has the K of each column in turn. influences has a row for each, with how far each independent cluster moves it.
	means      []float64
	influences [][]float64
	// observed holds each class's expected number of groups with the outcome, or that of the clusters if they are fewer.
	observed []float64
}

// weightsAt returns the n×K weights and posterior probabilities at a point of the fit's surface, or nil.
func (c *comparison) weightsAt(x []float64) (weights, probabilities []float64) {
	surface, design := c.expansion.Surface, c.expansion.Solution.Data().Classes
	posteriors := surface.Posteriors(x)
	classes, err := c.expansion.Layout.Classes.Bind(surface.Parameters(x))
	if posteriors == nil || err != nil {
		return nil, nil
	}
	probabilities, shares := posteriors.Probabilities, classes.Shares(design)
	weights = classes.Priors(design)
	confusion := make([]float64, c.count*c.count)
	for j := range len(weights) / c.count {
		assignment, posterior := numeric.Row(weights, j, c.count), numeric.Row(probabilities, j, c.count)
		for k, prior := range assignment {
			assignment[k] = shares[k] * posterior[k] / max(prior, math.SmallestNonzeroFloat64)
		}
		numeric.Normalise(assignment)
		numeric.AddOuter(confusion, 1, assignment, posterior)
	}
	inverse, ok := numeric.Inverse(confusion, c.count)
	if !ok {
		return nil, nil
	}
	for assignment := range slices.Chunk(weights, c.count) {
		numeric.MulVec(assignment, inverse, slices.Clone(assignment))
	}
	return weights, probabilities
}

// weigh returns the means under some weights, and each class's total weight.
func (c *comparison) weigh(weights []float64) (means, totals []float64) {
	means, totals = make([]float64, len(c.columns)*c.count), make([]float64, c.count)
	for j, value := range c.columns[0] {
		if math.IsNaN(value) {
			continue
		}
		own := numeric.Row(weights, j, c.count)
		floats.Add(totals, own)
		for i, column := range c.columns {
			numeric.AddScaled(numeric.Row(means, i, c.count), column[j], own)
		}
	}
	for own := range slices.Chunk(means, c.count) {
		floats.Div(own, totals)
	}
	return means, totals
}

var errInseparable = core.Refuse("the responses do not tell these classes apart, so no outcome can be compared between them: fit fewer classes")

func (c *comparison) estimate() error {
	// A class needs this many groups for their spread to be estimated.
	const fewest = 2
	weights, probabilities := c.weightsAt(c.expansion.Surface.At)
	if weights == nil {
		return errInseparable
	}
	means, totals := c.weigh(weights)
	c.means, c.observed = means, make([]float64, c.count)
	for j, value := range c.columns[0] {
		if !math.IsNaN(value) {
			floats.Add(c.observed, numeric.Row(probabilities, j, c.count))
		}
	}
	for k, groups := range c.observed {
		if groups < fewest || !(totals[k] > 0) {
			return core.Refuse("class %d has only about %.0f of the groups with the outcome, which is too few for a mean with an error: fit fewer classes", k+1, groups)
		}
	}
	clusters := c.expansion.Solution.Data().Clusters()
	for k, groups := range c.observed {
		c.observed[k] = min(groups, float64(len(clusters)))
	}
	gradients, err := c.gradients()
	if err != nil {
		return err
	}
	for i, mean := range means {
		influences := c.expansion.GroupInfluences(gradients[i])
		own := make([]float64, len(c.columns[0]))
		c.addOwnInfluences(own, c.columns[i/c.count], i%c.count, mean, totals, weights, probabilities)
		for cluster, groups := range clusters {
			for _, j := range groups {
				influences[cluster] += own[j]
			}
		}
		c.influences = append(c.influences, influences)
	}
	return nil
}

// gradients returns that of each mean in the fit's free coordinates.
func (c *comparison) gradients() ([][]float64, error) {
	const step = 1e-4
	x, gradients := slices.Clone(c.expansion.Surface.At), make([][]float64, len(c.means))
	for coordinate, centre := range c.expansion.Surface.At {
		var ends [2][]float64
		for side, place := range [2]float64{centre - step, centre + step} {
			x[coordinate] = place
			weights, _ := c.weightsAt(x)
			if err := c.expansion.Surface.Err(); err != nil {
				return nil, err
			} else if weights == nil {
				return nil, errInseparable
			}
			ends[side], _ = c.weigh(weights)
		}
		x[coordinate] = centre
		for i := range gradients {
			gradients[i] = append(gradients[i], (ends[1][i]-ends[0][i])/(2*step))
		}
	}
	return gradients, nil
}

// addOwnInfluences adds how far each group moves the mean of class k at known parameters: by its own
// outcome, and by its term in the matrix that makes the weights. That is
//
//	w_jk (z_j − mean_k − p_j′T) / Σ_i w_ik,   T = Σ_i w_i (z_i − mean_k).
func (c *comparison) addOwnInfluences(influences, outcome []float64, k int, mean float64, totals, weights, probabilities []float64) {
	deviations, total := make([]float64, len(outcome)), make([]float64, c.count)
	for j, value := range outcome {
		if !math.IsNaN(value) {
			deviations[j] = value - mean
		}
	}
	numeric.AddMulTVec(total, 1, weights, deviations)
	for j, deviation := range deviations {
		influences[j] += weights[j*c.count+k] * (deviation - numeric.Dot(total, probabilities[j*c.count:])) / totals[k]
	}
}

// difference returns mean i less another, with its groups' influences.
func (c *comparison) difference(i, other int) (float64, []float64) {
	return c.means[i] - c.means[other], floats.SubTo(make([]float64, len(c.influences[i])), c.influences[i], c.influences[other])
}

// figure gives an estimate its interval. Like the mean of so many groups, it loses a degree of freedom.
func figure(estimate float64, influences []float64, groups, level float64) (Figure, float64) {
	se := numeric.Norm(influences) * math.Sqrt(groups/(groups-1))
	test := significance.Wald(estimate, se, groups-1, level)
	return Figure{Estimate: estimate, SE: se, DF: groups - 1, Lower: test.Lower, Upper: test.Upper}, test.P
}

func (c *comparison) describe(values Values, level float64) *Result {
	r := &Result{Outcome: values.Name, Level: level, Groups: len(values.Numbers) - floats.Count(math.IsNaN, values.Numbers), Warnings: []string{}}
	isShare := !slices.ContainsFunc(c.columns[0], func(value float64) bool { return value != 0 && value != 1 && !math.IsNaN(value) })
	within := func(share float64) float64 { return min(max(share, 0), 1) }
	for i, mean := range c.means {
		k, category := i%c.count, ""
		if values.Levels != nil {
			category = values.Levels[i/c.count]
		}
		own, _ := figure(mean, c.influences[i], c.observed[k], level)
		own.Class, own.Category = strconv.Itoa(k+1), category
		if isShare {
			// Some weights are negative, and can take a share out of its range.
			own.Estimate, own.Lower, own.Upper = within(own.Estimate), within(own.Lower), within(own.Upper)
		}
		r.Means = append(r.Means, own)
		for l := k + 1; l < c.count; l++ {
			estimate, influences := c.difference(i, i+l-k)
			contrast, p := figure(estimate, influences, min(c.observed[k], c.observed[l]), level)
			contrast.Class, contrast.Category, contrast.PValue = fmt.Sprintf("%d - %d", k+1, l+1), category, result.Finite(p)
			r.Contrasts = append(r.Contrasts, contrast)
		}
	}
	for family := range slices.Chunk(r.Contrasts, c.count*(c.count-1)/2) {
		adjust(family)
	}
	r.Test = c.test()
	if missing := len(values.Numbers) - r.Groups; missing > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s is missing for %d of the %d groups, which are taken to be like the others of their class", values.Name, missing, len(values.Numbers)))
	}
	return r
}

// adjust gives some contrasts Holm's p-values.
func adjust(contrasts []Figure) {
	var values []float64
	var places []*float64
	for _, contrast := range contrasts {
		if contrast.PValue != nil {
			values, places = append(values, *contrast.PValue), append(places, contrast.PValue)
		}
	}
	order, least := make([]int, len(values)), 0.0
	floats.Argsort(values, order)
	for rank, i := range order {
		least = max(least, min(values[rank]*float64(len(values)-rank), 1))
		*places[i] = least
	}
}

// test sets every class against the first. The shares of categories add up to one, which the rank allows for.
func (c *comparison) test() *Test {
	// Below this share of its variance, a difference follows from the others but for the gradients' error.
	const dependent = 1e-6
	var differences []float64
	var influences [][]float64
	for i := range c.means {
		if k := i % c.count; k > 0 {
			difference, own := c.difference(i, i-k)
			differences, influences = append(differences, difference), append(influences, own)
		}
	}
	var covariance []float64
	for _, row := range influences {
		for _, column := range influences {
			covariance = append(covariance, numeric.Dot(row, column))
		}
	}
	rank := numeric.CholeskyAbove(covariance, len(differences), dependent, 0)
	if rank == 0 {
		return nil
	}
	numeric.SolveLower(covariance, differences)
	groups := slices.Min(c.observed)
	statistic := numeric.Dot(differences, differences) / float64(rank) * (groups - 1) / groups
	return &Test{Statistic: statistic, DF: rank, DenDF: groups - 1, PValue: significance.FTail(statistic, float64(rank), groups-1)}
}
