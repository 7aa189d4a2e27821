package resample

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// classValues is [matcher.values] for latent classes. Each of a replicate's is matched with the
// fit's whose mean course is nearest.
func classValues(fit, refit *optimizers.Solution) (values []*float64, err error) {
	layout, p := result.LayoutOf(refit), refit.Parameters
	if refit.Masses == fit.Masses {
		p.Family, err = matchClasses(fit, refit)
		if err != nil {
			return nil, err
		}
	}
	all := layout.Values(p)
	if refit.Masses != fit.Masses {
		lost := slices.Repeat([]float64{math.NaN()}, len(result.LayoutOf(fit).Family))
		all = append(all[:len(all)-len(layout.Family)], lost...)
	}
	for _, value := range all {
		values = append(values, result.Finite(value))
	}
	if layout.Ordered {
		// The fit's estimates have no intercept.
		values = values[1:]
	}
	return values, nil
}

// matchClasses returns the replicate's family values, which have a block for each class, in the fit's order.
func matchClasses(fit, refit *optimizers.Solution) (family []float64, err error) {
	ours, err := result.LayoutOf(fit).Classes.Bind(fit.Parameters)
	if err != nil {
		return nil, err
	}
	theirs, err := result.LayoutOf(refit).Classes.Bind(refit.Parameters)
	if err != nil {
		return nil, err
	}
	count, q := fit.Masses, len(fit.Data().Random)
	squares, difference, costs := result.MeanSquares(fit.Data().Pairs().Z, q), make([]float64, q), make([]float64, count*count)
	for i := range costs {
		for c, column := range ours.Mixture {
			difference[c] = ours.Parameters[i/count].Fixed[column] - theirs.Parameters[i%count].Fixed[column]
		}
		costs[i] = numeric.QuadraticForm(difference, squares)
	}
	for _, k := range assign(costs, count) {
		family = append(family, numeric.Row(refit.Parameters.Family, k, len(refit.Parameters.Family)/count)...)
	}
	return family, nil
}
