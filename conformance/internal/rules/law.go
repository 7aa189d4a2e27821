package rules

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// rounding is the relative difference that is allowed between two ways to one number.
const rounding = 1e-8

// state is a theta that a fit could reach, with groups to take fingerprints on.
type state struct {
	// origin words how it was reached.
	origin string
	theta  []float64
	groups *core.Likelihoods
}

// states returns a theta from each of the ways that a fit makes one.
func (t *trial) states() []state {
	law := t.law
	start := law.Start(t.source.IntN(4), t.source)
	groups := law.Groups(start, 60+4*law.Traits.Parameters, t.source)
	states := []state{{"after Start", start, groups}}
	// A fit never calls the Update of a law that has only its density.
	if !law.Traits.DensityOnly {
		states = append(states, state{"after Update", law.Updated(start, groups), groups})
	}
	if law.Traits.Free {
		free := law.Free(start)
		floats.Add(free, specimen.Normals(len(free), 0.1, t.source))
		states = append(states, state{"after Unfree", law.Centred(law.Unfree(free)), groups})
	}
	return states
}

// eachState returns the first error that check finds.
func (t *trial) eachState(check func(state) error) error {
	for _, s := range t.states() {
		if err := check(s); err != nil {
			return fmt.Errorf("%s, %w", s.origin, err)
		}
	}
	return nil
}

func checkTraits(t *trial) error {
	names := t.law.Traits.Names
	for i, name := range names {
		if name == "" || slices.Contains(names[:i], name) {
			return fmt.Errorf("the parameter name %q is empty or used twice", name)
		}
	}
	theta := t.law.Start(0, t.source)
	if values := t.law.Values(theta); !numeric.Finite(values...) || !numeric.Finite(theta...) {
		return fmt.Errorf("the starting values %.4g are not all finite", values)
	}
	return nil
}

func checkWeights(t *trial) error {
	return t.eachState(func(s state) error { return t.properWeights(s.theta) })
}

// properWeights takes a continuous law's total as the likelihood of a group with no rows.
func (t *trial) properWeights(theta []float64) error {
	q := t.law.Q
	_, weights := core.Support(t.law.Law, theta, q)
	if weights == nil {
		empty := &core.Likelihoods{Rows: []float64{0}, Squares: []float64{0}, Linear: make([]float64, q), Quadratic: make([]float64, q*q)}
		limit := rounding
		if t.law.Traits.DensityOnly {
			// Its integral is ranef's own quadrature.
			limit = 1e-5
		}
		return within(math.Abs(math.Expm1(t.law.Fingerprint(theta, empty)[0])), limit, "the law's integral misses one")
	}
	return cmp.Or(
		within(-floats.Min(weights), 0, "a weight is below zero"),
		within(math.Abs(floats.Sum(weights)-1), 1e-10, "the sum of the weights misses one"),
	)
}

func checkMean(t *trial) error {
	return t.eachState(func(s state) error { return t.zeroMean(s.theta) })
}

func (t *trial) zeroMean(theta []float64) error {
	mean, _ := core.Moments(t.law.Law, theta, t.law.Q)
	if math.IsInf(floats.Max(mean), 1) {
		return Skip("the law has no mean")
	}
	return within(floats.Norm(mean, 2), rounding, "the mean misses zero")
}

func checkRoundTrip(t *trial) error {
	law := t.law
	return t.eachState(func(s state) error {
		own := law.Fingerprint(s.theta, s.groups)
		same := func(theta []float64, trip string) error {
			err := within(distance(own, law.Fingerprint(theta, s.groups)), rounding, "%s changes a log-likelihood", trip)
			if err != nil || !law.Traits.Penalised {
				return err
			}
			penalty := law.Law.Penalty(s.theta)
			return within(math.Abs(law.Law.Penalty(theta)-penalty), rounding*(1+math.Abs(penalty)), "%s changes the penalty", trip)
		}
		values := law.Values(s.theta)
		restored, err := law.Restore(values)
		if err != nil {
			return errors.New("Restore refuses what Values gave: " + err.Error())
		}
		tidied := slices.Clone(s.theta)
		law.Law.Tidy(tidied)
		err = cmp.Or(same(restored, "Values then Restore"), same(tidied, "Tidy"),
			within(distance(values, law.Values(restored)), rounding, "Restore then Values changes a value"))
		if law.Traits.Free {
			err = cmp.Or(err, same(law.Unfree(law.Free(s.theta)), "Free then Unfree"))
		}
		if law.Traits.Movable {
			at, weights, placed := make([]float64, t.Model.Masses*law.Q), make([]float64, t.Model.Masses), law.Traits.NewTheta()
			law.Law.Masses(s.theta, at, weights)
			law.Law.Place(s.theta, at, weights, placed)
			err = cmp.Or(err, same(placed, "Masses then Place"))
		}
		return err
	})
}
