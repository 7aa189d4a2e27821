package study

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/specs/batch/internal/law"
)

// These numbers of draws stand for a true law, and for a fitted one that is neither normal nor of
// points. Chance alone then puts them about 0.002 and 0.007 from the law itself, by Kolmogorov's distance.
const (
	trueDraws   = 1 << 17
	fittedDraws = 1 << 14
)

// randomTerm is one column of one bracket.
type randomTerm struct{ factor, name string }

// trueTerm is a random term of the truth.
type trueTerm struct {
	// label tells it from the others, and is empty if there are none.
	label string
	// marginals gives the laws of all the terms in its bracket.
	marginals func() ([]law.Marginal, error)
}

// addTerms notes those of one bracket. Their laws are drawn only if a fit is judged.
func (t *truth) addTerms(l *layout, bracket core.DesignTerm, effects *law.Sampler) {
	marginals := sync.OnceValues(func() (all []law.Marginal, err error) {
		draws, _, err := effects.Draw(numeric.NewRand(0, lawStream), trueDraws)
		if err != nil {
			return nil, err
		}
		for r := range bracket.Random {
			all = append(all, law.SampleMarginal(draws, len(bracket.Random), r))
		}
		return all, nil
	})
	for _, name := range bracket.Random {
		term := trueTerm{marginals: marginals}
		if len(l.truth.Random) > 1 || len(l.truth.Further) > 0 {
			term.label = l.covariance(name, bracket.Factor).name
		}
		t.random[randomTerm{bracket.Factor, name}] = term
	}
}

// judgeLaws measures how far each random term's fitted law lies from the true one.
func (t *trial) judgeLaws() error {
	fitted, err := t.fittedLaws()
	if err != nil {
		return err
	}
	for _, bracket := range t.drawn.effects {
		for r, name := range bracket.terms {
			term := randomTerm{bracket.factor, name}
			if fitted[term] == nil {
				continue
			}
			truth := t.at.truth.random[term]
			marginals, err := truth.marginals()
			if err != nil {
				return err
			}
			area, height := law.Distances(fitted[term], marginals[r])
			t.score(quantity{lawScore, truth.label}, wasserstein, area)
			t.score(quantity{lawScore, truth.label}, kolmogorov, height)
		}
	}
	return nil
}

func (t *trial) fittedLaws() (map[randomTerm]law.Marginal, error) {
	s, laws := t.solution, map[randomTerm]law.Marginal{}
	data, q := s.Data(), len(s.Data().Random)
	var draws []float64
	if s.At == nil && !s.Traits().Gaussian && q > 0 && t.fit.Classes == nil {
		fitted, err := s.InEffect().With(data.Features()).Law(data.Random, nil)
		if err != nil {
			return nil, err
		}
		theta := fitted.Traits().NewTheta()
		if err := fitted.Restore(s.Parameters.Family, theta); err != nil {
			return nil, err
		}
		draws, _ = core.Draw(fitted, theta, q, fittedDraws, numeric.Seed(t.seed, lawStream))
		if err := fitted.Err(); err != nil {
			return nil, err
		}
	}
	for r, name := range data.Random {
		switch term := (randomTerm{data.Factor, name}); {
		case t.fit.Classes != nil:
			laws[term] = t.classesLaw(name)
		case s.At != nil:
			laws[term] = law.PointsMarginal(s.At, s.Weights, r)
		case draws != nil:
			laws[term] = law.SampleMarginal(draws, q, r)
		default:
			laws[term] = law.NormalMarginal(s.Parameters.Covariance[r*q+r])
		}
	}
	for k, bracket := range data.Further {
		for r, name := range bracket.Random {
			laws[randomTerm{bracket.Factor, name}] = law.NormalMarginal(s.Parameters.Further[k][r*len(bracket.Random)+r])
		}
	}
	return laws, nil
}

// judgeEffects holds the predicted effects of each random term against those that were drawn.
func (t *trial) judgeEffects() {
	data := t.solution.Data()
	first := core.TermEffects{Group: data.Factor, Random: data.Random, Levels: t.fit.GroupEffects}
	for _, truth := range t.drawn.effects {
		for _, predicted := range append([]core.TermEffects{first}, t.fit.FurtherEffects...) {
			for _, name := range truth.terms {
				if predicted.Group == truth.factor && slices.Contains(predicted.Random, name) {
					t.judgeTerm(truth, predicted, name)
				}
			}
		}
	}
}

// judgeTerm leaves out the wild groups, whose effects are not of the true law.
func (t *trial) judgeTerm(truth trueEffects, predicted core.TermEffects, name string) {
	index := truth.index()
	r, own := slices.Index(truth.terms, name), slices.Index(predicted.Random, name)
	reach := significance.Critical(t.level, math.Inf(1))
	var drawn, means, squares, covered []float64
	for _, effect := range predicted.Levels {
		j, found := index[effect.Group]
		if !found || truth.wild[j] {
			continue
		}
		value := truth.values[j*len(truth.terms)+r]
		miss := effect.Mean[own] - value
		drawn, means, squares = append(drawn, value), append(means, effect.Mean[own]), append(squares, miss*miss)
		if effect.SD != nil && t.fit.Errors != "" {
			covered = append(covered, indicator(math.Abs(miss) <= reach*effect.SD[own]))
		}
	}
	if drawn == nil {
		return
	}
	q := quantity{effectsScore, t.at.truth.random[randomTerm{truth.factor, name}].label}
	t.score(q, meanSquare, stat.Mean(squares, nil))
	t.score(q, rankCorrelation, spearman(drawn, means))
	t.score(q, "coverage", stat.Mean(covered, nil))
}

// spearman returns the correlation of the ranks. Predictions that are all equal rank nothing, and
// get 0: to leave them out would flatter the model. True values that are all equal give NaN.
func spearman(truth, predicted []float64) float64 {
	switch {
	case slices.Min(truth) == slices.Max(truth):
		return math.NaN()
	case slices.Min(predicted) == slices.Max(predicted):
		return 0
	}
	return stat.Correlation(ranks(truth), ranks(predicted), nil)
}

// ranks gives equal values the mean of their ranks.
func ranks(values []float64) []float64 {
	order, ranked := make([]int, len(values)), make([]float64, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	for first, end := 0, 1; first < len(order); first, end = end, end+1 {
		for end < len(order) && values[order[end]] == values[order[first]] {
			end++
		}
		for _, i := range order[first:end] {
			ranked[i] = float64(first+1+end) / 2
		}
	}
	return ranked
}
