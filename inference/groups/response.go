package groups

import (
	"math"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/quantile"
)

// intercept is the name of the one effect that a typical row has.
const intercept = "(Intercept)"

// responseScale takes a random intercept to the mean response of a typical row.
type responseScale struct {
	fixedPart
	mean func(eta float64) float64
}

// fixedPart is that of a typical row, under the fit and under the adjusted normal model, with the latter's variance.
type fixedPart struct{ own, normal, variance float64 }

// findScale gives the response's scale to each effect that is to have it.
func (a *analysis) findScale(effects []*effect) error {
	response, err := a.saved.Model.Distribution()
	if err != nil {
		return err
	}
	isAsked := a.out.Scale == ResponseScale
	hasScale := response.Traits().Categories == 0 && slices.ContainsFunc(effects, func(e *effect) bool { return e.name == intercept })
	if isAsked && !hasScale {
		return core.Refuse("a limit on the response's scale needs a random intercept, and a response that is not categories: give the limit as an effect")
	}
	if !hasScale || !isAsked && core.LinkOf(response) == core.IdentityLink {
		return nil
	}
	for _, e := range effects {
		if e.name == intercept {
			e.scale = &responseScale{a.fixedPartOf(a.typicalRow(e.factor, effects)), response.Mean}
		}
	}
	covariates := "covariates at their means"
	if !a.hasMeans() {
		covariates = "covariates at zero, since this fit did not save their means"
	} else if slices.ContainsFunc(effects, func(e *effect) bool { return !strings.HasSuffix(e.name, intercept) }) {
		covariates += ", but those with random slopes at zero"
	}
	if parts, _ := a.saved.Model.Wrapper.(compound.Parts); parts.Zeros != "" {
		covariates += ", before the " + string(parts.Zeros)
	}
	a.note("Response is the mean of a typical row: one with no offset or other random effect, and %s.", covariates)
	return nil
}

func (a *analysis) hasMeans() bool {
	return len(a.saved.Document.FixedMeans) == len(a.saved.Parameters.Fixed)
}

// typicalRow returns the fixed columns of a row at which a factor's intercept is its whole effect.
func (a *analysis) typicalRow(factor string, effects []*effect) []float64 {
	design := a.saved.Document.Design
	row := make([]float64, len(design.Fixed))
	for c, name := range design.Fixed[:core.MeanColumns(len(row), design.Predictors)] {
		hasSlope := slices.ContainsFunc(effects, func(e *effect) bool {
			return e.factor == factor && strings.Contains(":"+name+":", ":"+e.name+":")
		})
		switch {
		case name == intercept:
			row[c] = 1
		case a.hasMeans() && !hasSlope:
			row[c] = a.saved.Document.FixedMeans[c]
		}
	}
	return row
}

func (a *analysis) fixedPartOf(row []float64) fixedPart {
	own, adjusted := numeric.Dot(row, a.averageFixed()), a.saved.Fit.Adjusted
	if adjusted == nil {
		return fixedPart{own: own, normal: own}
	}
	return fixedPart{own, numeric.Dot(row, adjusted.Parameters.Fixed), max(numeric.QuadraticForm(row, adjusted.FixedCovariance), 0)}
}

// withFixedPart returns the linear predictor of a typical row. The fixed part's error is mostly the
// one that all effects share, with the opposite sign, and each level has that by its reliability.
func (e *effect) withFixedPart() quantity {
	fixed, meanReliability := e.scale.fixedPart, 0.0
	for _, l := range e.levels[:e.fitted] {
		meanReliability += e.reliability(l) / float64(e.fitted)
	}
	shared := fixed.variance
	if meanReliability > 0 {
		shared = min(e.normalVariance/float64(e.fitted)/meanReliability, shared)
	}
	q := quantity{populations: e.populations(fixed)}
	for _, l := range e.levels {
		l.mean += fixed.own
		l.normalMean += fixed.normal
		variance := l.normalVariance + fixed.variance - 2*e.reliability(l)*shared
		q.groups = append(q.groups, l.accounts(max(variance, l.normalConditional)))
	}
	return q
}

// addResponse gives an intercept's figures on the response's scale.
func (a *analysis) addResponse(out *Law, e *effect) error {
	linear := e.withFixedPart()
	for j, group := range linear.groups {
		out.Groups[j].Response = e.scale.estimate(group[0].Mu, group.interval(a.z))
	}
	out.Response = e.scale.estimate(e.scale.own, linear.newGroup(a.tail))
	if a.out.Scale != ResponseScale {
		return nil
	}
	limit, rises := e.scale.link(*a.options.Above)
	if math.IsNaN(limit) {
		return core.Refuse("no mean of the response %s is %g: give a limit inside its range, and a chance as a share such as 0.1", a.saved.Fit.Response, *a.options.Above)
	}
	a.addLimit(out, linear, limit)
	if !rises {
		for _, group := range out.Groups {
			*group.Above = 1 - *group.Above
		}
		out.Above = &Estimate{1 - out.Above.Estimate, Interval{1 - out.Above.Upper, 1 - out.Above.Lower}}
	}
	return nil
}

// estimate takes a linear predictor and its interval through the link. It returns nil if
// that leaves no finite interval about the mean, as at the pole of an inverse link.
func (s *responseScale) estimate(eta float64, limits Interval) *Estimate {
	mean, first, second := s.mean(eta), s.mean(limits.Lower), s.mean(limits.Upper)
	out := &Estimate{mean, Interval{min(first, second), max(first, second)}}
	if !numeric.Finite(first, second) || !(out.Lower <= mean && mean <= out.Upper) {
		return nil
	}
	return out
}

// link returns the linear predictor that has a mean, or NaN, and says whether the mean rises with it.
// A response states only its mean, which is here inverted. One that falls has a positive predictor.
func (s *responseScale) link(mean float64) (eta float64, rises bool) {
	// Beyond the bounds of every link's range, or at them, the mean no longer changes.
	const step = 1e-3
	rises = s.mean(1) > s.mean(0.5)
	predictor, direction := func(x float64) float64 { return x }, 1.0
	if !rises {
		predictor, direction = math.Exp, -1
	}
	// The arctangent makes the miss a distribution function, whose median is the root.
	unit := max(math.Abs(mean), step)
	miss := func(x float64) float64 { return 0.5 + direction*math.Atan((s.mean(predictor(x))-mean)/unit)/math.Pi }
	root := quantile.Of(miss, 0.5, 0, 1)
	if reach := step * max(math.Abs(root), 1); !(miss(root-reach) < 0.5 && miss(root+reach) > 0.5) {
		return math.NaN(), rises
	}
	return predictor(root), rises
}
