package compound

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
)

// logistic holds some logits x, with their probabilities, the complements of those, and the complements' logs.
type logistic struct{ x, chances, rests, logRests []float64 }

// set spares the work where it has these logits already, as at each node of an integral over the mean's effects.
func (l *logistic) set(x []float64, portable bool) {
	if len(x) <= len(l.x) && slices.Equal(x, l.x[:len(x)]) {
		return
	}
	l.x = append(l.x[:0], x...)
	l.compute(portable)
}

// compute works in whole vectors alone, so that no value depends on its place among them.
func (l *logistic) compute(portable bool) {
	const widest = 2 * lanes
	n, size := len(l.x), (len(l.x)+widest-1)/widest*widest
	l.chances, l.rests, l.logRests = numeric.Resize(l.chances, size), numeric.Resize(l.rests, size), numeric.Resize(l.logRests, size)
	odds, rests, logs := l.chances[:n], l.rests[:n], l.logRests[:n]
	for i, logit := range l.x {
		odds[i] = -math.Abs(logit)
	}
	clear(l.chances[n:])
	vector.Exp(l.chances, l.chances, portable)
	vector.Log1p(l.logRests, l.chances, portable)
	for i, logit := range l.x {
		rest := 1 / (1 + odds[i])
		chance, log := rest*odds[i], -logs[i]
		if logit > 0 {
			chance, rest, log = rest, chance, log-logit
		}
		odds[i], rests[i], logs[i] = chance, rest, log
	}
}

// logChance keeps its digits where the logit is vast.
func (l *logistic) logChance(i int) float64 {
	const certain = 40
	if l.x[i] > certain {
		return 0
	}
	return l.x[i] + l.logRests[i]
}

// constantAtZero returns what the base's log density at 0 lacks of the log of a probability.
func (r *response) constantAtZero(trials float64) float64 {
	if trials == 1 {
		return r.zeroConstant
	}
	return r.Distribution.Constant(0, trials)
}

// inflate mixes the base f with extra zeros of chance π (Lambert, 1992):
//
//	P(0) = π + (1 − π) f(0),   P(y) = (1 − π) f(y).
//
// The weights are those of a row that is known to be extra or not. The exact curvature is less by
// the variance of the score over that.
//
// A row's three log densities are log f(y), log(1 − π), and minus the log of the chance that it is not extra.
// That lets [response.recoverBase] read the base's rows back.
func (r *response) inflate(b *batch) {
	// Beyond this the base has no share in a row, and the three terms would lose the digits of their sum.
	const mostDoubt = 40
	own, out, width := &b.own, b.out, r.width
	r.evaluateBase(b, own)
	logDensities, ownScores, ownWeights := own.LogDensity[:b.n], own.Score[:b.n], own.Weight[:b.n]
	chances, rests, logRests, shares := b.chance.chances[:b.n], b.chance.rests[:b.n], b.chance.logRests[:b.n], b.ownShares[:b.n]
	logs, scores, weights := out.LogDensity, out.Score, out.Weight
	// Every row is first taken as above zero. The odds that a zero is an extra one are π/(1 − π) over f(0).
	places, logOdds := b.places[:0], b.split.x[:0]
	for i, y := range own.Y[:b.n] {
		first := i * width
		logs[first], logs[first+1] = logDensities[i], logRests[i]
		scores[first], scores[first+1] = ownScores[i], -chances[i]
		weights[first], weights[first+1] = ownWeights[i], chances[i]*rests[i]
		shares[i] = 1
		if y == 0 {
			places, logOdds = append(places, i), append(logOdds, b.logits[i]-logDensities[i]-r.constantAtZero(b.roles[i]))
		}
	}
	b.places, b.split.x = places, logOdds
	b.split.compute(own.Portable)
	for k, i := range places {
		first, extra, share, doubt := i*width, b.split.chances[k], b.split.rests[k], -b.split.logRests[k]
		if doubt > mostDoubt {
			doubt = mostDoubt
		}
		logs[first], logs[first+2] = b.logits[i]-b.split.logChance(k)-doubt, doubt
		scores[first] *= share
		scores[first+1] += extra
		weights[first] *= share
		shares[i] = share
	}
	if out.Curvature == nil {
		return
	}
	copy(out.Curvature, weights)
	for k, i := range places {
		first, variance, score := i*width, b.split.chances[k]*b.split.rests[k], ownScores[i]
		curvature := [...]float64{weights[first] - variance*score*score, 0, variance * score, weights[first+1] - variance}
		core.SplitCurvature(out.Curvature[first:], curvature[:], 2)
	}
}

// recoverBase gives a batch the base's rows and their shares, from what [response.inflate] has written.
func (r *response) recoverBase(b *batch, rows *core.Rows) {
	r.load(b, rows)
	own := &b.own
	gather(b.ownShares, rows.LogDensity[2:len(rows.Y)], r.width)
	numeric.Scale(b.ownShares, -1)
	vector.Exp(b.ownShares, b.ownShares, rows.Portable)
	for i, share := range b.ownShares[:b.n] {
		first, inverse := i*r.width, 1/share
		own.LogDensity[i], own.Score[i], own.Weight[i] = rows.LogDensity[first], rows.Score[first]*inverse, rows.Weight[first]*inverse
		if own.Y[i] == 0 {
			own.LogDensity[i] -= r.constantAtZero(b.roles[i])
		}
	}
}

// hurdle gives any zero the chance π, and the other values the base's law without its zeros (Mullahy, 1986):
//
//	P(0) = π,   P(y) = (1 − π) f(y) / (1 − f(0)).
//
// A continuous base has no zeros to lose, so that its inflation is this too.
func (r *response) hurdle(b *batch) {
	// Truncation may take a curvature to any level, so a weight keeps this share of the base's.
	const kept = 0.25
	own, zero := &b.own, &b.zero
	b.isZero = numeric.Resize(b.isZero, len(own.Y))
	for i, y := range own.Y {
		b.isZero[i] = y == 0
		if r.isPointMass(y) {
			own.Y[i] = 0.5 // Any continuous base takes it, and it has no share in the row.
		}
	}
	r.evaluateBase(b, own)
	if r.truncates() {
		resizeRows(&zero.Rows, len(own.Y))
		b.zeroShares = numeric.Zeros(b.zeroShares, b.n)
		clear(zero.Y)
		copy(zero.Eta, own.Eta)
		zero.Trials, zero.Portable = own.Trials, own.Portable
		r.evaluateBase(b, zero)
	}
	for i := range b.n {
		chance, rest := b.chance.chances[i], b.chance.rests[i]
		logit := i*r.width + 1
		b.out.Weight[logit] = chance * rest
		if b.out.Curvature != nil {
			copy(b.out.Curvature[logit-1:], b.out.Weight[logit-1:][:r.width])
		}
		if b.isZero[i] {
			b.out.LogDensity[logit], b.out.Score[logit], b.ownShares[i] = b.chance.logChance(i), rest, 0
			continue
		}
		b.out.LogDensity[logit], b.out.Score[logit], b.ownShares[i] = b.chance.logRests[i], -chance, 1
		log, score, curvature := own.LogDensity[i], own.Score[i], own.Weight[i]
		if r.truncates() {
			log, score, curvature = r.truncate(b, i)
		}
		r.setMean(b, i, log, score, max(curvature, kept*own.Weight[i]))
		if b.out.Curvature != nil {
			b.out.Curvature[logit-1] = curvature * r.units.Predictor * r.units.Predictor
		}
	}
}

// truncate divides a row's probability by 1 − f(0). With ρ = f(0)/(1 − f(0)), the row counts as if
// ρ zeros had been drawn and thrown away.
func (r *response) truncate(b *batch, i int) (log, score, curvature float64) {
	// Below this chance of a count, rounding is all that is left of it. The row is then made ever less likely.
	const least = 1e-12
	own, zero := &b.own, &b.zero
	log, score, curvature = own.LogDensity[i], own.Score[i], own.Weight[i]
	positive := -math.Expm1(zero.LogDensity[i] + r.constantAtZero(b.roles[i]))
	if positive < least {
		return log - math.Log(least), score, curvature
	}
	odds := (1 - positive) / positive
	b.zeroShares[i] = odds
	curvature += odds*zero.Weight[i] - odds*zero.Score[i]*zero.Score[i]/positive
	return log - math.Log(positive), score + odds*zero.Score[i], curvature
}

func (r *response) inflates() bool { return r.Zeros == core.InflationEffect && r.base.Discrete }

func (r *response) truncates() bool { return r.Zeros == core.HurdleEffect && r.base.Discrete }

// lineariseZeros returns a logit that suits one row. Only some of a count's zeros are extra ones.
func (r *response) lineariseZeros(y float64) float64 {
	logit := -1.5
	if y == 0 {
		logit = 1.5
	}
	if r.Zeros == core.InflationEffect && r.base.Discrete {
		logit--
	}
	return logit
}
