package inference

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// These decide when rows are clearly overdispersed.
const (
	// harmfulDispersion makes errors 12% too small, so that a 95% interval covers only 92%.
	harmfulDispersion = 1.3
	// clearDispersion is in standard deviations of Pearson's statistic. That is skewed, so
	// this leaves a chance of a few in 1,000 where the rows are few.
	clearDispersion = 3.5
)

// hasFixedDispersion says that the response counts, and that its mean fixes its variance.
// Single trials cannot vary by more than that.
func hasFixedDispersion(s *optimizers.Solution) bool {
	traits, trials := s.ResponseTraits(), s.Data().Trials
	binary := traits.Binomial && (trials == nil || slices.Max(trials) <= 1)
	return traits.Discrete && len(traits.Names) == 0 && traits.Categories == 0 && !binary
}

// warnOfDispersion warns of counts that vary clearly more than the response allows, given
// the effects. It takes Pearson's statistic at the effects' posterior means. Each row gives
// one degree of freedom, less its leverage: its weight times the posterior variance of z′b.
func warnOfDispersion(fit *core.Fit, s *optimizers.Solution) error {
	if !hasFixedDispersion(s) {
		return nil
	}
	posteriors, err := s.Posteriors()
	if err != nil {
		return err
	}
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	data, further := s.Data(), posteriors.FurtherMeans()
	q, binomial := len(data.Random), s.ResponseTraits().Binomial
	pearson, spread, freedom := 0.0, 0.0, -float64(len(data.Fixed))
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			eta, trials := data.LinearPredictor(i, s.Parameters.Fixed, row(posteriors.Mean, j, q), further...), data.TrialsAt(i)
			mean, variance := trials*response.Mean(eta), response.Variance(nil, eta, trials)
			// A row that is all but certain would only add noise, and a single trial nothing.
			const certain = 0.05
			if !(variance > certain) || binomial && trials <= 1 {
				continue
			}
			pearson += (data.Y[i] - mean) * (data.Y[i] - mean) / variance
			// This is the variance of a Poisson row's term, which a binomial row's never exceeds.
			spread += 2 + 1/variance
			// Under a canonical link the weight is the variance. Under the others it is more, which errs towards silence.
			freedom += max(1-variance*effectsVariance(data, posteriors, j, i), 0)
		}
	}
	ratio := pearson / freedom
	if !(freedom >= 1 && ratio > harmfulDispersion && pearson-freedom > clearDispersion*math.Sqrt(spread)) {
		return nil
	}
	remedy := "Use the response negbinomial."
	if binomial {
		remedy = "Give each row an effect of its own: add a column that numbers the rows, and a term such as (1 | row), with the family normal."
	}
	warn(fit, "The rows are overdispersed: given the random effects, they vary %.1f times as much as the response %s allows (Pearson's χ² %.0f on %.0f df). "+
		"So the standard errors may be too small, and the criteria may favour too many terms or masses. %s", ratio, fit.Response, pearson, freedom, remedy)
	return nil
}

// effectsVariance returns about the posterior variance of the random part of row i of group j.
// With several terms it is the largest term's, since theirs are strongly and negatively correlated.
func effectsVariance(data *core.Data, posteriors *core.Posteriors, j, i int) float64 {
	q := len(data.Random)
	variance := quadraticForm(row(data.Z, i, q), row(posteriors.Covariance, j, q*q))
	for t, term := range data.Further {
		q := len(term.Random)
		variance = max(variance, quadraticForm(row(term.Z, i, q), row(posteriors.Further[t].Covariance, int(term.Level[i]), q*q)))
	}
	if !numeric.Finite(variance) {
		return 0
	}
	return variance
}

// warnOfLimits passes on what the response says of parameters at the end of their range.
func warnOfLimits(fit *core.Fit, s *optimizers.Solution) error {
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	fit.Warnings = append(fit.Warnings, core.FullDistribution{Distribution: response}.Limits(s.Parameters.Response)...)
	return nil
}
