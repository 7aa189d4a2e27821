package responses

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

// exponentialDispersion is a law with mean μ and variance V(μ)/precision, whose score in μ is (y − μ) over
// that (Jørgensen, 1987).
type exponentialDispersion interface {
	core.Distribution
	// scale returns the precision, and the log density of a row at its mean, less the row's constant.
	scale(phi []float64) (precision, peak float64)
	// deviance is twice the fall from that peak at a precision of one.
	deviance(y, mean float64) float64
	// varianceFunction is V.
	varianceFunction(mean float64) float64
}

// linkOption has the log as its example, since conformance tries examples at predictors of both signs.
func linkOption(usual core.LinkFunction) core.Option {
	return core.Option{Name: "link", Type: "string", Example: "log", Summary: "log, identity or inverse; " + string(usual) + " if left out"}
}

// withLink returns a law under the link that the options name. Its own methods take the usual one.
func withLink(law exponentialDispersion, usual core.LinkFunction, options core.Options) (core.Distribution, error) {
	links := []core.LinkFunction{usual, core.LogLink, core.InverseLink}
	if usual == core.LogLink {
		links[1] = core.IdentityLink
	}
	link, err := chooseLink(options, links...)
	if link == usual {
		return law, err
	}
	return linked{law, link, usual}, err
}

// linked is a law under another link than its usual one. A law whose usual link is the log needs a
// positive mean, and its density is zero wherever η gives no such mean.
type linked struct {
	exponentialDispersion
	link, usual core.LinkFunction
}

func (l linked) Traits() core.ResponseTraits {
	own := l.exponentialDispersion.Traits()
	return core.ResponseTraits{Names: own.Names, Parameters: own.Parameters, Sums: own.Sums, Dimensional: true}
}

// boundedLog holds a mean's log to where the third power of the mean, and of its inverse, is finite.
func boundedLog(eta float64) float64 {
	const largest = 200
	if math.Abs(eta) > largest {
		return math.Copysign(largest, eta)
	}
	return eta
}

// meansAt writes the means of a batch under the log link.
func meansAt(means *batch, etas []float64, portable bool) {
	for i, eta := range etas {
		means[i] = boundedLog(eta)
	}
	vector.Exp(means.whole(len(etas)), means[:], portable)
}

// inverseLink returns the mean at η, and its slope there.
func inverseLink(link core.LinkFunction, eta float64) (mean, slope float64) {
	switch link {
	case core.LogLink:
		mean = math.Exp(boundedLog(eta))
		return mean, mean
	case core.InverseLink:
		return 1 / eta, -1 / (eta * eta)
	}
	return eta, 1
}

func linkOf(link core.LinkFunction, mean float64) float64 {
	switch link {
	case core.LogLink:
		return math.Log(mean)
	case core.InverseLink:
		return 1 / mean
	}
	return mean
}

// evaluateLinked gives the expected information as the weight.
func evaluateLinked(law exponentialDispersion, link core.LinkFunction, positive bool, phi []float64, rows *core.Rows) {
	// A density of zero is stood in for by a parabola this deep, which leads a climb back to the row's own value.
	const depth = 1e8
	precision, peak := law.scale(phi)
	var means batch
	for first, ys := range batchesOf(rows) {
		etas, logs, scores, weights := rows.Eta[first:][:len(ys)], rows.LogDensity[first:], rows.Score[first:], rows.Weight[first:]
		if link == core.LogLink {
			meansAt(&means, etas, rows.Portable)
		}
		for i, y := range ys {
			mean, slope := means[i], means[i]
			if link != core.LogLink {
				mean, slope = inverseLink(link, etas[i])
			}
			if math.IsInf(mean, 0) || positive && mean <= 0 {
				own := linkOf(link, y)
				distance := etas[i]/own - 1
				logs[i], scores[i], weights[i] = -depth*distance*distance/2, -depth*distance/own, depth/(own*own)
				continue
			}
			scoreFactor := precision * slope / law.varianceFunction(mean)
			logs[i], scores[i], weights[i] = peak-precision*law.deviance(y, mean)/2, (y-mean)*scoreFactor, slope*scoreFactor
		}
	}
}

func (l linked) Evaluate(phi []float64, rows *core.Rows) {
	evaluateLinked(l.exponentialDispersion, l.link, l.usual == core.LogLink, phi, rows)
}

// Accumulate gives a normal law its squares from the log densities, since y − η is no residual.
func (l linked) Accumulate(phi []float64, rows *core.Rows, posterior, sums []float64) {
	if l.usual == core.IdentityLink {
		accumulateDeviance(phi, rows, posterior, sums)
		return
	}
	l.exponentialDispersion.Accumulate(phi, rows, posterior, sums)
}

// accumulateDeviance keeps the sums of [location] for a log density of −(phi[0] + deviance)/2.
func accumulateDeviance(phi []float64, rows *core.Rows, posterior, sums []float64) {
	for i := range rows.Y {
		sums[0] += posterior[i]
		sums[1] -= posterior[i] * (2*rows.LogDensity[i] + phi[0])
	}
}

// Update leaves out the gain, which a quadratic that does not minorise may overstate.
func (l linked) Update(phi, sums []float64, _ float64) { l.exponentialDispersion.Update(phi, sums, 0) }

func (l linked) Mean(eta float64) float64 {
	mean, _ := inverseLink(l.link, eta)
	return mean
}

// usualPredictor returns the η that gives the same mean under the usual link. A mean that must
// be positive is held just above zero.
func (l linked) usualPredictor(eta float64) float64 {
	const least = 1e-100
	if l.usual == core.LogLink {
		return math.Log(max(l.Mean(eta), least))
	}
	return l.Mean(eta)
}

func (l linked) Variance(phi []float64, eta, trials float64) float64 {
	return l.exponentialDispersion.Variance(phi, l.usualPredictor(eta), trials)
}

func (l linked) CDF(phi []float64, y, eta, trials float64) float64 {
	return l.exponentialDispersion.CDF(phi, y, l.usualPredictor(eta), trials)
}

func (l linked) Draw(phi []float64, eta, trials float64, source *rand.Rand) float64 {
	return l.exponentialDispersion.Draw(phi, l.usualPredictor(eta), trials, source)
}

// Linearise gives no weight to a value that no mean can equal.
func (l linked) Linearise(y, _ float64) (eta, weight float64) {
	eta = linkOf(l.link, y)
	if math.IsNaN(eta) || math.IsInf(eta, 0) {
		return 0, 0
	}
	_, slope := inverseLink(l.link, eta)
	return eta, slope * slope / l.varianceFunction(y)
}

// Embed takes nothing, since the effects of a fit under another link are on another scale.
func (linked) Embed(string, []string, []float64, []float64) bool { return false }

func checkPositive(response string, y float64) error {
	if !(y > 0) {
		return fmt.Errorf("the response %v is not positive: %s needs values above 0. For exact zeros add hurdle: 1, and for values too small to measure, censoring", y, response)
	}
	return nil
}
