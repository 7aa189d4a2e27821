package optimizers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/driver"
	"github.com/ranef-project/ranef/optimizers/internal/search"
	"github.com/ranef-project/ranef/optimizers/internal/separation"
)

// runawayWarning words masses that have run off without limit, and is empty if none has.
func runawayWarning(s *Solution, point *driver.Point) string {
	// A mass with less than this many groups is empty, wherever it lies.
	const empty = 0.1
	q := len(s.Data().Random)
	groups := separation.Runaway(s.ResponseTraits(), &point.Expected, q)
	if groups <= empty {
		return ""
	}
	start := fmt.Sprintf("Separation within groups: a mass has run off without limit to predict about %.0f of the groups perfectly. ", math.Ceil(groups-empty))
	if len(s.traits.Symmetries) > 0 {
		return start + "The symmetry gives its mirror image the same weight, whatever the data say, so the population mean can be far off. " +
			"Use the family npml, which gives those groups a weight of their own."
	}
	return start + "The log-likelihood and the predictions hold, but that mass, the covariance and the mean of the random terms are not finite estimates."
}

// splitWarning words a binary response that a threshold for each group predicts perfectly,
// if the likelihood then sets the size of the estimates no limit. Otherwise it is empty.
func (e *ecmEngine) splitWarning(ctx context.Context, r *search.Result) (string, error) {
	// The estimates have no upper limit if this many times them is in the 95% likelihood region.
	const growth, region = 4, 1.92
	if !e.response.Traits().Binomial || math.IsNaN(r.Point.LogLik) {
		return "", nil
	}
	d, err := e.newDriver(r.Masses)
	if err != nil || !e.splits(d, r.Point) {
		return "", err
	}
	larger := &search.Result{Point: enlarged(d, r.Point, growth), Masses: r.Masses}
	here, err := e.accurateLogLik(ctx, r)
	if err != nil {
		return "", err
	}
	there, err := e.accurateLogLik(ctx, larger)
	if err != nil || there < here-region {
		return "", err
	}
	return fmt.Sprintf("Separation within groups: %s the successes from the failures in every group, so the likelihood is flat as all estimates grow together. "+
		"Their signs and ratios may be read, but not their sizes, errors or tests. Model the point at which each group switches instead, or drop the term.", splitter(e.problem.data)), nil
}

// splits says whether the fitted linear predictors order the rows of every group perfectly.
func (e *ecmEngine) splits(d *driver.Driver, p *driver.Point) bool {
	data := d.Data
	if d.Q == 1 && slices.Min(data.Z) == slices.Max(data.Z) {
		// A random intercept changes no order within a group.
		return separation.Splits(data, func(_, row int) float64 { return data.FixedPart(row, p.Beta) })
	}
	means := e.workingPosteriors(d, p).Mean
	return separation.Splits(data, func(group, row int) float64 { return data.LinearPredictor(row, p.Beta, means[group*d.Q:][:d.Q]) })
}

// enlarged returns an evaluated point with the fixed and random effects multiplied by a
// factor. A law that cannot be scaled leaves the point as it is.
func enlarged(d *driver.Driver, from *driver.Point, factor float64) *driver.Point {
	p := d.NewPoint()
	p.Set(from)
	switch {
	case d.Traits.Transforms:
		a := make([]float64, d.Q*d.Q)
		for u := range d.Q {
			a[u*d.Q+u] = factor
		}
		d.Law.Transform(p.Theta, a)
		floats.Scale(factor, p.Beta)
	case d.Traits.Movable:
		at, weights := make([]float64, d.Masses*d.Q), make([]float64, d.Masses)
		d.Law.Masses(from.Theta, at, weights)
		floats.Scale(factor, at)
		d.Law.Place(from.Theta, at, weights, p.Theta)
		floats.Scale(factor, p.Beta)
	}
	d.Evaluate(p)
	return p
}

// accurateLogLik returns the working log-likelihood of a result, by as fine a rule as it takes.
func (e *ecmEngine) accurateLogLik(ctx context.Context, r *search.Result) (float64, error) {
	finer, err := e.checked(ctx, r, true)
	if err != nil {
		return 0, err
	}
	if finer.working == e.working {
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
