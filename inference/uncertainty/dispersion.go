package uncertainty

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/strata"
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
		if term.Predictor > 0 {
			continue
		}
		q := len(term.Random)
		variance = max(variance, numeric.QuadraticForm(numeric.Row(term.Z, i, q), numeric.Row(posteriors.Further[t].Covariance, int(term.Level[i]), q*q)))
	}
	if !numeric.Finite(variance) {
		return 0
	}
	return variance
}
