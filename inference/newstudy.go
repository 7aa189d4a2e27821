package inference

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/optimizers"
)

// newStudy returns the prediction interval of a new study's true effect, or nil unless the
// variances are known. For normal effects it is that of Higgins, Thompson and Spiegelhalter
// (2009), with p fixed effects and k studies:
//
//	x̄′β ± t(k − p − 1)·√(τ² + se²).
//
// Any other law is added to a normal error of that se, and cut at the same normal tail.
func newStudy(s *optimizers.Solution, fixed *FixedEffects, level float64) (*core.NewStudy, error) {
	data := s.Data()
	df := len(data.Groups) - len(data.Fixed) - 1
	if !s.Model.Structure.Known() || df < 1 {
		return nil, nil
	}
	m, err := bind(inEffect(s), s.Parameters, data.Random)
	if err != nil {
		return nil, err
	}
	rows := len(data.Y)
	x, z := columnMeans(data.X, rows), columnMeans(data.Z, rows)
	centre := numeric.Dot(x, fixed.Estimates) + floats.Sum(data.Offset)/float64(rows)
	variance := quadraticForm(x, fixed.Covariance)
	for t, term := range data.Further {
		variance += quadraticForm(columnMeans(term.Z, rows), s.Parameters.Further[t])
	}
	effects, weights := s.At, s.Weights
	switch {
	case m.traits.Gaussian:
		variance += quadraticForm(z, s.Parameters.Covariance)
		effects, weights = make([]float64, m.q), []float64{1}
	case s.At == nil:
		drawn := m.drawSample()
		effects, weights = drawn.effects, drawn.scales
		numeric.Normalise(weights)
	}
	if !numeric.Finite(variance) || variance <= 0 {
		return nil, m.law.Err()
	}
	sd := math.Sqrt(variance)
	cdf := func(y float64) (probability float64) {
		for k, weight := range weights {
			probability += weight * distuv.UnitNormal.CDF((y-numeric.Dot(z, row(effects, k, m.q)))/sd)
		}
		return probability
	}
	reach := significance.Critical(level, float64(df))
	lower, upper := -reach*sd, reach*sd
	if !m.traits.Gaussian {
		// Beyond this the tail is lost in rounding, and the rest of the reach is added as it stands.
		const farthest = 5
		tail, beyond := distuv.UnitNormal.CDF(-min(reach, farthest)), max(reach-farthest, 0)*sd
		lower, upper = quantile(cdf, tail, 0, sd)-beyond, quantile(cdf, 1-tail, 0, sd)+beyond
	}
	if !numeric.Finite(lower, upper) {
		return nil, m.law.Err()
	}
	return &core.NewStudy{Estimate: centre, Lower: centre + lower, Upper: centre + upper, Level: level}, m.law.Err()
}

// columnMeans returns those of a matrix with that many rows.
func columnMeans(matrix []float64, rows int) []float64 {
	means := make([]float64, len(matrix)/rows)
	for i := range rows {
		numeric.AddScaled(means, 1/float64(rows), row(matrix, i, len(means)))
	}
	return means
}
