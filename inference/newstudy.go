package inference

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/optimizers"
)

// describeStudies adds what a meta-analysis reports. It does nothing unless the variances are known.
func (u *uncertainty) describeStudies(ctx context.Context, fit *core.Fit, level float64) (err error) {
	if !u.solution.Model.Structure.Known() {
		return nil
	}
	if err := u.addHeterogeneity(ctx, fit, level); err != nil {
		return err
	}
	study, err := newStudy(u.solution, u.fixed, level)
	fit.NewStudy = study
	if err != nil || study == nil || u.kind != Anchored || u.anchor.normal == nil {
		return err
	}
	lower, upper, err := u.anchor.predictStudy(ctx, level)
	if numeric.Finite(lower, upper) {
		study.Lower, study.Upper, study.Integrated = min(study.Lower, lower), max(study.Upper, upper), true
	}
	return err
}

// predictStudy returns the normal model's limits for a new study, which those of any family must
// reach. They allow for the uncertainty of τ², and are never inside those that take it as known.
func (a *anchor) predictStudy(ctx context.Context, level float64) (lower, upper float64, err error) {
	a.lock.Lock()
	defer a.lock.Unlock()
	restricted, s := a.normal, a.normal.solution
	if !s.Model.REML && restrictionMatters(s.Data()) {
		model := s.Model
		model.REML = true
		s, err = s.FitBeside(ctx, model)
		if err == nil {
			restricted, err = expand(ctx, s, Observed)
		}
	}
	if err != nil {
		return math.NaN(), math.NaN(), err
	}
	lower, upper = restricted.integrateStudy(ctx, level)
	plain, err := newStudy(a.normal.solution, a.fixed, level)
	if plain != nil {
		lower, upper = min(lower, plain.Lower), max(upper, plain.Upper)
	}
	return lower, upper, err
}

// newStudy returns the prediction interval of a new study's true effect, with the law taken as
// known, or nil if the studies are too few. For normal effects it is that of Higgins, Thompson
// and Spiegelhalter (2009), with p fixed effects and k studies:
//
//	x̄′β ± t(k − p − 1)·√(τ² + se²).
//
// Any other law is added to a normal error of that se, and cut at the same normal tail.
func newStudy(s *optimizers.Solution, fixed *FixedEffects, level float64) (*core.NewStudy, error) {
	data := s.Data()
	df := fewestLevels(data) - len(data.Fixed) - 1
	if df < 1 {
		return nil, nil
	}
	m, err := bind(inEffect(s), s.Parameters, data.Random)
	if err != nil {
		return nil, err
	}
	rows := len(data.Y)
	x, z := columnMeans(data.X, rows), columnMeans(data.Z, rows)
	centre := numeric.Dot(x, fixed.Estimates) + floats.Sum(data.Offset)/float64(rows)
	variance := numeric.QuadraticForm(x, fixed.Covariance)
	for t, term := range data.Further {
		variance += numeric.QuadraticForm(columnMeans(term.Z, rows), s.Parameters.Further[t])
	}
	effects, weights := s.At, s.Weights
	switch {
	case m.traits.Gaussian:
		variance += numeric.QuadraticForm(z, s.Parameters.Covariance)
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
			probability += weight * distuv.UnitNormal.CDF((y-numeric.Dot(z, numeric.Row(effects, k, m.q)))/sd)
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

// fewestLevels counts those of the coarsest grouping factor.
func fewestLevels(data *core.Data) int {
	levels := len(data.Groups)
	for _, term := range data.Further {
		levels = min(levels, len(term.Levels))
	}
	return levels
}

// columnMeans returns those of a matrix with that many rows.
func columnMeans(matrix []float64, rows int) []float64 {
	means := make([]float64, len(matrix)/rows)
	for i := range rows {
		numeric.AddScaled(means, 1/float64(rows), numeric.Row(matrix, i, len(means)))
	}
	return means
}
