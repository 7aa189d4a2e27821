package uncertainty

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/inference/internal/strata"
	"github.com/ranef-project/ranef/optimizers"
)

// dispersion says how much counts vary, given the effects, against what their response allows.
// The zero value is that of any other response.
type dispersion struct {
	// pearson is Pearson's statistic, on df degrees of freedom, and sd its standard deviation
	// if the response is right.
	pearson, df, sd float64
	// weighted is the ratio with each row weighted by its variance, which is how rows count
	// in an estimate. Those weights leave it weightedDF degrees of freedom.
	weighted, weightedDF float64
}

func (d dispersion) ratio() float64 { return d.pearson / d.df }

func (d dispersion) exceeds(ratio, deviations float64) bool {
	return d.df >= 1 && d.ratio() > ratio && d.pearson-d.df > deviations*d.sd
}

// suspected says that errors should allow for overdispersion. A false alarm, in one data set
// of 40, only widens them a little. Below this ratio a 95% interval still covers 94%.
func (d dispersion) suspected() bool { return d.exceeds(1.1, 2) }

// evident says that the response is wrong. At this ratio the likelihood ratio's 5% test rejects
// 9% of the time. Pearson's statistic is skewed, so these deviations leave a false alarm a
// chance of a few in 1,000 where the rows are few.
func (d dispersion) evident() bool { return d.exceeds(1.3, 3.5) }

// hasFixedDispersion says that the response counts, and that its mean fixes its variance.
// Single trials cannot vary by more than that.
func hasFixedDispersion(s *optimizers.Solution) bool {
	traits, trials := s.ResponseTraits(), s.Data().Trials
	binary := traits.Binomial && (trials == nil || slices.Max(trials) <= 1)
	return traits.Discrete && len(traits.Names) == 0 && traits.Categories == 0 && !binary
}

// dispersionOf takes Pearson's statistic at the effects' posterior means. Each row gives one
// degree of freedom, less its leverage: its weight times the posterior variance of z′b.
func dispersionOf(s *optimizers.Solution) (d dispersion, err error) {
	if !hasFixedDispersion(s) {
		return d, nil
	}
	posteriors, err := s.Posteriors()
	if err != nil {
		return d, err
	}
	response, err := s.Model.Distribution()
	if err != nil {
		return d, err
	}
	data, further := s.Data(), posteriors.FurtherMeans()
	q, binomial := len(data.Random), s.ResponseTraits().Binomial
	var spread, squares, weights, squaredWeights float64
	d.df = -float64(len(data.Fixed))
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			eta, trials := data.LinearPredictor(i, s.Parameters.Fixed, numeric.Row(posteriors.Mean, j, q), further...), data.TrialsAt(i)
			mean, variance := trials*response.Mean(eta), response.Variance(nil, eta, trials)
			// A row that is all but certain would only add noise, and a single trial nothing.
			const certain = 0.05
			if !(variance > certain) || binomial && trials <= 1 {
				continue
			}
			square := (data.Y[i] - mean) * (data.Y[i] - mean)
			// Under a canonical link the weight is the variance. Under the others it is more, which errs towards silence.
			freedom := max(1-variance*effectsVariance(data, posteriors, j, i), 0)
			d.pearson += square / variance
			d.df += freedom
			// This is the variance of a Poisson row's term, which a binomial row's never exceeds.
			spread += 2 + 1/variance
			squares += square
			weights += variance * freedom
			squaredWeights += variance * variance * freedom
		}
	}
	d.sd = math.Sqrt(spread)
	d.weighted = squares / weights
	d.weightedDF = weights * weights / squaredWeights
	return d, nil
}

// WarnOfDispersion records and warns of counts that vary clearly more than the response allows.
func WarnOfDispersion(fit *core.Fit, s *optimizers.Solution) error {
	d, err := dispersionOf(s)
	if !d.evident() {
		return err
	}
	fit.Overdispersion = d.ratio()
	harm := "So the standard errors may be too small, and the criteria may favour too many terms or masses."
	if fit.Errors == string(Anchored) {
		harm = "The errors and tests of the fixed effects allow for that, but a response that fits would use the data better."
	}
	remedy := "Use the response negbinomial."
	if s.ResponseTraits().Binomial {
		remedy = "Give each row an effect of its own: add a column that numbers the rows, and a term such as (1 | row)."
	}
	result.Warn(fit, "The rows are overdispersed: given the random effects, they vary %.1f times as much as the response %s allows (Pearson's χ² %.0f on %.0f df). %s %s",
		d.ratio(), fit.Response, d.pearson, d.df, harm, remedy)
	return nil
}

// robustCovariance returns the fixed effects' cluster-robust covariance, times m/(m − p) for
// m clusters. It is nil where there are no independent clusters, or too few.
func robustCovariance(e *delta.Expansion) (covariance []float64, clusters int) {
	robust := *e.All
	robust.Scores = e.Surface.Scores(0)
	if robust.Scores == nil {
		return nil, 0
	}
	clusters, p := len(robust.Scores[0]), len(e.Layout.Fixed)
	if clusters <= 2*p {
		return nil, 0
	}
	covariance = robust.Covariance(e.FixedGradients())
	floats.Scale(float64(clusters)/float64(clusters-p), covariance)
	return covariance, clusters
}

// raiseTo adds to a p×p covariance until no contrast has more variance under another. It adds
// only along the principal axes of the other against it on which the other is the larger.
func raiseTo(covariance, other []float64, p int) {
	factor, axis := numeric.Root(covariance), make([]float64, p)
	ratios, directions := numeric.Eigen(strata.WhitenBy(factor, other, p))
	for k, ratio := range ratios {
		numeric.MulVec(axis, factor, directions[k])
		numeric.AddOuter(covariance, max(ratio-1, 0), axis, axis)
	}
}

// effectsVariance returns about the posterior variance of the random part of row i of group j.
// With several terms it is the largest term's, since theirs are strongly and negatively correlated.
func effectsVariance(data *core.Data, posteriors *core.Posteriors, j, i int) float64 {
	q := len(data.Random)
	variance := numeric.QuadraticForm(numeric.Row(data.Z, i, q), numeric.Row(posteriors.Covariance, j, q*q))
	for t, term := range data.Further {
		q := len(term.Random)
		variance = max(variance, numeric.QuadraticForm(numeric.Row(term.Z, i, q), numeric.Row(posteriors.Further[t].Covariance, int(term.Level[i]), q*q)))
	}
	if !numeric.Finite(variance) {
		return 0
	}
	return variance
}
