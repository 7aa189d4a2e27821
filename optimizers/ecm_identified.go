package optimizers

import (
	"context"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/optimizers/internal/search"
	"github.com/ranef-project/ranef/optimizers/internal/separation"
)

func (e *ecmEngine) checkIdentified(ctx context.Context) error {
	data, response := e.problem.data, e.response.Traits()
	groups, q := len(data.Groups), len(data.Random)
	binary := isSingleChoice(data, response)
	known := e.model.Structure.Known()
	// Point masses differ from the errors in shape, and given variances need no telling apart.
	confounded := response.Location && e.law.Points == 0 && !known
	switch {
	case e.model.Masses > groups:
		return core.Refuse("%s: %d groups cannot identify more than %d masses: ask for fewer", e.label(), groups, groups)
	case e.problem.longest == 1 && binary:
		return core.Refuse("every group has only one row, so the random effects cannot be identified apart from the rows' own variation: check the grouping column")
	case e.problem.longest == 1 && confounded && !e.singleRowsSuffice():
		return core.Refuse("%s: every group has only one row, so the random effects cannot be identified apart from the rows' own variation: check the grouping column. "+
			"For a meta-analysis, give variance: {name: known, of: COLUMN}; for a mixture of regressions, use the family npml", e.label())
	case e.problem.longest > 1 && e.problem.longest <= q && confounded:
		return core.Refuse("%s: no group has more rows than the %d random terms, so their covariance cannot be identified apart from the error variance: use fewer random terms", e.label(), q)
	case e.frame.Exact && !known:
		return errExactFit
	}
	if err := e.checkErrorsIdentified(); err != nil {
		return err
	}
	return e.shared().separation.Get(ctx, func() error { return separation.Check(ctx, data, response) })
}

// singleRowsSuffice says whether groups of one row determine a continuous law beside a location
// response. They do if the two laws differ in shape; or if a row's variance z′Σz + σ²/w
// varies so that Σ and σ² can be solved for.
func (e *ecmEngine) singleRowsSuffice() bool {
	if e.law.DensityOnly || !e.response.Traits().Gaussian {
		return true
	}
	data := e.data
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

// checkErrorsIdentified refuses nested terms and structures that the data cannot determine.
func (e *ecmEngine) checkErrorsIdentified() error {
	if e.errors == nil {
		return nil
	}
	data, structure := e.problem.data, e.model.Structure
	for _, term := range data.Further {
		longest, q := slices.Max(term.Sizes()), len(term.Random)
		if longest <= q && !structure.Known() {
			return core.Refuse("no level of %s has more rows than its %d random terms, so their covariance cannot be identified apart from the error variance: "+
				"leave its term out", term.Factor, q)
		}
	}
	if column := within.VarianceColumn(structure.Variance, data); column != nil && !structure.Known() && e.errors.Constant() {
		return core.Refuse("the variance %s cannot be identified, since %s gives every row the same: leave variance out", structure.Variance.Name, column.Name)
	}
	if structure.Correlation.Name == "" {
		return nil
	}
	terms := data.Terms()
	innermost := slices.ContainsFunc(terms, func(inner core.Term) bool {
		return !slices.ContainsFunc(terms, func(outer core.Term) bool { return !inner.NestedIn(outer) })
	})
	if !innermost {
		return core.Refuse("serial correlation runs within the innermost grouping factor, and none of these lies within all the others: leave out correlation, or a term")
	}
	if !e.errors.HasPairs() {
		return core.Refuse("no group has two rows, so their serial correlation cannot be identified: leave correlation out, or check the grouping column")
	}
	return nil
}

// checkRowsSuffice names the cause where a climb broke down in a model with nearly as many
// parameters as rows. Such a model is on its way to fitting some rows exactly, and runs out of digits.
func (e *ecmEngine) checkRowsSuffice(r *search.Result) error {
	// With this many rows a parameter, no few of them can take all that a variance has to explain.
	const enough = 2
	brokeDown := r.Status == core.LikelihoodFell || r.Status == core.Stalled || r.Status == core.NotFinite
	rows, parameters := len(e.problem.data.Y), len(r.Point.Beta)+len(r.Point.Phi)+len(r.Point.Psi)+e.working.Traits.Parameters
	if !brokeDown || rows >= enough*parameters {
		return nil
	}
	return core.Refuse("%s: %d rows cannot bear the model's %d parameters: the fit broke down on its way to matching some rows exactly. "+
		"Use fewer fixed or random terms, or a simpler family, variance or correlation", e.label(), rows, parameters)
}
