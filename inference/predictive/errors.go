package predictive

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/terminal"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// conditionedErrors conditions normal errors that have weights, a structure or nested terms. Given
// its group's effects b and known rows, a new row is normal, with a mean that is linear in b. So
// with another offset, z and standard deviation it is a row of a plain model, under every family.
type conditionedErrors struct {
	*Evidence
	data    *core.Data
	options Options
	// structure, values and correlator are those of the errors over their standard deviations.
	structure  core.Structure
	values     []float64
	correlator within.Correlator

	// visits follows the rows. known holds each group's visits that predictions are conditional on.
	visits []visit
	known  [][]visit
}

// conditionOnErrors serves the rows of [conditionedErrors].
func (e *Evidence) conditionOnErrors(ctx context.Context, data *core.Data, options Options) (*predictor, error) {
	model, parameters := e.Model, e.Parameters
	s := &conditionedErrors{Evidence: e, data: data, options: options, known: make([][]visit, len(data.Groups))}
	single := *data
	single.Further, single.Weights = nil, nil
	p, err := newPredictor(model, parameters, &single, options)
	if err != nil {
		return nil, err
	}
	p.integrates = false
	s.structure, s.values, s.correlator, err = within.Standardised(model.Structure, parameters.Structure, data.Columns)
	if err != nil {
		return nil, err
	}
	s.visits, err = visitsOf(data, model.Structure, parameters, e.numberLevels(data))
	if err != nil {
		return nil, err
	}
	if !options.Marginal {
		if err := s.gather(ctx, p); err != nil {
			return nil, err
		}
	}
	p.scales, p.nested, err = s.condition(&single)
	if err != nil {
		return nil, err
	}
	if options.Residuals {
		p.white, err = s.whiten()
		if err != nil {
			return nil, err
		}
	}
	p.out.Warnings = s.warnings()
	return p, nil
}

// numberLevels gives each level of the data's further terms its index in the fit, or one beyond those.
func (e *Evidence) numberLevels(data *core.Data) [][]int {
	numbers := make([][]int, len(data.Further))
	for t := range numbers {
		saved := len(e.levels(t + 1))
		for level, place := range e.places(data, t+1) {
			number := int(place)
			if place == core.NoLevel {
				number = saved + level
			}
			numbers[t] = append(numbers[t], number)
		}
	}
	return numbers
}

// gather finds what is known of each group: its rows in the fit, and those of the data's rows
// that have a response and a level that the fit has not.
func (s *conditionedErrors) gather(ctx context.Context, p *predictor) (err error) {
	var fitted []visit
	if s.Rows != nil {
		fitted, err = visitsOf(s.Rows, s.Model.Structure, s.Parameters, nil)
		if err != nil {
			return err
		}
		for i := range fitted {
			fitted[i].row = -1
		}
	}
	var taught []int
	for j, place := range s.giveEffects(p, s.data) {
		own := s.visits[s.data.Start[j]:s.data.Start[j+1]]
		isKnown := place != core.NoLevel
		switch {
		case !isKnown:
		case s.Rows != nil:
			s.known[j] = slices.Clone(fitted[s.Rows.Start[place]:s.Rows.Start[place+1]])
		case p.effects[j].Series != "":
			s.known[j], err = parseSeries(p.effects[j].Series, own[0])
			if err != nil {
				return core.Refuse("the fit is damaged: the series of group %q does not suit the model: %w", s.data.Groups[j], err)
			}
		}
		before := len(s.known[j])
		for _, v := range own {
			if v.complete() && (!isKnown || s.hasNewLevel(v)) {
				s.known[j] = append(s.known[j], v)
			}
		}
		slices.SortStableFunc(s.known[j], compareVisits)
		if len(s.known[j]) > before {
			taught = append(taught, j)
		}
	}
	return s.teach(ctx, p, taught)
}

func (e *Evidence) hasNewLevel(v visit) bool {
	for t, level := range v.levels {
		if level >= len(e.levels(t+1)) {
			return true
		}
	}
	return false
}

// teach gives some groups the posterior of their known visits.
func (s *conditionedErrors) teach(ctx context.Context, p *predictor, groups []int) error {
	if groups == nil {
		return nil
	}
	// The visits are residuals with their own scales, so β is zero and the variance is in the weights.
	model, parameters := s.Model, s.Parameters
	model.Unshared = model.Unshared || model.Structure.Known()
	model.Structure, parameters.Structure = s.structure, s.values
	rows := assemble(s.data, groups, s.known, s.structure.Correlation)
	rows.X, rows.Fixed, parameters.Fixed = rows.Z, rows.Random, make([]float64, len(rows.Random))
	return p.learn(ctx, groups, rows, model, parameters)
}

// condition gives single the offset and Z of each row's mean given b, and returns its standard
// deviation over σ, with the part of its square that nested effects make.
func (s *conditionedErrors) condition(single *core.Data) (scales, nested []float64, err error) {
	data, q := s.data, len(s.data.Random)
	single.Offset, single.Z, scales = make([]float64, len(data.Y)), make([]float64, len(data.Z)), make([]float64, len(data.Y))
	copy(single.Offset, data.Offset)
	groups := make([][]visit, len(data.Groups))
	for j, known := range s.known {
		for _, v := range s.visits[data.Start[j]:data.Start[j+1]] {
			hadScale := !math.IsNaN(v.scale)
			v = v.given(known, s.correlator)
			if hadScale && math.IsNaN(v.scale) {
				return nil, nil, core.Refuse("%s: the fit's rho is negative, and this row cannot have that with the rest of its series: "+
					"under ar1 the time must be a whole number, so round it; under compound the series must be shorter", data.Where(v.row))
			}
			single.Offset[v.row] -= v.values[0]
			copy(numeric.Row(single.Z, v.row, q), v.values[1:])
			scales[v.row], v.values[0] = v.scale, math.NaN()
			groups[j] = append(groups[j], v)
		}
		if len(data.Further) > 0 {
			groups[j] = append(groups[j], decorrelated(known, s.correlator)...)
		}
	}
	if len(data.Further) == 0 {
		return scales, nil, nil
	}
	nested = make([]float64, len(data.Y))
	return scales, nested, s.unnest(groups, func(v visit, columns []float64, variance float64) {
		if math.IsNaN(v.values[0]) {
			single.Offset[v.row] += columns[q]
			numeric.AddScaled(numeric.Row(single.Z, v.row, q), -1, columns[:q])
			scales[v.row] = math.Sqrt(v.scale*v.scale + variance)
			nested[v.row] = variance
		}
	})
}

// whiten returns each row's [z y], whitened by the data's own rows before it. It is NaN for a
// row that is not complete.
func (s *conditionedErrors) whiten() ([]float64, error) {
	data, width := s.data, len(s.data.Random)+1
	groups := make([][]visit, len(data.Groups))
	for j := range groups {
		own := slices.Clone(s.visits[data.Start[j]:data.Start[j+1]])
		own = slices.DeleteFunc(own, func(v visit) bool { return !v.complete() })
		slices.SortStableFunc(own, compareVisits)
		groups[j] = decorrelated(own, s.correlator)
	}
	white := slices.Repeat([]float64{math.NaN()}, len(data.Y)*width)
	return white, s.unnest(groups, func(v visit, columns []float64, _ float64) { copy(numeric.Row(white, v.row, width), columns) })
}

// unnest passes on what [posterior.Unnest] makes of each visit.
func (s *conditionedErrors) unnest(groups [][]visit, take func(v visit, columns []float64, variance float64)) error {
	all := make([]int, len(groups))
	for j := range all {
		all[j] = j
	}
	rows := assemble(s.data, all, groups, core.Correlation{})
	rows.Weights = nil
	var relative [][]float64
	for _, covariance := range s.Parameters.Further {
		relative = append(relative, floats.ScaleTo(make([]float64, len(covariance)), 1/s.Parameters.Response[0], covariance))
	}
	columns, variances, err := posterior.Unnest(rows, relative)
	if err != nil {
		return err
	}
	for i, v := range slices.Concat(groups...) {
		take(v, numeric.Row(columns, i, len(rows.Random)+1), variances[i])
	}
	return nil
}

// warnings tells of the rows that lack a column of the errors, where that matters.
func (s *conditionedErrors) warnings() (warnings []string) {
	unscaled, uncorrelated := 0, 0
	for j, known := range s.known {
		for _, v := range s.visits[s.data.Start[j]:s.data.Start[j+1]] {
			if math.IsNaN(v.scale) && (s.options.Interval || s.options.Residuals) {
				unscaled++
			}
			if s.correlator.Reach() > 0 && known != nil && !numeric.Finite(v.time, v.scale, v.series) {
				uncorrelated++
			}
		}
	}
	if unscaled > 0 {
		warnings = append(warnings, fmt.Sprintf("the error variance is not known for %s, for want of a weight or of the variance's column: "+
			"limits and quantile residuals are left out there", terminal.Count(unscaled, "row")))
	}
	if uncorrelated > 0 {
		warnings = append(warnings, fmt.Sprintf("the serial correlation is not used for %s, for want of %s, a weight or the variance's column",
			terminal.Count(uncorrelated, "row"), strings.Trim(s.structure.Correlation.Time+", "+s.structure.Correlation.Of, ", ")))
	}
	return warnings
}
