package uncertainty

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/optimizers"
)

// Conditional errors are the default of latent classes. They take the number of classes as true,
// and nothing else: each is the larger of the observed error and the sandwich, on the t law. Crossed
// factors have no sandwich.
const Conditional Kind = "conditional"

// Classes holds the errors of a solution with latent classes. The classes are the model, so no
// other model anchors them.
type Classes struct {
	kind      Kind
	expansion *delta.Expansion
	layout    *result.ClassLayout
	// errors and covariance follow the estimates, of which those from first on are the classes' own.
	errors, covariance []float64
	first              int
	// groups holds the expected number in each class.
	groups []float64
	// mostDF follows the estimates. It is finite for those that rest on the levels of a further term.
	mostDF []float64
}

// OfClasses works out the errors of one kind.
func OfClasses(ctx context.Context, s *optimizers.Solution, kind Kind) (*Classes, error) {
	c, information := &Classes{kind: cmp.Or(kind, Auto)}, delta.Information(kind)
	switch c.kind {
	case Auto, Conditional:
		c.kind, information = Conditional, delta.BySandwich
		if s.Data().Clusters() == nil {
			information = delta.ByHessian
		}
	case Observed, Sandwich, Scores:
	default:
		return nil, core.Refuse("classes have no errors of the kind %q: use auto, observed, sandwich or none", kind)
	}
	e, err := delta.New(ctx, s, information)
	if err != nil {
		return nil, err
	}
	c.expansion, c.layout, c.first = e, e.Layout.Classes, len(e.Estimates)-len(e.Layout.Family)
	classes, err := c.layout.Bind(s.Parameters)
	if err != nil {
		return nil, err
	}
	c.groups = numeric.Scale(classes.Shares(s.Data().Classes), float64(len(s.Data().Groups)))
	for i := range e.Estimates {
		c.errors = append(c.errors, e.StandardError(i))
	}
	if c.kind == Conditional {
		e.All.Scores = nil
		for i, sandwich := range c.errors {
			c.errors[i] = max(sandwich, e.StandardError(i))
		}
		c.addSamplingOfPredictors(classes.Priors(s.Data().Classes), classes.Each, classes.Mixture)
		c.allowForFewLevels(classes.Mixture)
	} else {
		c.kind = Kind(e.Kind)
	}
	c.covariance = withErrors(e.Covariance(), c.errors)
	return c, e.Surface.Err()
}

// addSamplingOfPredictors widens the errors of what is averaged over the groups' predictors of
// membership, since other groups would have others: the shares, and the mixture's fixed effects.
func (c *Classes) addSamplingOfPredictors(priors []float64, classes []core.Class, mixture []int) {
	count := len(classes)
	weights, values := make([]float64, count), make([]float64, len(priors)/count)
	widen := func(estimate int) {
		numeric.MulVec(values, priors, weights)
		c.errors[estimate] = math.Hypot(c.errors[estimate], stat.StdErr(stat.PopStdDev(values, nil), float64(len(values))))
	}
	for i, column := range mixture {
		for k := range classes {
			weights[k] = classes[k].Mean[i]
		}
		widen(column)
	}
	for i, e := range c.layout.Own {
		if e.Role == result.Share {
			clear(weights)
			weights[e.Class] = 1
			widen(c.first + i)
		}
	}
}

// allowForFewLevels serves what is known mostly from the m levels of a further term: its covariance, and
// k combinations of the fixed effects. Their errors grow by √(m/(m − k)), and have m − k degrees of freedom.
func (c *Classes) allowForFewLevels(mixture []int) {
	data, layout := c.expansion.Solution.Data(), c.expansion.Layout
	c.mostDF = slices.Repeat([]float64{math.Inf(1)}, len(c.errors))
	factors := slices.Repeat([]float64{1}, len(c.errors))
	// Each category of a nominal response has combinations of its own.
	copies := 1.0
	if data.Nominal {
		copies = float64(len(data.Categories) - 1)
	}
	if len(data.Further) > 0 {
		data = data.Pairs()
	}
	for t, term := range data.Further {
		isBetween, combinations := strata.ColumnsBetween(data, term)
		levels := float64(len(term.Levels))
		df := max(levels-float64(combinations)/copies, 1)
		limit := func(estimate int) {
			c.mostDF[estimate], factors[estimate] = min(c.mostDF[estimate], df), max(factors[estimate], math.Sqrt(levels/df))
		}
		for column := range isBetween {
			if isBetween[column] {
				limit(column)
			}
		}
		for i, e := range c.layout.Own {
			if e.Role == result.Coefficient && isBetween[mixture[e.Index]] {
				limit(c.first + i)
			}
		}
		for i, cell := range layout.Cells() {
			if cell.Term == t+1 {
				limit(len(layout.Fixed) + len(layout.Response) + i)
			}
		}
	}
	floats.Mul(c.errors, factors)
}

// withErrors scales a covariance, in place, to have some standard errors.
func withErrors(covariance, errors []float64) []float64 {
	n := len(errors)
	factors := make([]float64, n)
	for i, se := range errors {
		factors[i] = se / math.Sqrt(covariance[i*n+i])
	}
	for i := range covariance {
		covariance[i] *= factors[i/n] * factors[i%n]
	}
	return covariance
}

// df returns the degrees of freedom of an estimate: a class's own rest on its groups alone.
func (c *Classes) df(estimate int) float64 {
	if c.kind != Conditional {
		return math.Inf(1)
	}
	groups := numeric.Sum(c.groups) - float64(len(c.groups)-1)
	if estimate >= c.first {
		if e := c.layout.Own[estimate-c.first]; e.Role != result.Share {
			groups = c.groups[e.Class]
		}
	}
	return min(max(groups-1, 1), c.mostDF[estimate])
}

// linear returns some contrasts of the estimates as fixed effects. Each is one estimate, less another unless that is −1.
func (c *Classes) linear(contrasts [][2]int) *FixedEffects {
	f, n := &FixedEffects{Errors: c.kind, classes: c}, len(c.errors)
	of := func(contrast [2]int, value func(estimate int) float64) float64 {
		if contrast[1] < 0 {
			return value(contrast[0])
		}
		return value(contrast[0]) - value(contrast[1])
	}
	for _, row := range contrasts {
		f.Estimates = append(f.Estimates, of(row, func(i int) float64 { return c.expansion.Estimates[i].Estimate }))
		for _, column := range contrasts {
			f.Covariance = append(f.Covariance, of(row, func(i int) float64 {
				return of(column, func(j int) float64 { return c.covariance[i*n+j] })
			}))
		}
	}
	f.df = func(weights []float64) float64 {
		df := math.Inf(1)
		for i, weight := range weights {
			if weight != 0 {
				df = min(df, c.df(contrasts[i][0]))
			}
		}
		return df
	}
	f.source = &Analysis{solution: c.expansion.Solution, asked: c.kind, kind: c.kind, own: c.expansion, fixed: f}
	return f
}

func (c *Classes) fixedContrasts() (contrasts [][2]int) {
	for i := range c.expansion.Layout.Fixed {
		contrasts = append(contrasts, [2]int{i, -1})
	}
	return contrasts
}

// Fixed returns the fixed effects, in which the mixture's are the means over the classes.
func (c *Classes) Fixed() *FixedEffects { return c.linear(c.fixedContrasts()) }

// ByClass returns, for a solution with classes, the fixed effects and then each class's distance
// from them in each column of the mixture.
func (f *FixedEffects) ByClass() *FixedEffects {
	c, layout := f.classes, f.classes.expansion.Layout
	contrasts := c.fixedContrasts()
	for i, e := range c.layout.Own {
		if e.Role != result.Coefficient {
			continue
		}
		mean := slices.Index(layout.Fixed, e.Term)
		if layout.Ordered && mean == 0 {
			mean = -1 // The estimate is that distance already.
		}
		contrasts = append(contrasts, [2]int{c.first + i, mean})
	}
	return c.linear(contrasts)
}

// AddErrors gives standard errors, intervals and tests to the estimates that have them.
func (c *Classes) AddErrors(fit *core.Fit, level float64) {
	e := c.expansion
	fit.Errors, fit.Level, fit.FixedCovariance = string(c.kind), level, c.Fixed().savedCovariance(e.Solution.Data())
	variances := e.Layout.Variances(e.Solution.ResponseTraits())
	var missing []string
	for i, se := range c.errors {
		estimate := &fit.Estimates[i]
		if math.IsNaN(se) {
			if !e.Slopes[i].Constant {
				missing = append(missing, estimate.Term)
			}
			continue
		}
		own := result.ClassEstimate{Role: -1}
		if i >= c.first {
			own = c.layout.Own[i-c.first]
		}
		value, z := estimate.Estimate, significance.Critical(level, c.df(i))
		m := symmetricMargin(value, se, z)
		switch {
		case estimate.Effect == core.FixedEffect || own.Role == result.Coefficient || own.Role == result.LogOdds:
			test := significance.Wald(value, se, c.df(i), level)
			estimate.Statistic, estimate.DF, estimate.PValue = result.Finite(test.Statistic), result.Finite(c.df(i)), result.Finite(test.P)
		case own.Role == result.Share:
			lower, upper := delta.LogLimits(value/(1-value), z*se/(value*(1-value)))
			m.lower, m.upper = 1/(1+1/lower), 1/(1+1/upper)
		case variances[i] || own.Role == result.Dispersion || own.Role == result.Variance:
			m = varianceMargin(value, se, z)
		case estimate.Effect == core.ResponseEffect && !e.Layout.Ordered:
			m.lower, m.upper = e.PathOf(i, se).Limits(-z, z)
		}
		estimate.SE, estimate.Lower, estimate.Upper = &se, result.Finite(m.lower), result.Finite(m.upper)
	}
	if missing != nil {
		result.Warn(fit, "There is no standard error for %s: a parameter is at its limit, a class predicts its rows perfectly, or a predictor rules a class out. "+
			"The other errors take these as known.", result.List(slices.Compact(missing)))
	}
}
