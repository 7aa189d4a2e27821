package uncertainty

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/optimizers"
)

// checkOneLaw tests that the law of the effects is the same at every value of the terms between
// groups. It returns nil where there is no such term.
//
// If it is, then for any function g a group's E[g(b) | y] has the same mean whatever its covariates
// and its number of rows. So each term is tested for a slope in two of them: b, which shows a
// difference that the law has taken from the fixed effect, and |b|, which shows one in spread.
// Bonferroni's rule joins the tests.
func checkOneLaw(s *optimizers.Solution) (*core.OneLaw, error) {
	data := s.Data()
	terms, covariates := strata.GroupCovariates(data)
	if terms == nil || len(data.Groups) < 3 {
		return nil, nil
	}
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	check, q := &core.OneLaw{Terms: terms, PValue: 1, Term: terms[0], Random: data.Random[0], Aspect: "centre"}, len(data.Random)
	aspects := []string{"centre", "spread"}
	means, sizes := make([]float64, len(data.Groups)), make([]float64, len(data.Groups))
	for r, random := range data.Random {
		for j := range means {
			means[j] = posteriors.Mean[j*q+r]
			sizes[j] = meanSize(means[j], posteriors.Covariance[(j*q+r)*q+r])
		}
		for a, values := range [][]float64{means, sizes} {
			for c, covariate := range covariates {
				if p := slopeTest(covariate, values); p < check.PValue {
					check.PValue, check.Term, check.Random, check.Aspect = p, terms[c], random, aspects[a]
				}
			}
		}
	}
	check.PValue = min(1, check.PValue*float64(len(terms)*q*len(aspects)))
	return check, nil
}

// meanSize returns E|b| for a normal b.
func meanSize(mean, variance float64) float64 {
	if !(variance > 0) {
		return math.Abs(mean)
	}
	scale := math.Sqrt(2 * variance)
	ratio := mean / scale
	return scale*math.Exp(-ratio*ratio)/math.SqrtPi + mean*math.Erf(ratio)
}

// slopeTest returns the p-value of the score test that y has no slope in x, or NaN if y does not vary.
// Long groups' values vary more than short ones', and an arm of few groups may by chance vary
// little. So the score's variance is the larger of the sandwich and the pooled one.
func slopeTest(x, y []float64) float64 {
	xMean, xVariance := stat.MeanVariance(x, nil)
	yMean, yVariance := stat.MeanVariance(y, nil)
	scores := make([]float64, len(x))
	for j := range x {
		scores[j] = (x[j] - xMean) * (y[j] - yMean)
	}
	variance := max(numeric.Dot(scores, scores), float64(len(x)-1)*xVariance*yVariance)
	if !(variance > 0) {
		return math.NaN()
	}
	return significance.TwoSided(floats.Sum(scores)/math.Sqrt(variance), math.Inf(1))
}
