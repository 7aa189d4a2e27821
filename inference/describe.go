package inference

import (
	"cmp"
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/inference/uncertainty"
	"github.com/ranef-project/ranef/optimizers"
)

// Options says what [Describe] computes. The zero value of each field is its default.
type Options struct {
	// Level is the coverage of the intervals (0.95).
	Level float64
	// Errors is the kind of the standard errors (auto).
	Errors uncertainty.Kind
	// NoGroupEffects leaves out the group effects, and the outliers too unless Outliers is set.
	NoGroupEffects, Outliers bool
	// NoRootErrors leaves out the errors of a normal law's own parameters. They only restate its
	// covariance, and would cost another Hessian.
	NoRootErrors bool
	// NormalFits, if given, shares the fits with normal effects among calls on the same data.
	NormalFits *uncertainty.NormalFits
}

// Describe returns the saved form of a solution, in which every number is finite.
// Its criteria are aic, bic and bic_groups; [criteria.Score] gives any other.
func Describe(ctx context.Context, s *optimizers.Solution, options Options) (core.Fit, error) {
	var err error
	options.Level, err = result.CheckLevel(options.Level)
	if err != nil {
		return core.Fit{}, err
	}
	if s.Model.Classes != nil {
		return describeClasses(ctx, s, options)
	}
	fit, terms, edge := outline(s), result.LayoutOf(s), result.FindBoundary(s)
	fit.Estimates = terms.Estimates(result.Reported(s, edge))
	onBoundary := edge.Mark(&fit, terms)
	var u *uncertainty.Analysis
	if options.Errors != uncertainty.NoErrors {
		u, err = uncertainty.New(ctx, s, options.Errors, options.NormalFits)
		if err != nil {
			return core.Fit{}, err
		}
		u.NoRootErrors = options.NoRootErrors
		if err := u.AddErrors(ctx, &fit, options.Level, onBoundary); err != nil {
			return core.Fit{}, err
		}
	}
	result.MarkUndetermined(fit.Estimates, s)
	if s.ResponseTraits().Ordered {
		dropIntercept(&fit, len(terms.Fixed))
	}
	dropInfinite(&fit)
	sound, err := s.Sound(ctx)
	if err != nil {
		return core.Fit{}, err
	}
	if err := cmp.Or(warnOfLimits(&fit, s), uncertainty.CheckCounts(&fit, sound)); err != nil {
		return core.Fit{}, err
	}
	if err := cmp.Or(addExplained(&fit, sound), addFingerprint(&fit, s)); err != nil {
		return core.Fit{}, err
	}
	if err := describeMembers(ctx, &fit, s, options); err != nil {
		return core.Fit{}, err
	}
	if !options.NoGroupEffects || options.Outliers {
		err = addGroups(&fit, s, !options.NoGroupEffects)
	}
	if err == nil && u != nil {
		err = u.WidenGroups(ctx, &fit, options.Errors)
	}
	addObjective(&fit, s)
	return fit, err
}

// outline gives what a solution holds already.
func outline(s *optimizers.Solution) core.Fit {
	fit := core.Fit{
		Family: s.Model.Family.Info().Name, FamilyOptions: s.Model.FamilyOptions,
		Response: s.Model.Response.Info().Name, ResponseOptions: s.Model.ResponseOptions, REML: s.Model.REML, Structure: s.Model.Structure, DF: s.Model.DF,
		Masses: s.Model.Masses, EffectiveMasses: s.Masses, LogLik: s.LogLik, Runaway: s.Runaway, Parameters: s.Free,
		Laplace: s.Laplace, Approximated: s.Approximated, LaplaceLogLik: s.LaplaceLogLik, FirstLeads: s.Model.FirstLeads,
		Criteria: criteria.Usual(s), Status: s.Status, Iterations: s.Iterations, Method: s.Method,
		Warnings: append([]string{}, s.Warnings...), GroupEffects: []core.GroupEffect{},
		Trace: slices.DeleteFunc(slices.Clone(s.Trace), func(logLik float64) bool { return !numeric.Finite(logLik) }),
	}
	if s.Traits().Penalised {
		fit.Penalty, fit.PenalisedLogLik = result.Finite(s.Penalty), result.Finite(s.LogLik-s.Penalty)
	}
	if search := s.Search; search.Runs > 0 {
		fit.Search = &search
		if search.Gap != nil {
			search.Gap = result.Finite(*search.Gap)
		}
	}
	q := len(s.Data().Random)
	for k, weight := range s.Weights {
		fit.Support = append(fit.Support, core.Point{At: slices.Clone(s.At[k*q : (k+1)*q]), Weight: weight})
	}
	return fit
}

func dropInfinite(fit *core.Fit) {
	var covariance, others []string
	fit.Estimates = slices.DeleteFunc(fit.Estimates, func(e core.Estimate) bool {
		switch {
		case numeric.Finite(e.Estimate):
			return false
		case e.Effect == core.CovarianceEffect:
			covariance = append(covariance, e.Term)
		default:
			others = append(others, e.Term)
		}
		return true
	})
	if covariance != nil {
		result.Warn(fit, "The covariance of the random effects is infinite under this law, so it is left out.")
	}
	if others != nil {
		result.Warn(fit, "There is no finite estimate of %s.", result.List(others))
	}
}

// BetweenGroups counts the independent combinations of the fixed columns that are known
// mostly from differences between groups: the intercept, a group's treatment, a covariate
// with a random slope. A saved fit keeps it as [core.Document.BetweenGroups].
func BetweenGroups(data *core.Data) int { return len(strata.BetweenLevels(data, data.Terms()[0])) }

// warnOfLimits passes on what the response says of parameters at the end of their range.
func warnOfLimits(fit *core.Fit, s *optimizers.Solution) error {
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	fit.Warnings = append(fit.Warnings, response.Limits(s.Parameters.Response)...)
	result.WarnOfPredictors(fit, s)
	return nil
}

// dropIntercept takes the intercept out of an ordinal fit, whose thresholds hold it.
func dropIntercept(fit *core.Fit, p int) {
	fit.Estimates = fit.Estimates[1:]
	if fit.Normal != nil {
		fit.Normal.Estimates = fit.Normal.Estimates[1:]
	}
	if fit.Sharper != nil {
		fit.Sharper = fit.Sharper[1:]
	}
	if fit.FixedCovariance == nil {
		return
	}
	var covariance []float64
	for r := 1; r < p; r++ {
		covariance = append(covariance, numeric.Row(fit.FixedCovariance, r, p)[1:]...)
	}
	fit.FixedCovariance = covariance
}
