package meta

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/quantile"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/optimizers"
)

// PredictStudy returns the prediction interval of a new study's true effect, with the law taken as
// known, or nil if the studies are too few. For normal effects it is that of Higgins, Thompson
// and Spiegelhalter (2009), with p fixed effects and k studies:
//
//	x̄′β ± t(k − p − 1)·√(τ² + se²).
//
// Any other law is added to a normal error of that se, and cut at the same normal tail.
func PredictStudy(s *optimizers.Solution, beta, covariance []float64, level float64) (*core.NewStudy, error) {
	data := s.Data()
	df := strata.FewestLevels(data) - len(data.Fixed) - 1
	if df < 1 {
		return nil, nil
	}
	m, err := bound.New(s.InEffect(), s.Parameters, data.Random)
	if err != nil {
		return nil, err
	}
	rows := len(data.Y)
	x, z := strata.ColumnMeans(data.X, rows), strata.ColumnMeans(data.Z, rows)
	centre := numeric.Dot(x, beta) + floats.Sum(data.Offset)/float64(rows)
	variance := numeric.QuadraticForm(x, covariance)
	for t, term := range data.Further {
		variance += numeric.QuadraticForm(strata.ColumnMeans(term.Z, rows), s.Parameters.Further[t])
	}
	effects, weights := s.At, s.Weights
	switch {
	case m.Traits.Gaussian:
		variance += numeric.QuadraticForm(z, s.Parameters.Covariance)
		effects, weights = make([]float64, m.Q), []float64{1}
	case s.At == nil:
		drawn := m.DrawSample()
		effects, weights = drawn.Effects, drawn.Scales
		numeric.Normalise(weights)
	}
	if !numeric.Finite(variance) || variance <= 0 {
		return nil, m.Law.Err()
	}
	sd := math.Sqrt(variance)
	cdf := func(y float64) (probability float64) {
		for k, weight := range weights {
			probability += weight * distuv.UnitNormal.CDF((y-numeric.Dot(z, numeric.Row(effects, k, m.Q)))/sd)
		}
		return probability
	}
	reach := significance.Critical(level, float64(df))
	lower, upper := -reach*sd, reach*sd
	if !m.Traits.Gaussian {
		// Beyond this the tail is lost in rounding, and the rest of the reach is added as it stands.
		const farthest = 5
		tail, beyond := distuv.UnitNormal.CDF(-min(reach, farthest)), max(reach-farthest, 0)*sd
		lower, upper = quantile.Of(cdf, tail, 0, sd)-beyond, quantile.Of(cdf, 1-tail, 0, sd)+beyond
	}
	if !numeric.Finite(lower, upper) {
		return nil, m.Law.Err()
	}
	return &core.NewStudy{Estimate: centre, Lower: centre + lower, Upper: centre + upper, Level: level}, m.Law.Err()
}
