package ecm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/driver"
	"github.com/ranef-project/ranef/optimizers/internal/ecm/search"
	"github.com/ranef-project/ranef/optimizers/internal/identify/separation"
)

// runawayWarning words masses that have run off without limit, and is empty if none has.
func (e *Engine) runawayWarning(point *driver.Point) string {
	// A mass with less than this many groups is empty, wherever it lies.
	const empty = 0.1
	groups := math.Ceil(separation.Runaway(e.model.Distribution.Traits(), &point.Expected, len(e.model.Data.Random)) - empty)
	if !(groups > 0) {
		return ""
	}
	start := fmt.Sprintf("Separation within groups: a mass has run off without limit to predict about %.0f of the groups perfectly. ", groups)
	if len(e.model.Traits.Symmetries) > 0 {
		return start + "The symmetry gives its mirror image the same weight, whatever the data say, so the population mean can be far off. " +
			"Use the family npml, which gives those groups a weight of their own."
	}
	return start + "The log-likelihood and the predictions hold, but that mass, the covariance and the mean of the random terms are not finite estimates."
}

// splitWarning words a binary response that a threshold for each group predicts perfectly,
// and is empty for any other.
func (e *Engine) splitWarning(ctx context.Context, r *search.Result) (string, error) {
	// A few groups can be split by luck. This chance is too small for that.
	const unlikely = 1e-3
	if !e.model.Distribution.Traits().Binomial || e.model.Traits.IsEmpty() {
		return "", nil
	}
	data := e.model.Frame.Data
	splits := separation.Splits(data, func(_, row int) float64 { return data.FixedPart(row, r.Point.Beta) })
	if !splits || separation.ChanceOfSplit(data) > unlikely {
		// A random intercept changes no order within a group.
		slopes := slices.Min(data.Z) != slices.Max(data.Z)
		if !e.model.Traits.Transforms || !splits && !slopes {
			return "", nil
		}
		flat, err := e.splitsWithoutLimit(ctx, r)
		if !flat {
			return "", err
		}
	}
	return fmt.Sprintf("Separation within groups: %s the successes from the failures in every group, so the likelihood is flat as all estimates grow together. "+
		"Their signs and ratios may be read, but not their sizes, errors or tests. Model the point at which each group switches instead, or drop the term.", splitter(e.model.Data.Data)), nil
}

// splitsWithoutLimit says whether the fitted values split every group, and the likelihood
// moreover sets the size of the effects no limit. The law must have Transform.
func (e *Engine) splitsWithoutLimit(ctx context.Context, r *search.Result) (bool, error) {
	// There is no limit if this many times the effects is in the 95% likelihood region.
	const growth, region = 4, 1.92
	d, err := e.newDriver(r.Masses)
	if err != nil {
		return false, err
	}
	means, q := e.posteriors(d, r.Point).Mean, d.Q
	fitted := func(group, row int) float64 { return d.Data.LinearPredictor(row, r.Point.Beta, means[group*q:][:q]) }
	if !separation.Splits(d.Data, fitted) {
		return false, nil
	}
	larger, expansion := d.NewPoint(), numeric.Identity(q)
	larger.Set(r.Point)
	floats.Scale(growth, larger.Beta)
	floats.Scale(growth, expansion)
	d.Law.Transform(larger.Theta, expansion)
	d.Evaluate(larger)
	logLik, err := e.accurateLogLik(ctx, &search.Result{Point: larger, Masses: r.Masses})
	return logLik > r.Point.LogLik+e.doubt-region, err
}

// accurateLogLik returns the working log-likelihood of a result, by as fine a rule as it takes.
func (e *Engine) accurateLogLik(ctx context.Context, r *search.Result) (float64, error) {
	finer, err := e.checked(ctx, r, true)
	if err != nil {
		return 0, err
	}
	if finer.model == e.model {
		return r.Point.LogLik, nil
	}
	return finer.logLikAt(r)
}

// splitter names, with its verb, a term that splits every group by itself.
func splitter(data *core.Data) string {
	p := len(data.Fixed)
	for u, term := range data.Fixed {
		for _, sign := range [...]float64{1, -1} {
			if separation.Splits(data, func(_, row int) float64 { return sign * data.X[row*p+u] }) {
				return fmt.Sprintf("the term %q splits", term)
			}
		}
	}
	return "the terms together split"
}
