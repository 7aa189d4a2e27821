package uncertainty

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/significance"
	"github.com/ranef-project/ranef/inference/internal/delta"
	"github.com/ranef-project/ranef/inference/internal/result"
	"github.com/ranef-project/ranef/optimizers"
)

// tails says how the units behind a variance vary: the levels of its factor, or the rows.
type tails struct {
	units int
	// kurtosis is that of their estimated effects, and at least the normal law's 3.
	kurtosis float64
}

// leastSpread is the share of a variance below which a level has told nothing of its effect. What is
// left of such a level's posterior mean is rounding, which must not move the centre of the others.
const leastSpread = 1e-6

// tailsOf returns those behind each variance of a fit with normal effects, by the estimate's index.
func tailsOf(s *optimizers.Solution) (map[int]tails, error) {
	first, err := s.Posteriors()
	if err != nil {
		return nil, err
	}
	l, covariances := result.LayoutOf(s), s.Parameters.Covariances()
	posteriors := first.Terms()
	found := map[int]tails{}
	// These parts of the posteriors are not read, and lend their room.
	standard, weights := first.LogLik, first.Scale
	for i, cell := range l.Cells() {
		if cell.Row != cell.Column {
			continue
		}
		q, r := len(l.Random[cell.Term].Random), cell.Row
		levels, variance := posteriors[cell.Term], covariances[cell.Term][r*q+r]
		standard, weights = slices.Grow(standard[:0], len(levels.Mean)/q), slices.Grow(weights[:0], len(levels.Mean)/q)
		for j := range len(levels.Mean) / q {
			// A posterior mean varies by this much, and tells of the variance in proportion to its square.
			spread := variance - levels.Covariance[j*q*q+r*q+r]
			if spread > leastSpread*variance {
				standard = append(standard, levels.Mean[j*q+r]/math.Sqrt(spread))
				weights = append(weights, spread/variance*spread/variance)
			}
		}
		found[len(l.Fixed)+len(l.Response)+i] = tails{units: len(levels.Mean) / q, kurtosis: kurtosis(standard, weights)}
	}
	return found, nil
}

// kurtosis takes its fourth moment about a trimmed mean, as Bonett (2006) does, which lessens
// its downward bias under long tails. It returns at least 3.
func kurtosis(values, weights []float64) float64 {
	const normal, fewest = 3, 6
	n := len(values)
	if n < fewest {
		return normal
	}
	centre := trimmedMean(values, int(float64(n)/(2*math.Sqrt(float64(n-4)))))
	mean := stat.Mean(values, weights)
	var total, second, fourth float64
	for i, value := range values {
		square := (value - centre) * (value - centre)
		total += weights[i]
		second += weights[i] * (value - mean) * (value - mean)
		fourth += weights[i] * square * square
	}
	if found := total * fourth / (second * second); found > normal {
		return found
	}
	return normal
}

// trimmedMean leaves out some values at each end. They are so few that to pick them out costs far less than a sort.
func trimmedMean(values []float64, trim int) float64 {
	sum := floats.Sum(values)
	for _, sign := range []float64{1, -1} {
		least := slices.Repeat([]float64{math.Inf(1)}, trim)
		for _, value := range values {
			if trim > 0 && sign*value < least[trim-1] {
				place, _ := slices.BinarySearch(least, sign*value)
				least = slices.Insert(least[:trim-1], place, sign*value)
			}
		}
		sum -= sign * floats.Sum(least)
	}
	return sum / float64(len(values)-2*trim)
}

// areHeavy says that the kurtosis is two of its standard errors, √(24/n), above the normal law's.
func (t tails) areHeavy() bool { return t.kurtosis > 3+2*math.Sqrt(24/float64(t.units)) }

// errorFactor takes a variance's standard error under the normal law to that under these tails.
func (t tails) errorFactor() float64 {
	n := float64(t.units)
	return math.Sqrt((t.kurtosis - (n-3)/n) / (3 - (n-3)/n))
}

// limits returns Bonett's interval for a variance whose log has the given error, with a t
// quantile. The factor n/(n − z) moves it up and widens it, since a log variance errs low. Heavy
// tails leave a variance as skewed as that of fewer normal units, so n is the number that
// would have its error.
func (t tails) limits(value, logError, level float64) (lower, upper float64) {
	// In fewer units the factor grows without end, and the t quantile alone is wide enough.
	const fewest = 15
	n := float64(t.units) / (t.errorFactor() * t.errorFactor())
	factor := max(n, fewest) / (max(n, fewest) - significance.Critical(level, math.Inf(1)))
	// The units themselves bound the quantile, or one wild group would leave no limits at all.
	df := max(n, min(float64(t.units), fewest)) - 1
	return delta.LogLimits(factor*value, significance.Critical(level, max(df, 1))*factor*logError)
}

// secondMomentError returns the standard error of the normal model's estimate of a variance
// or a covariance. That rests on fourth moments, which normal effects may have wrong, so
// it is the larger of the model's own and the sandwich's. It is 0 for a variance of zero.
func (a *anchor) secondMomentError(index int) float64 {
	if a.robust == nil {
		// Under a normal response the fixed effects' scores hardly move a variance, and are many.
		first := 0
		if delta.IsLinearNormal(a.normal.Solution) {
			first = len(a.fixed.Estimates)
		}
		robust := *a.normal.All
		robust.Scores = a.normal.Surface.Scores(first)
		a.robust = &robust
	}
	se := max(a.normal.StandardError(index), a.normal.StandardErrorBy(a.robust, index))
	if math.IsNaN(se) {
		return 0
	}
	return se
}

// tailsBehind returns those of a variance. σ² has the rows, whose tails the sandwich allows for.
func (a *anchor) tailsBehind(index int) tails {
	if a.tails == nil {
		// The normal family depends on nothing that can fail.
		a.tails, _ = tailsOf(a.normal.Solution)
		data := a.normal.Solution.Data()
		numeric.Dropped(len(data.Groups) * len(data.Random) * (1 + len(data.Random)))
	}
	if found, known := a.tails[index]; known {
		return found
	}
	return tails{units: len(a.normal.Solution.Data().Y), kurtosis: 3}
}

// anchorVariance applies the anchor's rule to a variance on the log scale. That scale fails near
// zero: there the interval starts at zero, and reaches at least the normal model's limit.
func (a *anchor) anchorVariance(ctx context.Context, value float64, index int, level float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	theirs, own := a.normal.Estimates[index].Estimate, a.normal.StandardError(index)
	// The posteriors behind the tails come and go before the scores are kept, which lowers the peak of memory.
	var behind tails
	if own < theirs {
		behind = a.tailsBehind(index)
	}
	z, se := significance.Critical(level, math.Inf(1)), a.secondMomentError(index)
	var limit float64
	if own < theirs {
		se = max(se, own*behind.errorFactor())
		if value > 0 {
			logError := math.Hypot(se/theirs, math.Log(value/theirs))
			lower, upper := behind.limits(value, logError, level)
			return margin{se: value * logError, lower: lower, upper: upper}
		}
		_, limit = behind.limits(theirs, se/theirs, level)
	} else {
		limit = a.profileLimit(ctx, index, z)
	}
	if value == 0 {
		return margin{se: math.NaN(), lower: 0, upper: limit}
	}
	se = math.Hypot(se, value-theirs)
	return margin{se: se, lower: 0, upper: max(limit, value+z*se)}
}

func (a *anchor) profileLimit(ctx context.Context, index int, z float64) float64 {
	key := profileKey{index, z}
	limit, found := a.profiles[key]
	if !found {
		limit = a.normal.ProfileLimit(ctx, index, z)
	}
	if ctx.Err() == nil {
		a.profiles[key] = limit
	}
	return limit
}

// anchorCovariance applies the anchor's rule to the covariance of two random terms.
func (a *anchor) anchorCovariance(value float64, index int, z float64) margin {
	a.lock.Lock()
	defer a.lock.Unlock()
	se := a.secondMomentError(index)
	if se == 0 {
		return noMargin
	}
	return symmetricMargin(value, math.Hypot(se, value-a.normal.Estimates[index].Estimate), z)
}

// StrainsModel says whether the data of a fit with normal effects clearly depart from it: its rows
// are overdispersed, or its effects have heavy tails.
func StrainsModel(s *optimizers.Solution) (bool, error) {
	d, err := dispersionOf(s)
	if err != nil || d.evident() {
		return true, err
	}
	behind, err := tailsOf(s)
	return slices.ContainsFunc(slices.Collect(maps.Values(behind)), tails.areHeavy), err
}
