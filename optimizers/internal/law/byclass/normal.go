package byclass

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
)

// normal is the [conditional] of a normal response. Without normal effects, a group's
//
//	log f_k = −½ (n log 2πσ_k² + ‖y − Xβ_k‖²/σ_k²)
//
// is linear in its products. Effects u = Le add ½ h′Ch − ½ log|I + L′PL| to that, where
// h = Z′(y − Xβ_k)/σ_k², P = Z′Z/σ_k², and C = L(I + L′PL)⁻¹L′ is their posterior covariance.
type normal struct {
	*evaluator
	block *block
	// coefficients takes the products to each class's log f_k, and totals has their weighted sums.
	coefficients, totals []float64
	precisions           []float64
	// linear, means and covariances hold h, Ch and C for each class and group.
	linear, means, covariances []float64
	// The rest is scratch space.
	gram, vector, fixed, factor, gain, square, rootScore []float64
}

func newNormal(e *evaluator) *normal {
	count, p, r := len(e.classes), e.p, e.r
	cells := count * e.layout.width
	room := func(n int) []float64 { return make([]float64, n) }
	return &normal{
		evaluator: e, coefficients: room(count * e.products()), totals: room(count * e.products()), precisions: room(count),
		linear: room(cells * r), means: room(cells * r), covariances: room(cells * r * r),
		gram: room(p * p), vector: room(r), fixed: room(p), factor: room(r * r), gain: room(r * r), square: room(r * r), rootScore: room(r * r),
	}
}

func (n *normal) beginTask() {
	clear(n.totals)
	for k := range n.classes {
		n.setCoefficients(k)
	}
}

func (n *normal) logLiks(b *block, logs []float64) {
	n.block = b
	n.kernel.Scores(logs, n.coefficients, b.products, len(n.classes), n.products(), b.width)
	for k := 0; k < len(n.classes) && n.r > 0; k++ {
		for j := range b.groups {
			logs[k*b.width+j] += n.condition(j, k)
		}
	}
}

func (n *normal) setCoefficients(k int) {
	c := &n.classes[k]
	precision, row := math.Exp(-c.Phi[0]), numeric.Row(n.coefficients, k, n.products())[:0]
	n.precisions[k] = precision
	for a, beta := range n.beta(k) {
		for _, other := range n.beta(k)[:a] {
			row = append(row, -precision*beta*other)
		}
		row = append(row, -precision*beta*beta/2)
	}
	for _, beta := range n.beta(k) {
		row = append(row, precision*beta)
	}
	_ = append(row, -precision/2, -(c.Phi[0]+math.Log(2*math.Pi))/2)
}

// cell returns h, Ch and C of the block's group j in class k.
func (n *normal) cell(j, k int) (linear, mean, covariance []float64) {
	i, r := k*n.layout.width+j, n.r
	return numeric.Row(n.linear, i, r), numeric.Row(n.means, i, r), numeric.Row(n.covariances, i, r*r)
}

// condition fills a cell, and returns what the effects add to log f_k.
func (n *normal) condition(j, k int) float64 {
	c, precision, r := &n.classes[k], n.precisions[k], n.r
	zz, zx, zy := n.layout.within.Group(n.block.first + j)
	linear, mean, covariance := n.cell(j, k)
	for a := range r {
		linear[a] = precision * (zy[a] - numeric.Dot(n.beta(k), zx[a*n.p:]))
	}
	if r == 1 {
		// Most models have one effect, for which the loops below would be most of the cost.
		variance := c.Latent.Factor[0] * c.Latent.Factor[0]
		inflation := 1 + variance*precision*zz[0]
		covariance[0] = variance / inflation
		mean[0] = covariance[0] * linear[0]
		return (linear[0]*mean[0] - math.Log(inflation)) / 2
	}
	clear(n.factor)
	numeric.AddCongruent(n.factor, precision, c.Latent.Factor, zz, r)
	for a := range r {
		n.factor[a*r+a]++
	}
	numeric.CholeskyAbove(n.factor, r, 0, 0)
	determinantRoot := 1.0
	copy(n.gain, c.Latent.Factor)
	for a := range r {
		determinantRoot *= n.factor[a*r+a]
		numeric.SolveLower(n.factor, numeric.Row(n.gain, a, r))
	}
	clear(covariance)
	numeric.AddMulByT(covariance, 1, n.gain, n.gain, r)
	numeric.MulVec(mean, covariance, linear)
	return numeric.Dot(linear, mean)/2 - math.Log(determinantRoot)
}

func (n *normal) add(probabilities []float64, sums []core.ClassSums) {
	b := n.block
	n.kernel.Gather(n.totals, probabilities, b.products, len(sums), n.products(), b.width)
	for k := 0; k < len(sums) && n.r > 0; k++ {
		n.addEffects(k, probabilities[k*b.width:][:b.groups], &sums[k])
	}
}

// endTask adds what the totals of the products give.
func (n *normal) endTask(sums []core.ClassSums) {
	// rounding is that of a sum of squares which is found as a difference of products.
	const rounding = 1e-15
	p := n.p
	for k := range sums {
		totals, out, beta, precision := numeric.Row(n.totals, k, n.products()), &sums[k], n.beta(k), n.precisions[k]
		rest := totals[marginal.Unpack(n.gram, precision, totals, p):]
		xy, yy, rows := rest[:p], rest[p], rest[p+1]
		numeric.MulVec(n.fixed, n.gram, beta)
		numeric.AddScaled(out.FixedCurvature, 1, n.gram)
		numeric.AddScaled(out.FixedScore, precision, xy)
		numeric.AddScaled(out.FixedScore, -1, n.fixed)
		out.ResponseSums[0] += rows
		out.ResponseSums[1] += precision*(yy-2*numeric.Dot(beta, xy)) + numeric.Dot(beta, n.fixed)
		out.Noise += rounding * precision * yy
	}
}

// addEffects adds what the normal effects change. With m = Ch and g = h − Pm, a group has the
// gradient (gg′ − P + PCP)L in L. The curvature in β is as under [quadrature.Curver].
func (n *normal) addEffects(k int, probabilities []float64, out *core.ClassSums) {
	p, r, precision := n.p, n.r, n.precisions[k]
	clear(n.rootScore)
	for j, probability := range probabilities {
		if probability < negligible {
			continue
		}
		zz, zx, _ := n.layout.within.Group(n.block.first + j)
		linear, mean, covariance := n.cell(j, k)
		for a := range r {
			n.vector[a] = linear[a] - precision*numeric.Dot(mean, zz[a*r:])
		}
		// E‖y − Xβ − Zu‖²/σ² changes by m′Pm − 2h′m + tr PC.
		out.ResponseSums[1] += probability * (precision*numeric.Dot(zz, covariance) - numeric.Dot(mean, linear) - numeric.Dot(mean, n.vector))
		for a := range r {
			row := numeric.Row(zx, a, p)
			numeric.AddScaled(out.FixedScore, -probability*precision*mean[a], row)
			for c := range r {
				numeric.AddOuter(out.FixedCurvature, -probability*precision*precision*covariance[a*r+c], row, numeric.Row(zx, c, p))
				n.rootScore[a*r+c] += probability * (n.vector[a]*n.vector[c] - precision*zz[a*r+c])
			}
		}
		numeric.AddCongruent(n.rootScore, probability*precision*precision, zz, covariance, r)
	}
	numeric.Mul(n.square, n.rootScore, n.classes[k].Latent.Factor, r, r, r)
	numeric.AddLower(out.LawScore, 1, n.square, r)
}

func (n *normal) effects(j, k int, mean, covariance []float64) {
	_, ownMean, ownCovariance := n.cell(j, k)
	copy(mean, ownMean)
	copy(covariance, ownCovariance)
}
