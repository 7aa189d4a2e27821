package bridge

import (
	"cmp"
	"context"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
)

// restore puts the fit back on its own rows.
func (s *Session) restore(ctx context.Context) error {
	if s.solution != nil {
		return nil
	}
	solution, warnings, err := s.Saved.Fitted(ctx, s.Table, s.Settings)
	s.solution = solution
	s.Warn(warnings...)
	return err
}

// errorKind is that of the fit's standard errors, or the default if it has none.
func (s *Session) errorKind() inference.Errors {
	return cmp.Or(inference.Errors(s.Saved.Fit.Errors), inference.Auto)
}

func (s *Session) findFixed(ctx context.Context) (err error) {
	if err := s.restore(ctx); err != nil || s.fixed != nil {
		return err
	}
	s.fixed, err = inference.FixedEffectsOf(ctx, s.solution, inference.Options{Errors: s.errorKind()})
	return err
}

// estimates answers "estimates": the fit's, with intervals of another coverage.
func (s *Session) estimates(ctx context.Context, level float64) ([]core.Estimate, error) {
	if err := s.restore(ctx); err != nil {
		return nil, err
	}
	fit, err := inference.Describe(ctx, s.solution, inference.Options{Level: level, Errors: s.errorKind(), NoGroupEffects: true})
	return fit.Estimates, err
}

// profile answers "profile" with a lower and an upper limit for each estimate that is named.
func (s *Session) profile(ctx context.Context, q question) (limits []numbers, err error) {
	if err := s.restore(ctx); err != nil {
		return nil, err
	}
	intervals, err := inference.ProfileIntervals(ctx, s.solution, q.Estimates, q.Level)
	for _, interval := range intervals {
		limits = append(limits, interval[:])
	}
	return limits, err
}

// degreesOfFreedom answers "df" with a list of one, which is null where the test is by the normal law.
func (s *Session) degreesOfFreedom(ctx context.Context, contrast []float64) (numbers, error) {
	if err := s.findFixed(ctx); err != nil {
		return nil, err
	}
	if len(contrast) != len(s.fixed.Estimates) {
		return nil, core.Refuse("a contrast needs %d weights, not %d", len(s.fixed.Estimates), len(contrast))
	}
	return numbers{s.fixed.DF(contrast)}, nil
}

// basis answers "grid" with what emmeans needs. Matrices are row by row.
type basis struct {
	Estimates  numbers `json:"estimates"`
	Covariance numbers `json:"covariance"`
	X          numbers `json:"x"`
	// Aliased is as in [formula.Grid].
	Aliased []numbers `json:"aliased"`
}

func (s *Session) grid(ctx context.Context, path string) (*basis, error) {
	if err := s.findFixed(ctx); err != nil {
		return nil, err
	}
	layout, err := formula.NewLayout(s.Saved.Document.Design, s.Table, s.solution.Data().Source)
	if err != nil {
		return nil, err
	}
	t, err := s.Read(path, table.Options{})
	if err != nil {
		return nil, err
	}
	points := make([][]formula.Value, t.Len())
	for p := range layout.Predictors {
		values, err := valuesOf(layout, p, t)
		if err != nil {
			return nil, err
		}
		for row := range points {
			points[row] = append(points[row], values[row])
		}
	}
	grid, err := layout.Grid(ctx, points)
	if err != nil {
		return nil, err
	}
	answer := &basis{Estimates: s.fixed.Estimates, Covariance: s.fixed.Covariance, X: grid.Data.X}
	for _, column := range grid.Aliased {
		answer.Aliased = append(answer.Aliased, column)
	}
	return answer, nil
}

// valuesOf reads a predictor's column of a grid. A grid lacks those that only random terms
// read, and any value serves for them.
func valuesOf(layout *formula.Layout, p int, grid *table.Table) ([]formula.Value, error) {
	predictor := layout.Predictors[p]
	column, absent := grid.Index(predictor.Column)
	values := make([]formula.Value, grid.Len())
	var given table.Values
	var err error
	if absent == nil && predictor.Numbers != nil {
		given, err = grid.Floats(predictor.Column, "")
	}
	for row := 0; row < len(values) && err == nil; row++ {
		switch {
		case absent != nil && predictor.Numbers == nil:
			values[row] = predictor.Levels[0]
		case absent != nil:
			values[row] = formula.Number(predictor.Numbers[0])
		case predictor.Numbers == nil:
			values[row], err = layout.Value(p, grid.Cell(row, column))
		default:
			values[row] = formula.Number(given.Numbers[row])
		}
	}
	return values, err
}
