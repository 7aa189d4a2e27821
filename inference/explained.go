package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/bound"
	"github.com/ranef-project/ranef/inference/internal/meta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// Explain splits the variance of a row, on the scale of the link, among the fixed effects,
// the random effects and the response (Nakagawa and Schielzeth, 2013):
//
//	ICC = σ²_r / (σ²_r + σ²_e),
//	marginal R² = σ²_f / (σ²_f + σ²_r + σ²_e),
//	conditional R² = (σ²_f + σ²_r) / (σ²_f + σ²_r + σ²_e).
//
// σ²_f is the sample variance of x′β over the rows, and σ²_r the mean of z′Σz over all terms, which
// allows for random slopes (Johnson, 2014). Where one of the variances does not exist,
// the result holds only the reason.
func Explain(s *optimizers.Solution) (*core.Explained, error) {
	data := s.Data()
	if s.ResponseTraits().Predictors > 0 {
		return &core.Explained{Reason: "a row has several linear predictors, so there is no one scale to split"}, nil
	}
	if s.Runaway {
		return &core.Explained{Reason: "a mass lies at infinity, so the random effects have no variance"}, nil
	}
	m, err := bound.New(s.InEffect(), s.Parameters, data.Random)
	if err != nil {
		return nil, err
	}
	factors := factorVariances(data, s.Parameters)
	random := 0.0
	for _, factor := range factors {
		random += factor.Variance
	}
	fixed := fixedVariance(data, s.Parameters.Fixed)
	residual, method := residualVariance(m, data)
	residual *= meta.TypicalVariance(result.RowPrecisions(s), s.Model.Structure.Known())
	switch total := fixed + random + residual; {
	case method == "":
		return &core.Explained{Reason: "the response has no known variance on the scale of its link"}, nil
	case !numeric.Finite(random):
		return &core.Explained{Reason: "the variance of the random effects is infinite under this law"}, nil
	case !numeric.Finite(residual):
		return &core.Explained{Reason: "the variance of the errors is infinite under this law"}, nil
	case !numeric.Finite(total) || residual <= 0:
		return &core.Explained{Reason: "the fit's variances are not finite and positive"}, nil
	}
	explained := shares(fixed, random, residual, method)
	if s.Traits().IsEmpty() {
		explained.ICC, explained.ConditionalR2 = nil, nil
	}
	if len(factors) > 1 {
		for i, factor := range factors {
			factors[i].ICC = factor.Variance / (random + residual)
		}
		explained.Factors = factors
	}
	return explained, m.Law.Err()
}

// factorVariances gives each grouping factor the variance of all its terms.
func factorVariances(data *core.Data, parameters core.Parameters) []core.FactorShare {
	factors := []core.FactorShare{{Group: data.Factor, Variance: meanQuadraticForm(data.Z, parameters.Covariance, len(data.Random))}}
	for t, term := range data.Further {
		i := slices.IndexFunc(factors, func(factor core.FactorShare) bool { return factor.Group == term.Factor })
		if i < 0 {
			i = len(factors)
			factors = append(factors, core.FactorShare{Group: term.Factor})
		}
		factors[i].Variance += meanQuadraticForm(term.Z, parameters.Further[t], len(term.Random))
	}
	return factors
}

// addExplained gives a fit its link, and the shares of variance on that scale.
func addExplained(fit *core.Fit, s *optimizers.Solution) error {
	response, err := s.Model.Distribution()
	if err != nil {
		return err
	}
	fit.Link = core.LinkOf(response)
	fit.Explained, err = Explain(s)
	return err
}

func shares(fixed, random, residual float64, method string) *core.Explained {
	total := fixed + random + residual
	return &core.Explained{
		ICC:           new(random / (random + residual)),
		MarginalR2:    new(fixed / total),
		ConditionalR2: new((fixed + random) / total),
		Fixed:         &fixed,
		Random:        &random,
		Residual:      &residual,
		Method:        method,
	}
}

// fixedVariance returns the sample variance of x′β. An offset explains nothing, and is left out.
func fixedVariance(data *core.Data, beta []float64) float64 {
	if len(beta) == 0 || len(data.Y) < 2 {
		return 0
	}
	// Sums about the first row's value lose no digits to a large mean.
	var room [1024]float64
	rows, first, sum, squares := float64(len(data.Y)), numeric.Dot(beta, data.X), 0.0, 0.0
	for x := range slices.Chunk(data.X, len(room)*len(beta)) {
		fitted := room[:len(x)/len(beta)]
		numeric.MulVec(fitted, x, beta)
		for _, value := range fitted {
			sum += value - first
			squares += (value - first) * (value - first)
		}
	}
	return max(squares-sum*sum/rows, 0) / (rows - 1)
}

// meanQuadraticForm returns the mean of z′Σz over the rows of a design with q columns.
func meanQuadraticForm(design, covariance []float64, q int) float64 {
	if q == 0 {
		return 0
	}
	rows := len(design) / q
	sum := 0.0
	for i := range rows {
		sum += numeric.QuadraticForm(numeric.Row(design, i, q), covariance)
	}
	return max(sum/float64(rows), 0)
}

// residualVariance returns the variance that the response adds on the scale of the link,
// and the name of the method (Nakagawa, Johnson and Schielzeth, 2017). The name is empty
// where no method applies.
func residualVariance(m *bound.Model, data *core.Data) (variance float64, method string) {
	link := core.LinkOf(m.Response)
	mean := floats.Sum(data.Y) / float64(len(data.Y))
	switch {
	case link == core.IdentityLink:
		return m.Response.Variance(m.Phi, mean, 1) * meanInverseScale(m), core.ExactResidual
	case link == core.LogLink:
		relative := m.Response.Variance(m.Phi, math.Log(mean), 1) / (mean * mean)
		return math.Log1p(relative), core.LognormalResidual
	case m.ResponseTraits.Discrete && latentVariance(link) > 0:
		return latentVariance(link), core.LatentResidual
	case link == core.LogitLink && !m.ResponseTraits.Discrete:
		slope := mean * (1 - mean)
		return m.Response.Variance(m.Phi, math.Log(mean/(1-mean)), 1) / (slope * slope), core.DeltaResidual
	}
	return 0, ""
}

// latentVariance is that of the error whose distribution function is the inverse link:
// logistic, normal or Gumbel. It is 0 for any other link.
func latentVariance(link core.LinkFunction) float64 {
	switch link {
	case core.LogitLink:
		return math.Pi * math.Pi / 3
	case core.ProbitLink:
		return 1
	case core.CloglogLink:
		return math.Pi * math.Pi / 6
	}
	return 0
}

// meanInverseScale returns E[1/u], by which a shared scale u multiplies the errors' variance.
// A group of two rows that tell nothing has the likelihood u, so its integral is E[u] and
// its weight E[u²]/E[u]. These fix the gamma law of u, for which
//
//	E[1/u] = 1 / (2 E[u] − E[u²]/E[u]).
func meanInverseScale(m *bound.Model) float64 {
	if !m.Traits.SharedScale {
		return 1
	}
	zeros := func(n int) []float64 { return make([]float64, n) }
	group := core.Likelihoods{Rows: []float64{2}, Squares: zeros(1), Linear: zeros(m.Q), Quadratic: zeros(m.Q * m.Q)}
	out := core.Integrals{LogLik: zeros(1), Weight: []float64{1}, First: zeros(m.Q), Second: zeros(m.Q * m.Q), Sums: zeros(m.Traits.Sums)}
	m.Law.Integrate(m.Theta, &group, &out)
	return 1 / max(2*math.Exp(out.LogLik[0])-out.Weight[0], 0)
}
