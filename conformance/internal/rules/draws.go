package rules

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/conformance/internal/problem"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

const (
	// draws is the size of a Monte Carlo sample.
	draws = 20_000
	// standardErrors is how far a Monte Carlo mean may be from its expectation. It is
	// wide, since a run makes thousands of comparisons, and most samples are skewed.
	standardErrors = 7
)

func checkDraws(t *trial) error {
	law, q := t.law, t.law.Q
	if law.Traits.Points > 0 {
		return Skip("point masses have no Draw or Moments of their own")
	}
	theta := law.Start(t.source.IntN(4), t.source)
	effects, scales := core.Draw(law.Law, theta, q, draws, t.source.Uint64())
	if !numeric.Finite(effects...) || !numeric.Finite(scales...) || floats.Min(scales) <= 0 {
		return errors.New("a draw is not finite, or its scale is not positive")
	}
	mean, covariance := core.Moments(law.Law, theta, q)
	terms, series := problem.TermNames(q), make([]float64, draws)
	var err error
	for a := range q {
		for m := range series {
			series[m] = effects[m*q+a]
		}
		err = cmp.Or(err, agrees(series, mean[a], "the mean of "+terms[a]))
		for b := range a + 1 {
			for m := range series {
				series[m] = (effects[m*q+a] - mean[a]) * (effects[m*q+b] - mean[b])
			}
			err = cmp.Or(err, agrees(series, covariance[a*q+b], fmt.Sprintf("the covariance of %s and %s", terms[b], terms[a])))
		}
	}
	if err != nil {
		return err
	}
	start, err := t.begin()
	if err == nil {
		err = t.compareWithDraws(start)
	}
	if errors.As(err, new(Skip)) {
		return nil // The moments have been judged.
	}
	return err
}

// agrees compares the mean of a series with a declared moment, unless that is infinite
// or the tail is too heavy for a standard error to mean anything.
func agrees(series []float64, declared float64, moment string) error {
	const leastIndex = 1.7
	if math.IsInf(declared, 0) || tailIndex(series) < leastIndex {
		return nil
	}
	mean, sd := stat.MeanStdDev(series, nil)
	return within(math.Abs(mean-declared), rounding+standardErrors*sd/math.Sqrt(float64(len(series))),
		"in %d draws %s is %.4g, which misses the declared %.4g", len(series), moment, mean, declared)
}

// tailIndex estimates the α of a tail that falls as x^−α, by the method of Hill (1975).
func tailIndex(series []float64) float64 {
	const tail = 200
	// Leaving out the sizes near the mean shortens the sort.
	mean := floats.Norm(series, 1) / float64(len(series))
	var sizes []float64
	for _, v := range series {
		if size := math.Abs(v); size > 2*mean {
			sizes = append(sizes, math.Log(size))
		}
	}
	if len(sizes) < 2 {
		return math.Inf(1)
	}
	slices.Sort(sizes)
	sizes = sizes[max(0, len(sizes)-tail-1):]
	return 1 / (stat.Mean(sizes[1:], nil) - sizes[0])
}
