package specs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/formula"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers"
)

// fitRivals fits, for a solution with classes, models in which the groups differ by degree.
func (c *comparison) fitRivals(ctx context.Context, chosen *optimizers.Solution) (rivals []core.Rival, err error) {
	if chosen.Model.Classes == nil || chosen.Masses == 1 || c.plan.Spec.SE == "none" {
		return nil, nil
	}
	problem, err := optimizers.NewProblem(withoutClasses(c.data))
	if err != nil {
		return nil, err
	}
	families := []core.Family{normal.New()}
	if chosen.ResponseTraits().Gaussian && !c.data.Features().Has(core.CrossedTerms) {
		// With any other response, or beside crossed terms, its integrals would cost far more than the classes did.
		families = append(families, skewnormal.New())
	}
	own := c.plan.Settings
	settings := optimizers.Settings{
		Registry: own.Registry, Seed: own.Seed, Threads: own.Threads, Portable: own.Portable,
		Effort: shortEffort, Brief: true, Tolerance: shortTolerance, MaxIterations: shortIterations,
	}
	var solutions []*optimizers.Solution
	for _, family := range families {
		model := chosen.Model
		model.Family, model.FamilyOptions, model.Classes, model.FirstLeads = family, nil, nil, false
		solution, err := problem.Fit(ctx, model, settings, solutions...)
		if errors.Is(err, core.ErrRefused) || errors.Is(err, optimizers.ErrUnbounded) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if solution.Laplace {
			continue // Such a likelihood is of another kind.
		}
		solutions = append(solutions, solution)
		rivals = append(rivals, core.Rival{
			Family: family.Info().Name, LogLik: solution.LogLik, Parameters: solution.Free, BICGroups: criteria.Usual(solution)["bic_groups"],
		})
	}
	return rivals, nil
}

// addRivals sets a fit with classes beside its rivals, and warns if one does as well. Any law
// that is not normal can be sketched by classes (Bauer and Curran, 2003).
func addRivals(fit *core.Fit, chosen *optimizers.Solution, rivals []core.Rival) {
	if rivals == nil {
		return
	}
	fit.Classes.Rivals = rivals
	for _, rival := range rivals {
		if classes := fit.Criteria["bic_groups"]; rival.BICGroups < classes+smoothMargin {
			warning := fmt.Sprintf("A model with %s random effects and no classes fits about as well, or better (bic_groups %.1f, against %.1f). "+
				"The groups may differ by degree and not in kind: a skewed or merely wide law is enough to feign classes.", rival.Family, rival.BICGroups, classes)
			if len(chosen.Model.Classes.Random) == 0 {
				warning += fmt.Sprintf(" Add (1 | %s), to see whether the classes stand once their members may differ.", fit.Classes.Of)
			}
			fit.Warnings = append(fit.Warnings, warning)
			break
		}
	}
}

// withoutClasses returns data in which every term of the mixture is a random one. The predictors of
// membership move those terms' coefficients directly, or classes would win by having them.
func withoutClasses(data *core.Data) *core.Data {
	out, design := *data, data.Classes
	out.Classes = nil
	if data.Nominal || len(design.Membership) == 1 {
		return &out
	}
	// The new columns follow the mean's, and so come before those of any further predictor.
	p, q, mean := len(data.Fixed), len(data.Random), core.MeanColumns(len(data.Fixed), data.Predictors)
	var names []string
	for _, predictor := range design.Membership[1:] {
		for _, term := range design.Mixture {
			names = append(names, "membership "+predictor+":"+term)
		}
	}
	products := make([][]float64, len(names))
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			for c := range products {
				products[c] = append(products[c], design.Predictors(j)[1+c/len(design.Mixture)]*data.Z[i*q+c%len(design.Mixture)])
			}
		}
	}
	for c, product := range products {
		wider, width := out, len(out.Fixed)
		at := width - (p - mean)
		wider.Fixed, wider.X = slices.Insert(slices.Clone(out.Fixed), at, names[c]), make([]float64, 0, len(out.X)+len(product))
		var means []float64
		for i, value := range product {
			row := numeric.Row(out.X, i, width)
			wider.X = append(append(append(wider.X, row[:at]...), value), row[at:]...)
			means = append(append(means, row[:at]...), value)
		}
		if formula.FirstRedundant(means, wider.Fixed[:at+1]) == "" {
			out = wider
			out.Predictors = slices.Clone(out.Predictors)
			for k := range out.Predictors {
				out.Predictors[k].First++
				out.Predictors[k].End++
			}
		}
	}
	return &out
}
