package inference

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// Options says what [Describe] computes. The zero value of each field is its default.
type Options struct {
	// Level is the coverage of the intervals (0.95).
	Level float64
	// Errors is the kind of the standard errors (auto).
	Errors Errors
	// NoGroupEffects leaves out the group effects and the outliers.
	NoGroupEffects bool
	// Yardstick, if given, shares the fits with normal effects among calls on the same data.
	Yardstick *Yardstick
}

// Describe returns the saved form of a solution, in which every number is finite.
// Its criteria are aic, bic and bic_groups; [Score] gives any other.
func Describe(ctx context.Context, s *optimizers.Solution, options Options) (core.Fit, error) {
	var err error
	options.Level, err = checkLevel(options.Level)
	if err != nil {
		return core.Fit{}, err
	}
	fit, terms, edge := outline(s), layoutOf(s), findBoundary(s)
	fit.Estimates = terms.estimates(reported(s, edge))
	onBoundary := edge.mark(&fit, terms)
	var u *uncertainty
	if options.Errors != NoErrors {
		u, err = newUncertainty(ctx, s, options)
		if err != nil {
			return core.Fit{}, err
		}
		if err := u.addErrors(ctx, &fit, options, onBoundary); err != nil {
			return core.Fit{}, err
		}
	}
	markUndetermined(fit.Estimates, s)
	if s.ResponseTraits().Ordered {
		dropIntercept(&fit, len(terms.fixed))
	}
	dropInfinite(&fit)
	if err := cmp.Or(warnOfLimits(&fit, s), warnOfDispersion(&fit, s)); err != nil {
		return core.Fit{}, err
	}
	if err := addExplained(&fit, s); err != nil {
		return core.Fit{}, err
	}
	if !options.NoGroupEffects {
		err = addGroups(&fit, s)
	}
	if err == nil && u != nil {
		err = u.widenGroups(ctx, &fit, options.Errors)
	}
	return fit, err
}

func checkLevel(level float64) (float64, error) {
	level = cmp.Or(level, 0.95)
	if !(level > 0 && level < 1) {
		return 0, core.Refuse("level must lie between 0 and 1, such as 0.95, not %g", level)
	}
	return level, nil
}

// outline gives what a solution holds already.
func outline(s *optimizers.Solution) core.Fit {
	fit := core.Fit{
		Family: s.Model.Family.Info().Name, FamilyOptions: s.Model.FamilyOptions,
		Response: s.Model.Response.Info().Name, ResponseOptions: s.Model.ResponseOptions, REML: s.Model.REML, Structure: s.Model.Structure,
		Masses: s.Model.Masses, EffectiveMasses: s.Masses, LogLik: s.LogLik, Laplace: s.Laplace, Runaway: s.Runaway, Parameters: s.Free,
		Criteria: map[string]float64{}, Status: s.Status, Iterations: s.Iterations, Method: s.Method,
		Warnings: append([]string{}, s.Warnings...), GroupEffects: []core.GroupEffect{},
		Trace: slices.DeleteFunc(slices.Clone(s.Trace), func(logLik float64) bool { return !numeric.Finite(logLik) }),
	}
	if s.Traits().Penalised {
		fit.Penalty, fit.PenalisedLogLik = finite(s.Penalty), finite(s.LogLik-s.Penalty)
	}
	for _, criterion := range []penalised{aic, bic, bicGroups} {
		fit.Criteria[criterion.name] = criterion.value(candidate(s))
	}
	if search := s.Search; search.Runs > 0 {
		fit.Search = &search
		if search.Gap != nil {
			search.Gap = finite(*search.Gap)
		}
	}
	q := len(s.Data().Random)
	for k, weight := range s.Weights {
		fit.Support = append(fit.Support, core.Point{At: slices.Clone(s.At[k*q : (k+1)*q]), Weight: weight})
	}
	return fit
}

// finite returns nil for a value that JSON cannot hold.
func finite(value float64) *float64 {
	if !numeric.Finite(value) {
		return nil
	}
	return &value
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
		warn(fit, "The covariance of the random effects is infinite under this law, so it is left out.")
	}
	if others != nil {
		warn(fit, "There is no finite estimate of %s.", list(others))
	}
}

func warn(fit *core.Fit, format string, args ...any) {
	fit.Warnings = append(fit.Warnings, fmt.Sprintf(format, args...))
}

// list words the first few of some names.
func list(names []string) string {
	const most = 6
	switch n := len(names); {
	case n == 1:
		return names[0]
	case n > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), n-most+1)
	default:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	}
}
