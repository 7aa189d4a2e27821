package compound

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/vector"
)

// logistic holds what some logits x share with their negatives: exp(−|x|), and the log of one more.
type logistic struct{ x, odds, logs []float64 }

func (l *logistic) set(x []float64, portable bool) {
	l.x, l.odds, l.logs = x, resize(l.odds, len(x)), resize(l.logs, len(x))
	for i, logit := range x {
		l.odds[i] = -math.Abs(logit)
	}
	vector.Exp(l.odds, l.odds, portable)
	vector.Log1p(l.logs, l.odds, portable)
}

// at returns a probability and its complement.
func (l *logistic) at(i int) (chance, rest float64) {
	larger := 1 / (1 + l.odds[i])
	if l.x[i] > 0 {
		return larger, larger * l.odds[i]
	}
	return larger * l.odds[i], larger
}

func (l *logistic) logChance(i int) float64 {
	if l.x[i] > 0 {
		return -l.logs[i]
	}
	return l.x[i] - l.logs[i]
}

func (l *logistic) logRest(i int) float64 {
	if l.x[i] > 0 {
		return -l.x[i] - l.logs[i]
	}
	return -l.logs[i]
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
func (r *response) inflate(b *batch) {
	own := &b.own
	// The odds that a zero is an extra one are π/(1 − π) over f(0).
	logOdds := resize(b.split.x, len(own.Y))
	for i, y := range own.Y {
		logOdds[i] = 0
		if y == 0 {
			logOdds[i] = b.logits[i] - own.LogDensity[i] - r.constantAtZero(b.roles[i])
		}
	}
	b.chance.set(b.logits, own.Portable)
	b.split.set(logOdds, own.Portable)
	for i := range b.terms {
		chance, rest := b.chance.at(i)
		if own.Y[i] != 0 {
			b.terms[i] = term{
				log: b.chance.logRest(i) + own.LogDensity[i], score: own.Score[i], logitScore: -chance,
				weight: own.Weight[i], logitWeight: chance * rest, share: 1,
			}
			continue
		}
		extra, share := b.split.at(i)
		doubt := extra * share
		b.terms[i] = term{
			log: b.chance.logChance(i) - b.split.logChance(i), score: share * own.Score[i], logitScore: extra - chance,
			weight: share * own.Weight[i], logitWeight: chance * rest, share: share,
			weightExcess: doubt * own.Score[i] * own.Score[i], logitExcess: doubt, cross: doubt * own.Score[i],
		}
	}
}

// hurdle gives any zero the chance π, and the other values the base's law without its zeros (Mullahy, 1986):
//
//	P(0) = π,   P(y) = (1 − π) f(y) / (1 − f(0)).
//
// A continuous base has no zeros to lose, so that its inflation is this too.
func (r *response) hurdle(b *batch) {
	own, zero := &b.own, &b.zero
	if r.base.Discrete {
		resizeRows(&zero.Rows, len(own.Y))
		clear(zero.Y)
		copy(zero.Eta, own.Eta)
		zero.Trials, zero.Portable = own.Trials, own.Portable
		r.evaluateBase(b, zero)
	}
	b.chance.set(b.logits, own.Portable)
	for i := range b.terms {
		chance, rest := b.chance.at(i)
		if b.y[i] == 0 {
			b.terms[i] = term{log: b.chance.logChance(i), logitScore: rest, logitWeight: chance * rest}
			continue
		}
		b.terms[i] = term{
			log: b.chance.logRest(i) + own.LogDensity[i], score: own.Score[i], logitScore: -chance,
			weight: own.Weight[i], logitWeight: chance * rest, share: 1,
		}
		if r.base.Discrete {
			r.truncate(b, i)
		}
	}
}

// truncate divides a row's probability by 1 − f(0). With ρ = f(0)/(1 − f(0)), the row counts as if
// ρ zeros had been drawn and thrown away.
func (r *response) truncate(b *batch, i int) {
	// Below this chance of a count, rounding is all that is left of it. The row is then made ever less likely.
	const least = 1e-12
	// The curvature of a base that is not log-concave may fall to any level, so a weight keeps this share.
	const kept = 0.25
	t, zero := &b.terms[i], &b.zero
	positive := -math.Expm1(zero.LogDensity[i] + r.constantAtZero(b.roles[i]))
	if positive < least {
		t.log -= math.Log(least)
		return
	}
	odds := (1 - positive) / positive
	t.log -= math.Log(positive)
	t.score += odds * zero.Score[i]
	t.zeroShare = odds
	curvature := t.weight + odds*zero.Weight[i] - odds*zero.Score[i]*zero.Score[i]/positive
	t.weight = max(curvature, kept*t.weight)
	t.weightExcess = t.weight - curvature
}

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
