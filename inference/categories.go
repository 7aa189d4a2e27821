package inference

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/posterior"
)

// dropIntercept takes the intercept out of an ordinal fit, whose thresholds hold it.
func dropIntercept(fit *core.Fit, p int) {
	fit.Estimates = fit.Estimates[1:]
	if fit.Normal != nil {
		fit.Normal.Estimates = fit.Normal.Estimates[1:]
	}
	if fit.FixedCovariance == nil {
		return
	}
	var covariance []float64
	for r := 1; r < p; r++ {
		covariance = append(covariance, numeric.Row(fit.FixedCovariance, r, p)[1:]...)
	}
	fit.FixedCovariance = covariance
}

// readResponse reads the fixed effects and the response's parameters. It gives an ordinal
// fit its intercept back.
func (s *Saved) readResponse(traits core.ResponseTraits) (err error) {
	design, p := s.Document.Design, &s.Parameters
	terms := design.Fixed
	if traits.Categories != len(design.Categories) || traits.Nominal != design.Nominal || traits.Ordered && len(terms) == 0 {
		return core.Refuse("its design does not suit the response %s", s.Fit.Response)
	}
	if traits.Ordered {
		terms = terms[1:]
	}
	p.Fixed, err = s.estimates(core.FixedEffect, terms)
	if err != nil {
		return err
	}
	p.Response, err = s.estimates(core.ResponseEffect, responseNames(traits.Names, s.Model.Structure, s.Document.Design.Columns))
	if err != nil || !traits.Ordered {
		return err
	}
	intercept, centred := core.CentreThresholds(p.Response)
	p.Fixed, p.Response = slices.Insert(p.Fixed, 0, intercept), centred
	return nil
}

// predictCategories fills in the probabilities of row i, and all that follows from them.
func (o *outlook) predictCategories(i int) {
	out, probabilities := o.out, numeric.Row(o.out.Probabilities, i, o.responseTraits.Categories)
	if o.responseTraits.Nominal {
		o.nominalProbabilities(probabilities, i)
		out.Mean[i] = math.NaN()
		return
	}
	below := 0.0
	out.Mean[i] = 0
	for k := range probabilities {
		category := float64(k + 1)
		cumulative := o.average(func(eta float64) float64 { return o.response.CDF(o.phi, category, eta, 1) })
		probabilities[k] = max(cumulative-below, 0)
		below = cumulative
	}
	// The nodes' weights add up to one only to some digits.
	floats.Scale(1/floats.Sum(probabilities), probabilities)
	for k, probability := range probabilities {
		out.Mean[i] += probability * float64(k+1)
	}
	if o.options.Interval {
		tail := (1 - o.options.Level) / 2
		out.Lower[i], out.Upper[i] = categoryAt(probabilities, tail), categoryAt(probabilities, 1-tail)
	}
}

// categoryAt returns the first category whose cumulative probability reaches a level.
func categoryAt(probabilities []float64, level float64) float64 {
	cumulative := 0.0
	for k, probability := range probabilities {
		cumulative += probability
		if cumulative >= level {
			return float64(k + 1)
		}
	}
	return math.NaN()
}

// nominalProbabilities averages those of row i over what is known of its group's effects.
func (o *outlook) nominalProbabilities(probabilities []float64, i int) {
	effects, weights := o.at, o.belief().Probabilities
	if o.at == nil {
		points := o.nominalPoints()
		effects, weights = points.effects, points.probabilities
	}
	given := make([]float64, len(probabilities))
	for k, weight := range weights {
		if weight > 0 {
			o.data.CategoryProbabilities(given, i, o.beta, numeric.Row(effects, k, o.q))
			numeric.AddScaled(probabilities, weight, given)
		}
	}
	// With no nodes, as where the rows have no likelihood, this leaves NaN.
	floats.Scale(1/floats.Sum(probabilities), probabilities)
}

// nominalPoints returns a continuous belief as nodes. A nominal fit keeps every group's rows,
// so only the population's normal law can lack them.
func (o *outlook) nominalPoints() *weighted {
	points := o.points()
	if points != nil {
		return points
	}
	if o.prior == nil {
		o.prior = newWeighted(o.integrator, posterior.GroupRows{})
	}
	return o.prior
}

// nominalResiduals returns what row i's probability of its own category lacks of one, and a
// draw that is uniform under the model. Any order of the categories serves for that.
func (o *outlook) nominalResiduals(i int, effects []float64, random *rand.Rand) (residual, uniform float64) {
	categories, own := o.responseTraits.Categories, int(o.data.Y[i])-1
	given := make([]float64, categories)
	o.data.CategoryProbabilities(given, i, o.beta, effects)
	return 1 - o.out.Probabilities[i*categories+own], floats.Sum(given[:own]) + random.Float64()*given[own]
}

// categoryColumns words a categorical response's predictions by its labels. The prediction is
// the likeliest category.
func (p *Predictions) categoryColumns(labels []string) []column {
	count := len(labels)
	likeliest := make([]float64, len(p.Mean))
	for i := range likeliest {
		likeliest[i] = math.NaN()
		if probabilities := numeric.Row(p.Probabilities, i, count); numeric.Finite(probabilities...) {
			likeliest[i] = float64(1 + floats.MaxIdx(probabilities))
		}
	}
	columns := []column{labelColumn("prediction", likeliest, labels)}
	if p.Lower != nil {
		columns = append(columns, labelColumn("lower", p.Lower, labels), labelColumn("upper", p.Upper, labels))
	}
	if p.Residuals != nil {
		columns = append(columns, numberColumn("residual", p.Residuals), numberColumn("quantile_residual", p.Quantile))
	}
	for k, label := range labels {
		columns = append(columns, column{"probability_" + label, func(i int) string { return formatNumber(p.Probabilities[i*count+k]) }})
	}
	return columns
}

// labelColumn gives the label of each row's category, and an empty cell where there is none.
func labelColumn(name string, categories []float64, labels []string) column {
	return column{name, func(i int) string {
		if math.IsNaN(categories[i]) {
			return ""
		}
		return labels[int(categories[i])-1]
	}}
}
