package bridge

import (
	"cmp"
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/effects"
	"github.com/ranef-project/ranef/inference/uncertainty"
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
func (s *Session) errorKind() uncertainty.Kind {
	return cmp.Or(uncertainty.Kind(s.Saved.Fit.Errors), uncertainty.Auto)
}

func (s *Session) findFixed(ctx context.Context) (err error) {
	if err := s.restore(ctx); err != nil || s.fixed != nil {
		return err
	}
	s.fixed, err = uncertainty.FixedEffectsOf(ctx, s.solution, s.errorKind())
	return err
}

// useDF takes a method for degrees of freedom in hand. With no name it is the fit's own.
func (s *Session) useDF(name string) {
	method := core.DFMethodOf(cmp.Or(name, string(s.Saved.Fit.DF)))
	if method != s.Saved.Model.DF {
		s.Saved.Model.DF, s.solution, s.fixed = method, nil, nil
	}
}

// covariance answers "covariance" with that of the fixed effects, row by row.
func (s *Session) covariance(ctx context.Context) (numbers, error) {
	if err := s.findFixed(ctx); err != nil {
		return nil, err
	}
	return s.fixed.Covariance, nil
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
	intervals, err := uncertainty.ProfileIntervals(ctx, s.solution, q.Estimates, q.Level)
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

// wald answers "wald" with a test of each hypothesis.
func (s *Session) wald(ctx context.Context, hypotheses [][][]float64) ([]effects.Test, error) {
	analysis, err := s.analyse(ctx)
	if err != nil {
		return nil, err
	}
	tests := make([]effects.Test, len(hypotheses))
	for i, contrasts := range hypotheses {
		tests[i], err = analysis.Wald(contrasts)
		if err != nil {
			return nil, err
		}
	}
	return tests, nil
}

func (s *Session) analyse(ctx context.Context) (*effects.Analysis, error) {
	if err := s.findFixed(ctx); err != nil {
		return nil, err
	}
	return effects.New(s.Saved, s.Table, s.solution, s.fixed)
}

// thresholds answers "thresholds" with the covariance of an ordinal fit's fixed effects and
// thresholds, row by row. It follows from the errors of their sums: 2·cov(a, b) = var(a + b) − var(a) − var(b).
func (s *Session) thresholds(ctx context.Context) (numbers, error) {
	if err := s.findFixed(ctx); err != nil {
		return nil, err
	}
	if !s.solution.ResponseTraits().Ordered {
		return nil, core.Refuse("only an ordinal response has thresholds")
	}
	_, ses, err := s.fixed.Derive(ctx, func(_ core.Model, p core.Parameters) (sums []float64, err error) {
		values := slices.Concat(p.Fixed[1:], p.FoldIntercept().Response)
		for _, a := range values {
			for _, b := range values {
				sums = append(sums, a+b)
			}
		}
		return sums, nil
	})
	if err != nil {
		return nil, err
	}
	count := len(s.Saved.Parameters.Fixed) - 1 + len(s.Saved.Parameters.Response)
	ofSum := func(i, j int) float64 { return ses[i*count+j] * ses[i*count+j] }
	var covariance numbers
	for i := range count {
		for j := range count {
			covariance = append(covariance, (ofSum(i, j)-ofSum(i, i)/4-ofSum(j, j)/4)/2)
		}
	}
	return covariance, nil
}
