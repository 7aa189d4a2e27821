// Package distance says how far each group lies from a model with normal effects, on the scale
// of a squared Mahalanobis distance.
package distance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
)

// Distances holds two for each group. For a sound group, that of its Rows is about χ² on
// their number, and that of its Effects on q. The second finds a shifted group that the
// first would miss among the noise of many rows.
type Distances struct {
	Rows, Effects []float64
	// prior is b′D⁻¹b at each group's posterior mean b, which is the effects' part of Rows.
	prior []float64
	data  *core.Data
}

// New returns the distances of the effects, which have the covariance D. Those of the rows are
// still to be set. A posterior mean b with the covariance C varies by D − C from group to
// group, so its distance is b′(D − C)⁻¹b.
func New(data *core.Data, covariance []float64, posteriors *core.Posteriors) *Distances {
	// Along an axis where the rows tell less than this share of D, D − C is mostly the quadrature's error.
	const leastTold = 1e-3
	n, q := len(data.Groups), len(data.Random)
	d := &Distances{Rows: make([]float64, n), Effects: make([]float64, n), prior: make([]float64, n), data: data}
	if q == 0 {
		return d
	}
	root := slices.Clone(covariance)
	numeric.Cholesky(root, q)
	for j := range n {
		mean, left := slices.Clone(numeric.Row(posteriors.Mean, j, q)), slices.Clone(numeric.Row(posteriors.Covariance, j, q*q))
		numeric.SolveLower(root, mean)
		for range 2 {
			for row := range slices.Chunk(left, q) {
				numeric.SolveLower(root, row)
			}
			left = numeric.Transpose(left, q, q)
		}
		d.prior[j] = numeric.Dot(mean, mean)
		shares, axes := numeric.Eigen(left)
		for k, axis := range axes {
			if along, told := numeric.Dot(axis, mean), 1-shares[k]; told > leastTold {
				d.Effects[j] += along * along / told
			}
		}
	}
	return d
}

// SetRowsByResiduals serves a response that is not normal. A group's distance is the sum of
// squares of its rows' quantile residuals (Dunn and Smyth, 1996) at its posterior mean, plus that mean's
// own b′D⁻¹b. Where the median group is already too far, as under overdispersion, the sums are scaled down.
func (d *Distances) SetRowsByResiduals(response core.Distribution, phi, beta, means []float64) {
	data, q := d.data, len(d.data.Random)
	ratios, further := make([]float64, len(d.Rows)), make([]float64, len(data.Predictors))
	for j := range d.Rows {
		for i := data.Start[j]; i < data.Start[j+1] && !data.Nominal; i++ {
			data.FurtherPredictors(further, i, beta)
			law := compound.At(response, phi, data.TrialsAt(i), further, nil)
			residual := d.quantileResidual(i, law, phi, data.LinearPredictor(i, beta, numeric.Row(means, j, q)))
			d.Rows[j] += residual * residual
		}
		ratios[j] = d.Rows[j] / d.size(j)
	}
	slices.Sort(ratios)
	dispersion := max(ratios[len(ratios)/2], 1)
	for j := range d.Rows {
		d.Rows[j] = d.Rows[j]/dispersion + d.prior[j]
	}
}

// quantileResidual takes a count, an extra zero or a censored row at the middle of its probability.
func (d *Distances) quantileResidual(row int, law core.Distribution, phi []float64, eta float64) float64 {
	// least keeps a residual finite, at about ±8.
	const least = 1e-15
	y, side := d.data.Censor(row, d.data.Y[row])
	cdf := func(y float64) float64 { return law.CDF(phi, y, eta, d.data.TrialsAt(row)) }
	upTo := cdf(y)
	below := upTo
	switch {
	case side < 0:
		below = 0
	case law.Traits().Discrete:
		below = cdf(y - 1)
	case y == 0:
		below = cdf(-math.SmallestNonzeroFloat64)
	}
	if side > 0 {
		upTo = 1
	}
	probability := (below + upTo) / 2
	if math.IsNaN(probability) {
		return 0
	}
	return distuv.UnitNormal.Quantile(min(max(probability, least), 1-least))
}

// AllowForFew shrinks the effects' distances from a fit to m groups. With k coefficients between
// groups, its variance is too small by (m − k)/m, and its mean errs by k/m of that variance.
func (d *Distances) AllowForFew(m int) {
	// Where the coefficients nearly use up the groups, a gross outlier must still show.
	const leastFactor = 0.25
	k := betweenGroups(d.data)
	factor := max(float64(m-k)/float64(m+k), leastFactor)
	for j := range d.Rows {
		d.Rows[j] -= (1 - factor) * d.prior[j]
		d.Effects[j] *= factor
	}
}

// betweenGroups counts the columns of X that are constant within every group.
func betweenGroups(data *core.Data) (count int) {
	p := len(data.Fixed)
	varies := make([]bool, p)
	for j := range data.Groups {
		first := numeric.Row(data.X, data.Start[j], p)
		for i := data.Start[j] + 1; i < data.Start[j+1]; i++ {
			for c, value := range numeric.Row(data.X, i, p) {
				varies[c] = varies[c] || value != first[c]
			}
		}
	}
	for _, v := range varies {
		if !v {
			count++
		}
	}
	return count
}

func (d *Distances) size(j int) float64 { return float64(d.data.Start[j+1] - d.data.Start[j]) }

// terms counts the random ones. Without any, the effects' distances of 0 pass for those of one.
func (d *Distances) terms() float64 { return float64(max(len(d.data.Random), 1)) }

// Excess returns how far each group lies beyond the distance that a given share of sound groups
// keep within. The effects get a tenth of the rows' chance of a false alarm, so that they add few.
func (d *Distances) Excess(share float64) []float64 {
	effectsLimit := distuv.ChiSquared{K: d.terms()}.Quantile(1 - (1-share)/10)
	excess, limits := make([]float64, len(d.Rows)), map[float64]float64{}
	for j := range excess {
		size := d.size(j)
		if _, known := limits[size]; !known {
			limits[size] = distuv.ChiSquared{K: size}.Quantile(share)
		}
		excess[j] = d.Rows[j] - limits[size]
		if len(d.data.Random) > 0 {
			excess[j] = max(excess[j], d.Effects[j]-effectsLimit)
		}
		if math.IsNaN(excess[j]) {
			excess[j] = math.Inf(1)
		}
	}
	return excess
}

// Deviates ranks the groups, whatever their sizes. Each has the larger of its two distances as a
// standard normal deviate, by Wilson and Hilferty's (1931) cube root.
func (d *Distances) Deviates() []float64 {
	deviate := func(distance, df float64) float64 {
		variance := 2 / (9 * df)
		return (math.Cbrt(distance/df) - 1 + variance) / math.Sqrt(variance)
	}
	deviates := make([]float64, len(d.Rows))
	for j := range deviates {
		deviates[j] = max(deviate(d.Rows[j], d.size(j)), deviate(d.Effects[j], d.terms()))
		if math.IsNaN(deviates[j]) {
			deviates[j] = math.Inf(1)
		}
	}
	return deviates
}
