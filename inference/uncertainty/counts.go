package uncertainty

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// counts is a fit to counts, with each row at the posterior mean of its effects.
type counts struct {
	data     *core.Data
	response core.Distribution
	traits   core.ResponseTraits
	phi      []float64
	// etas holds the mean's predictor, and variances about the posterior variance of that.
	// further holds the other predictors, row by row.
	etas, variances, further []float64
}

// isCount says that the response counts. Single trials have no spread or zeros of their own to check.
func isCount(s *optimizers.Solution) bool {
	traits, trials := s.ResponseTraits(), s.Data().Trials
	binary := traits.Binomial && (trials == nil || slices.Max(trials) <= 1)
	return traits.Discrete && traits.Categories == 0 && !binary
}

// hasFixedDispersion says that the response counts, and that its mean fixes its variance.
func hasFixedDispersion(s *optimizers.Solution) bool {
	isDispersion := func(predictor core.Predictor) bool { return predictor.Effect == core.DispersionEffect }
	return isCount(s) && len(s.ResponseTraits().Names) == 0 && !slices.ContainsFunc(s.Data().Predictors, isDispersion)
}

func countsOf(s *optimizers.Solution) (*counts, error) {
	posteriors, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	data, traits := s.Data(), s.ResponseTraits()
	n, q, further := len(data.Y), len(data.Random), posteriors.FurtherMeans()
	c := &counts{
		data: data, traits: traits, phi: make([]float64, traits.Parameters),
		etas: make([]float64, n), variances: make([]float64, n), further: make([]float64, n*len(data.Predictors)),
	}
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			c.etas[i] = data.LinearPredictor(i, s.Parameters.Fixed, numeric.Row(posteriors.Mean, j, q), further...)
			c.variances[i] = effectsVariance(data, posteriors, j, i)
			data.FurtherPredictors(numeric.Row(c.further, i, len(data.Predictors)), i, s.Parameters.Fixed, further...)
		}
	}
	c.response, err = s.Model.Distribution()
	if err != nil {
		return nil, err
	}
	return c, c.response.Restore(s.Parameters.Response, c.phi)
}

func (c *counts) lawAt(i int) core.Distribution {
	return compound.At(c.response, c.phi, c.data.TrialsAt(i), numeric.Row(c.further, i, len(c.data.Predictors)), nil)
}

// modelsZeros says that the zeros have a predictor, and so say nothing of the spread.
func (c *counts) modelsZeros() bool {
	return len(c.data.Predictors) > 0 && c.data.Predictors[0].Effect != core.DispersionEffect
}

// moments returns a row's mean and variance at some η: given that it is not zero, if the zeros have a predictor.
func (c *counts) moments(law core.Distribution, eta, trials float64) (mean, variance float64) {
	mean, variance = trials*law.Mean(eta), law.Variance(c.phi, eta, trials)
	if !c.modelsZeros() {
		return mean, variance
	}
	positive := 1 - law.CDF(c.phi, 0, eta, trials)
	square := (variance + mean*mean) / positive
	mean /= positive
	return mean, square - mean*mean
}

// dispersionOf is [counts.dispersion] for a response whose mean fixes its variance.
func dispersionOf(s *optimizers.Solution) (dispersion, error) {
	if !hasFixedDispersion(s) {
		return dispersion{}, nil
	}
	c, err := countsOf(s)
	if err != nil {
		return dispersion{}, err
	}
	return c.dispersion(true), nil
}

// dispersion takes Pearson's statistic. Each row gives one degree of freedom, less its leverage: its weight
// times the posterior variance of z′b. isFixed says that the mean fixes the variance.
func (c *counts) dispersion(isFixed bool) (d dispersion) {
	// A row that is all but certain would only add noise, and a single trial nothing.
	const certain = 0.05
	var spread, squares, weights, squaredWeights float64
	d.df = -float64(core.MeanColumns(len(c.data.Fixed), c.data.Predictors))
	for i, y := range c.data.Y {
		if y == 0 && c.modelsZeros() {
			continue
		}
		law, trials := c.lawAt(i), c.data.TrialsAt(i)
		mean, variance := c.moments(law, c.etas[i], trials)
		if !(variance > certain) || c.traits.Binomial && trials <= 1 {
			continue
		}
		square := (y - mean) * (y - mean)
		// Under a canonical link the weight is the variance. Under the others it is more, which errs towards silence.
		// The variance of the row's term is a Poisson row's, which a binomial row's never exceeds.
		weight, ownSpread := variance, 2+1/variance
		if !isFixed {
			const step = 1e-3
			moved, _ := c.moments(law, c.etas[i]+step, trials)
			slope := (moved - mean) / step
			// This is a negative binomial row's, whose excess kurtosis gains six times its squared coefficient of variation.
			weight, ownSpread = slope*slope/variance, ownSpread+6*max(variance-slope, 0)/(slope*slope)
		}
		freedom := max(1-weight*c.variances[i], 0)
		d.pearson += square / variance
		d.df += freedom
		spread += ownSpread
		squares += square
		weights += variance * freedom
		squaredWeights += variance * variance * freedom
	}
	d.sd = math.Sqrt(spread)
	d.weighted = squares / weights
	d.weightedDF = weights * weights / squaredWeights
	return d
}

// zeros sets the number of zeros beside the model's.
type zeros struct{ observed, expected, variance float64 }

// differ says whether there are clearly more zeros than expected for a side of 1, or fewer for −1. The
// variance takes the estimates as known, which were fitted to these very zeros, so a false alarm is rare.
func (z zeros) differ(side float64) bool {
	// The share leaves room for a posterior that is not normal, which very many rows would show.
	const deviations, share, fewest = 3, 0.03, 3
	return side*(z.observed-z.expected) > max(deviations*math.Sqrt(z.variance), share*z.expected, fewest)
}

// zeros averages each row's chance of a zero over its effects, by the Gauss–Hermite rule of three nodes.
func (c *counts) zeros() (z zeros) {
	chances := make([]float64, len(c.etas))
	for _, node := range [...]struct{ at, weight float64 }{{-math.Sqrt(3), 1.0 / 6}, {0, 2.0 / 3}, {math.Sqrt(3), 1.0 / 6}} {
		etas := make([]float64, len(c.etas))
		for i, eta := range c.etas {
			etas[i] = eta + node.at*math.Sqrt(max(c.variances[i], 0))
		}
		numeric.AddScaled(chances, node.weight, c.chancesOfZero(etas))
	}
	for i, chance := range chances {
		z.expected += chance
		z.variance += chance * (1 - chance)
		if c.data.Y[i] == 0 {
			z.observed++
		}
	}
	return z
}

// chancesOfZero evaluates a response of one predictor in one batch, which costs a tenth of its distribution function.
func (c *counts) chancesOfZero(etas []float64) []float64 {
	column := func() []float64 { return make([]float64, len(etas)) }
	chances := column()
	if len(c.data.Predictors) > 0 {
		for i, eta := range etas {
			chances[i] = c.lawAt(i).CDF(c.phi, 0, eta, c.data.TrialsAt(i))
		}
		return chances
	}
	c.response.Evaluate(c.phi, &core.Rows{Y: column(), Trials: c.data.Trials, Eta: etas, LogDensity: chances, Score: column(), Weight: column()})
	constant := c.response.Constant(0, 1)
	for i := range chances {
		if c.data.Trials != nil {
			constant = c.response.Constant(0, c.data.Trials[i])
		}
		chances[i] = math.Exp(chances[i] + constant)
	}
	return chances
}

// suitInflation says whether overdispersed Poisson rows have nearer the zeros of an inflated Poisson law than
// those of a negative binomial. Both have the variance μ + αμ², for the α that gives Pearson's ratio.
func (c *counts) suitInflation(observed, ratio float64) bool {
	total := 0.0
	for _, eta := range c.etas {
		total += c.response.Mean(eta)
	}
	alpha := (ratio - 1) * float64(len(c.etas)) / total
	var mixed, inflated float64
	for _, eta := range c.etas {
		mean := c.response.Mean(eta)
		mixed += math.Pow(1+alpha*mean, -1/alpha)
		inflated += (alpha + math.Exp(-mean*(1+alpha))) / (1 + alpha)
	}
	return observed > (mixed+inflated)/2
}

// CheckCounts sets the zeros and the spread of counts beside the model's. Where they clearly differ
// it warns, and names the model to try.
func CheckCounts(fit *core.Fit, s *optimizers.Solution) error {
	if !isCount(s) {
		return nil
	}
	c, err := countsOf(s)
	if err != nil {
		return err
	}
	isFixed := hasFixedDispersion(s)
	d, z := c.dispersion(isFixed), c.zeros()
	if !numeric.Finite(z.expected) {
		return nil
	}
	fit.Counts = &core.CountCheck{Zeros: int(z.observed), ExpectedZeros: z.expected, AboveZero: c.modelsZeros()}
	if d.df >= 1 {
		fit.Counts.Spread = result.Finite(d.ratio())
	}
	if d.evident() && isFixed {
		fit.Overdispersion = d.ratio()
	}
	if d.evident() {
		harm := "So the standard errors may be too small, and the criteria may favour too many terms or masses."
		if isFixed && fit.Errors == string(Anchored) {
			harm = "The errors and tests of the fixed effects allow for that, but a response that fits would use the data better."
		}
		result.Warn(fit, "The rows are overdispersed: given the random effects, they vary %.1f times as much as the response %s allows (Pearson's χ² %.0f on %.0f df). %s %s",
			d.ratio(), fit.Response, d.pearson, d.df, harm, c.remedyOfSpread(isFixed, d, z))
	}
	if remedy := c.remedyOfZeros(isFixed, d, z); remedy != "" {
		result.Warn(fit, "There are %.0f zeros, where the response %s expects %.0f. %s", z.observed, fit.Response, z.expected, remedy)
	}
	return nil
}

// zerosAreSpread says that a response with a dispersion would account for the zeros as well as for the spread.
func (c *counts) zerosAreSpread(d dispersion, z zeros) bool {
	return c.modelsZeros() || c.traits.Binomial || !z.differ(1) || !c.suitInflation(z.observed, d.ratio())
}

func (c *counts) remedyOfSpread(isFixed bool, d dispersion, z zeros) string {
	switch {
	case !isFixed && c.traits.Binomial:
		return "Let the dispersion depend on the terms, with the key dispersion, and look for outlying rows."
	case !isFixed:
		return "Try the other variance of negbinomial, linear or quadratic, or let the dispersion depend on the terms, with the key dispersion."
	case c.traits.Binomial:
		return "Use the response betabinomial."
	case c.zerosAreSpread(d, z):
		return "Use the response negbinomial."
	}
	return "Extra zeros would account for it: add inflation: 1."
}

// remedyOfZeros is empty where the zeros are as the model expects, or the remedy of the spread serves them too.
func (c *counts) remedyOfZeros(isFixed bool, d dispersion, z zeros) string {
	switch {
	case z.differ(-1) && z.observed == 0:
		return "If a count cannot be 0, fit the count less one."
	case z.differ(-1):
		return "Give the zeros a chance of their own, with hurdle: 1."
	case !z.differ(1) || c.modelsZeros() || isFixed && d.evident() && c.zerosAreSpread(d, z):
		return ""
	}
	return "Add inflation: 1, or the terms that may explain the extra zeros."
}
