package inference

import (
	"cmp"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/predictive"
	"github.com/ranef-project/ranef/optimizers"
)

const (
	// lightWeight is the weight below which a row or a group is called an outlier.
	lightWeight = 0.25
	// mostOutliers is the most that a fit lists.
	mostOutliers = 100
)

func addGroups(fit *core.Fit, s *optimizers.Solution, withEffects bool) error {
	posteriors, err := s.Posteriors()
	if err != nil {
		return err
	}
	if !numeric.Finite(posteriors.Mean...) {
		result.Warn(fit, "The group effects are not finite numbers, so they are left out.")
		return nil
	}
	if withEffects {
		if err := addEffects(fit, s, posteriors); err != nil {
			return err
		}
	}
	return addOutliers(fit, s, posteriors)
}

func addEffects(fit *core.Fit, s *optimizers.Solution, posteriors *core.Posteriors) (err error) {
	if s.Traits().Mixture() {
		posteriors.Probabilities, err = s.Classes()
		if err != nil {
			return err
		}
	}
	// Without a random term, only a correlation has groups: prediction must know its series.
	if !s.Traits().IsEmpty() || s.Model.Structure.Correlation.Name != "" {
		fit.GroupEffects = result.GroupEffects(s, posteriors)
	}
	fit.FurtherEffects = result.FurtherEffects(s.Data(), posteriors)
	return predictive.AddTotals(fit.GroupEffects, s)
}

func addOutliers(fit *core.Fit, s *optimizers.Solution, posteriors *core.Posteriors) error {
	data := s.Data()
	if s.Traits().SharedScale {
		fit.Outliers = &core.Outliers{Threshold: lightWeight}
		fit.Outliers.Groups, fit.Outliers.Count = lightest(data, posteriors.Scale, func(j int) int { return firstRow(data, j) })
	}
	weights, err := rowWeights(s, posteriors)
	if weights != nil {
		fit.Outliers = &core.Outliers{Threshold: lightWeight}
		fit.Outliers.Rows, fit.Outliers.Count = lightest(data, weights, func(row int) int { return row })
	}
	return err
}

// rowWeights returns each row's posterior mean of σ² times its weight in the fit,
// or nil unless the errors are of a symmetric location law other than the normal. Where
// σ is no measure of them, the weights are relative to their median.
func rowWeights(s *optimizers.Solution, posteriors *core.Posteriors) ([]float64, error) {
	if traits := s.ResponseTraits(); !traits.Location || traits.Gaussian || traits.Skewed {
		return nil, nil
	}
	m, err := bound.New(s.InEffect(), s.Parameters, s.Data().Random)
	if err != nil {
		return nil, err
	}
	data := s.Data()
	q, weights := len(data.Random), make([]float64, len(data.Y))
	at, probabilities := s.At, []float64{1}
	points := max(len(s.Weights), 1)
	column := func() []float64 { return make([]float64, points) }
	rows := core.Rows{Y: column(), Eta: column(), LogDensity: column(), Score: column(), Weight: column()}
	further := posteriors.FurtherMeans()
	for j := range data.Groups {
		if s.At == nil {
			at = numeric.Row(posteriors.Mean, j, q)
		} else {
			probabilities = numeric.Row(posteriors.Probabilities, j, points)
		}
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			if _, side := data.Censor(i, data.Y[i]); side != 0 {
				weights[i] = 1 // Its error is not known.
				continue
			}
			residual := data.Y[i] - data.LinearPredictor(i, s.Parameters.Fixed, nil, further...)
			for k := range rows.Y {
				rows.Y[k] = residual
			}
			numeric.MulVec(rows.Eta, at, numeric.Row(data.Z, i, q))
			m.Response.Evaluate(m.Phi, &rows)
			weights[i] = numeric.Dot(probabilities, rows.Weight) * s.Parameters.Response[0]
		}
	}
	if s.ResponseTraits().AnyScale {
		median := slices.Sorted(slices.Values(weights))[len(weights)/2]
		for i := range weights {
			weights[i] /= median
		}
	}
	return weights, nil
}

// lightest lists and counts the weights below the threshold. rowOf gives each one's row.
func lightest(data *core.Data, weights []float64, rowOf func(int) int) (outliers []core.Outlier, count int) {
	var light []int
	for i, weight := range weights {
		if weight < lightWeight {
			light = append(light, i)
		}
	}
	slices.SortStableFunc(light, func(a, b int) int { return cmp.Compare(weights[a], weights[b]) })
	for _, i := range light[:min(len(light), mostOutliers)] {
		at := rowOf(i)
		outliers = append(outliers, core.Outlier{Group: data.Groups[data.GroupOf(at)], Row: data.SourceRow(at) + 1, Where: data.Where(at), Weight: weights[i]})
	}
	return outliers, len(light)
}

// firstRow returns the row of a group that comes first in the table.
func firstRow(data *core.Data, j int) int {
	first := data.Start[j]
	for i := first; i < data.Start[j+1]; i++ {
		if data.SourceRow(i) < data.SourceRow(first) {
			first = i
		}
	}
	return first
}
