package rules

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core/numeric"
)

// jacobian returns the derivatives of the fingerprint in the free coordinates, a row for each group.
func (t *trial) jacobian(s state) *mat.Dense {
	law, free := t.law, t.law.Free(s.theta)
	jacobian := mat.NewDense(len(s.groups.Rows), len(free), nil)
	fd.Jacobian(jacobian, func(fingerprint, free []float64) {
		copy(fingerprint, law.Fingerprint(law.Centred(law.Unfree(free)), s.groups))
	}, free, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-5})
	return jacobian
}

func checkScore(t *trial) error {
	law := t.law
	switch {
	case !law.Traits.Score || !law.Traits.Free || law.Traits.DensityOnly:
		return Skip("the law declares no score")
	case law.Traits.Parameters == 0:
		return Skip("the law has no parameters")
	}
	return t.eachState(func(s state) error {
		score, differences := make([]float64, law.Traits.Parameters), make([]float64, law.Traits.Parameters)
		_, stats := law.Expect(s.theta, s.groups)
		law.Law.Score(s.theta, stats, score)
		jacobian := t.jacobian(s)
		for j := range s.groups.Rows {
			floats.Add(differences, jacobian.RawRowView(j))
		}
		return within(distance(differences, score), 1e-4, "Score misses the finite differences")
	})
}

// checkParameters counts the directions in which the free coordinates, and those in
// which Update, can move the fingerprint. A rank falls at special points, such as where
// two masses meet, so it takes the greatest that it finds.
func checkParameters(t *trial) error {
	const rounds = 20
	declared, found := t.law.Traits.Parameters, 0
	for range rounds {
		for _, s := range t.states() {
			// Only an Update can show more directions than are declared.
			if found == declared && t.law.Traits.DensityOnly {
				break
			}
			reached, err := t.rankAt(s)
			if err != nil {
				return fmt.Errorf("%s, %w", s.origin, err)
			}
			found = max(found, reached)
		}
		if found >= declared {
			break
		}
	}
	if found != declared {
		return &Miss{Size: math.Abs(float64(found - declared)), text: fmt.Sprintf("the law declares %d parameters, but the rank is %d", declared, found)}
	}
	return nil
}

func (t *trial) rankAt(s state) (reached int, err error) {
	traits := t.law.Traits
	if !traits.DensityOnly {
		reached, err = rank(t.updates(s), 1e-4)
	}
	if err == nil && reached <= traits.Parameters && traits.Parameters > 0 && traits.Free {
		return rank(t.jacobian(s), 1e-7)
	}
	return reached, err
}

// updates returns the changes that small changes of the data make to an update's
// fingerprint, over their size. They span the directions that Update can take.
func (t *trial) updates(s state) *mat.Dense {
	const size, spare = 1e-7, 3
	law := t.law
	base := law.Fingerprint(law.Updated(s.theta, s.groups), s.groups)
	changes := mat.NewDense(law.Traits.Parameters+spare, len(base), nil)
	for i := range law.Traits.Parameters + spare {
		moved := law.Updated(s.theta, specimen.Jittered(s.groups, size, t.source))
		floats.SubTo(changes.RawRowView(i), law.Fingerprint(moved, s.groups), base)
	}
	changes.Scale(1/size, changes)
	return changes
}

// rank counts the singular values above a share of the largest, or of 1 if that is more.
func rank(m *mat.Dense, share float64) (count int, err error) {
	var svd mat.SVD
	if !numeric.Finite(m.RawMatrix().Data...) || !svd.Factorize(m, mat.SVDNone) {
		return 0, errors.New("a small step gives a log-likelihood that is not finite")
	}
	values := svd.Values(nil)
	return floats.Count(func(v float64) bool { return v > share*max(values[0], 1) }, values), nil
}
