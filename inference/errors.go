package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// step is the length of a finite difference in the free coordinates.
const step = 1e-5

// addErrors gives standard errors and Wald intervals to the estimates that have them. It passes
// over those known to be on a boundary, of which the fit has been warned.
func addErrors(fit *core.Fit, s *optimizers.Solution, kind Errors, level float64, onBoundary []bool) error {
	if !slices.Contains([]Errors{Observed, Sandwich, Scores}, kind) {
		return core.Refuse("unknown kind of standard errors %q: use observed, sandwich or none", kind)
	}
	surface, err := s.Surface()
	if err != nil {
		return err
	}
	if surface == nil {
		warn(fit, "Family %s gives no unconstrained coordinates, so there are no standard errors. Set bootstrap to get them.", fit.Family)
		return nil
	}
	if s.ResponseTraits().Kinked {
		if kind == Sandwich {
			warn(fit, "Response %s has no observed information, so the errors come from the groups' scores and are not robust. For robust ones, bootstrap the groups.", fit.Response)
		}
		kind = Scores
	}
	fit.Errors, fit.Level = string(kind), level
	all, fixed := precisions(s, surface, kind)
	z := distuv.UnitNormal.Quantile((1 + level) / 2)
	var missing []string
	for i, slope := range slopes(surface, layoutOf(s)) {
		e := &fit.Estimates[i]
		if slope.constant || onBoundary[i] || !numeric.Finite(e.Estimate) {
			continue
		}
		precision := all
		if e.Effect == core.FixedEffect {
			precision = fixed
		}
		se := precision.standardError(slope.gradient)
		if slope.folded || !(se > 0) || !numeric.Finite(se) {
			missing = append(missing, nameOf(*e))
			continue
		}
		e.SE, e.Lower, e.Upper = &se, finite(e.Estimate-z*se), finite(e.Estimate+z*se)
	}
	if missing != nil {
		warn(fit, "There is no standard error for %s: the fit is on a boundary there, or the information is singular. The other errors take these as known.", list(missing))
	}
	return surface.Err()
}

// nameOf names an estimate in a sentence.
func nameOf(e core.Estimate) string {
	if e.Effect == core.CovarianceEffect {
		return "cov(" + e.Term + ")"
	}
	return e.Term
}

// slope says how an estimate moves with the free coordinates.
type slope struct {
	gradient []float64
	// constant marks an estimate that the model fixes, and folded one that is at the
	// end of its range, and so moves the same way whichever way the coordinates do.
	constant, folded bool
}

func slopes(surface *optimizers.Surface, terms layout) []slope {
	x := slices.Clone(surface.At)
	here := terms.values(surface.Parameters(x))
	slopes, bends := make([]slope, len(here)), make([]float64, len(here))
	for c, centre := range surface.At {
		x[c] = centre + step
		ahead := terms.values(surface.Parameters(x))
		x[c] = centre - step
		behind := terms.values(surface.Parameters(x))
		x[c] = centre
		for i := range slopes {
			slopes[i].gradient = append(slopes[i].gradient, (ahead[i]-behind[i])/(2*step))
			bends[i] = math.Hypot(bends[i], (ahead[i]-2*here[i]+behind[i])/step)
		}
	}
	// What is the same at an unrelated point is the same everywhere.
	for c := range x {
		x[c] = 1 / (float64(c) + math.E)
	}
	elsewhere := terms.values(surface.Parameters(x))
	for i := range slopes {
		slopes[i].constant = math.Abs(elsewhere[i]-here[i]) <= 1e-14*math.Abs(here[i]) && numeric.Norm(slopes[i].gradient)*step <= 1e-14*math.Abs(here[i])
		slopes[i].folded = bends[i] > 0.1*numeric.Norm(slopes[i].gradient)
	}
	return slopes
}
