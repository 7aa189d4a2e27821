// Package identify refuses a model that its data cannot determine, and warns of one that they
// determine only in part. It asks each part of the model in turn, whichever engine will fit it.
package identify

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

var errExactFit = fmt.Errorf("%w: the fixed effects fit the response exactly, so the error variance is zero: check that the response is not among the terms", working.ErrUnbounded)

// Checker checks the models of one data set. The zero value is ready to use, and is safe for concurrent use.
type Checker struct {
	// separations holds each response's refusal of fixed effects that have no finite estimate, or nil.
	separations once.Map[string, error]
}

// Check refuses a model that the data cannot determine.
func (c *Checker) Check(ctx context.Context, m *working.Model) error {
	data, response := m.Data.Data, m.Distribution.Traits()
	if err := cmp.Or(checkCounts(data, response), checkTerms(m)); err != nil {
		return err
	}
	refusal, err := c.separations.Get(fmt.Sprint(response), func() (error, error) {
		return checkPredictors(ctx, data, response), context.Cause(ctx)
	})
	if err := cmp.Or(err, refusal); err != nil {
		return err
	}
	if m.Frame.Exact && !m.Structure.Known() {
		return errExactFit
	}
	return checkErrors(m)
}

// checkTerms refuses a random term whose levels have too few rows. A model's only term, or one
// that is not normal, has more ways to be told from the errors.
func checkTerms(m *working.Model) error {
	if m.Traits.IsEmpty() {
		return nil
	}
	normal := m.Data.Further
	if len(normal) > 0 && m.Traits.Gaussian {
		normal = m.Data.Terms()
	} else if err := checkLaw(m); err != nil {
		return err
	}
	response := m.Distribution.Traits()
	for _, term := range normal {
		longest, q := slices.Max(term.Sizes()), len(term.Random)
		switch {
		case len(term.Levels) < 2:
			return core.Refuse("%s has only one level (%q), so its random effects cannot be told from fixed ones: leave its term out", term.Factor, term.Levels[0])
		case m.Structure.Known():
			// Given variances need no telling apart from the effects.
		case longest == 1 && (isSingleChoice(m.Data.Data, response) || !response.Discrete):
			return core.Refuse("every level of %s has only one row, so its effects cannot be told from the rows' own variation. "+
				"That is possible only for counts: leave its term out", term.Factor)
		case longest <= q && response.Location:
			return core.Refuse("no level of %s has more rows than its %d random terms, so their covariance cannot be identified apart from the error variance: use fewer random terms", term.Factor, q)
		}
	}
	return nil
}

// checkLaw refuses a law of the first term that its groups cannot determine.
func checkLaw(m *working.Model) error {
	data, response := m.Data, m.Distribution.Traits()
	groups, q := len(data.Groups), len(data.Random)
	// Point masses differ from the errors in shape, and given variances need no telling apart.
	confounded := response.Location && m.Traits.Points == 0 && !m.Structure.Known()
	if m.Classes != nil {
		// So do classes, but not the normal effects within them.
		q = len(m.Classes.Random)
		confounded = confounded && q > 0
	}
	switch {
	case m.Masses > groups:
		return core.Refuse("%s: %d groups cannot identify more than %d %s: ask for fewer", m.Label(), groups, groups, m.Counted())
	case data.Longest == 1 && isSingleChoice(data.Data, response):
		return core.Refuse("every group has only one row, so the random effects cannot be identified apart from the rows' own variation: check the grouping column")
	case data.Longest == 1 && confounded && !singleRowsSuffice(m):
		return core.Refuse("%s: every group has only one row, so the random effects cannot be identified apart from the rows' own variation: check the grouping column. "+
			"For a meta-analysis, give variance: {name: known, of: COLUMN}; for a mixture of regressions, use the family npml", m.Label())
	case data.Longest > 1 && data.Longest <= q && confounded:
		return core.Refuse("%s: no group has more rows than the %d random terms, so their covariance cannot be identified apart from the error variance: use fewer random terms", m.Label(), q)
	}
	return nil
}

// singleRowsSuffice says whether groups of one row determine a continuous law beside a location
// response. They do if the two laws differ in shape; or if a row's variance z′Σz + σ²/w
// varies so that Σ and σ² can be solved for.
func singleRowsSuffice(m *working.Model) bool {
	if m.Traits.DensityOnly || !m.Distribution.Traits().Gaussian {
		return true
	}
	data := m.Rows
	q := len(data.Random)
	size := q*(q+1)/2 + 1
	gram, products := make([]float64, size*size), make([]float64, 0, size)
	for i := range data.Y {
		products = append(products[:0], 1)
		if data.Weights != nil {
			products[0] /= data.Weights[i]
		}
		for r, z := range data.Z[i*q:][:q] {
			for _, other := range data.Z[i*q:][:r+1] {
				products = append(products, z*other)
			}
		}
		numeric.AddOuter(gram, 1, products, products)
	}
	const rounding = 1e-9
	return numeric.CholeskyAbove(gram, size, rounding, 0) == size
}

// checkErrors refuses a structure of the errors that the data cannot determine.
func checkErrors(m *working.Model) error {
	if m.Errors == nil {
		return nil
	}
	return m.Errors.Identified(m.Data.Data)
}

// Warnings words what the data leave undetermined in a model that they can still bear.
func Warnings(m *working.Model) (warnings []string) {
	for _, effect := range findAbsorbed(m) {
		warnings = append(warnings, effect.warning)
	}
	if m.Data.Longest == 1 && !m.Traits.IsEmpty() && !m.Structure.Known() && !m.Distribution.Traits().Discrete {
		warnings = append(warnings, "Every group has one row, so only the shapes of the two laws tell the random effects from the errors. "+
			"With point masses or classes this is a finite mixture of regressions. If you meant repeated measures, check the grouping column.")
	}
	if len(m.Terms) == 1 || !m.Traits.Gaussian {
		return warnings
	}
	terms := m.Data.Terms()
	for t, term := range terms {
		for _, other := range terms[:t] {
			if name := repeatedEffect(other, term); name != "" {
				warnings = append(warnings, fmt.Sprintf("The terms on %s and on %s give the same groups of rows an effect of %s, "+
					"so only the sum of those two variances is determined. Leave one out.", other.Factor, term.Factor, name))
			}
		}
	}
	return warnings
}

// repeatedEffect names a column that terms on two factors share while those group the rows
// alike. The formula has warned of terms on one factor.
func repeatedEffect(a, b core.Term) string {
	shared := slices.IndexFunc(a.Random, func(name string) bool { return slices.Contains(b.Random, name) })
	if shared < 0 || a.Factor == b.Factor || len(a.Levels) != len(b.Levels) || !a.NestedIn(b) {
		return ""
	}
	return a.Random[shared]
}
