package optimizers

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/crossed"
)

// factorsUnits converts between the points of a [factorsEngine] and the user's parameters.
// One goroutine may use it at a time.
type factorsUnits struct {
	*factorsEngine
	// law is the first term's, in working coordinates. Its free coordinates are the root's.
	law core.Law
}

func (e *factorsEngine) newUnits() (*factorsUnits, error) {
	law, err := e.frames[0].Law(e.model)
	return &factorsUnits{e, law}, err
}

// rootUnit is what the roots are relative to, given the working φ.
func (u *factorsUnits) rootUnit(phi []float64) float64 {
	if u.response.Traits().Gaussian {
		return math.Exp(phi[0] / 2)
	}
	return 1
}

// parameters takes a point to the user's units.
func (u *factorsUnits) parameters(x []float64) core.Parameters {
	fixed, response := u.working.Fixed, u.response.Traits()
	p := core.Parameters{
		Fixed:    u.frames[0].UserFixed(x[:fixed]),
		Response: make([]float64, len(response.Names)),
		Family:   make([]float64, len(u.law.Traits().Names)),
	}
	phi := slices.Clone(x[fixed : fixed+response.Parameters])
	unit := u.rootUnit(phi)
	if response.Gaussian {
		phi[0] += math.Log(u.meanWeight)
	}
	u.frames[0].Rescale(phi, 1)
	if u.model.Structure.Known() {
		phi[0] = 0
	}
	u.response.Values(phi, p.Response)

	roots := u.working.Roots(x)
	var covariances [][]float64
	for t, root := range roots {
		q := len(u.terms[t].Random)
		floats.Scale(unit, root)
		covariance := make([]float64, q*q)
		numeric.Mul(covariance, root, numeric.Transpose(root, q, q), q, q, q)
		u.frames[t].UserEffects(nil, covariance)
		covariances = append(covariances, covariance)
	}
	p.Covariance, p.Further = covariances[0], covariances[1:]
	theta := u.law.Traits().NewTheta()
	u.law.Unfree(crossed.Point(nil, roots[:1]), theta)
	u.law.Values(theta, p.Family)
	return p
}

// point is the inverse of parameters. It refuses parameters that are not the model's.
func (u *factorsUnits) point(p core.Parameters) ([]float64, error) {
	fixed, response, law := u.working.Fixed, u.response.Traits(), u.law.Traits()
	if len(p.Fixed) != fixed || len(p.Response) != len(response.Names) || len(p.Family) != len(law.Names) {
		return nil, core.Refuse("%s takes %d fixed, %d response and %d family parameters, not %d, %d and %d", u.label(),
			fixed, len(response.Names), len(law.Names), len(p.Fixed), len(p.Response), len(p.Family))
	}
	if err := p.CheckFurther(u.problem.data.Further); err != nil {
		return nil, err
	}
	x := make([]float64, fixed+response.Parameters)
	if err := u.frames[0].WorkingFixed(x[:fixed], p.Fixed); err != nil {
		return nil, err
	}
	phi := x[fixed:]
	if err := u.response.Restore(p.Response, phi); err != nil {
		return nil, fmt.Errorf("response %s: %w", u.model.Response.Info().Name, err)
	}
	u.frames[0].Rescale(phi, -1)
	if response.Gaussian {
		phi[0] -= math.Log(u.meanWeight)
	}

	theta, packed := law.NewTheta(), make([]float64, law.Parameters)
	if err := u.law.Restore(p.Family, theta); err != nil {
		return nil, fmt.Errorf("%s: %w", u.label(), err)
	}
	u.law.Free(theta, packed)
	for t, covariance := range p.Further {
		packed = crossed.Point(packed, [][]float64{u.workingRoot(t+1, covariance)})
	}
	floats.Scale(1/u.rootUnit(phi), packed)
	return append(x, packed...), u.law.Err()
}

// workingRoot returns the lower triangular root, in a term's working coordinates, of a
// covariance in the user's. That may be singular.
func (u *factorsUnits) workingRoot(term int, covariance []float64) []float64 {
	q := len(u.terms[term].Random)
	// Each row of the covariance is a vector of effects, and then so is each column.
	half := slices.Clone(covariance)
	u.frames[term].WorkingEffects(half)
	root := numeric.Transpose(half, q, q)
	u.frames[term].WorkingEffects(root)
	numeric.Cholesky(root, q)
	return root
}

// withoutKnown returns a point, or anything else with a row of that width for each of its
// coordinates, without the row of a σ² that is given.
func (e *factorsEngine) withoutKnown(rows []float64, width int) []float64 {
	if !e.model.Structure.Known() {
		return rows
	}
	first := e.working.Fixed * width
	return slices.Concat(rows[:first], rows[first+width:])
}

// withKnown is the inverse of withoutKnown, for a point.
func (e *factorsEngine) withKnown(x []float64) []float64 {
	if !e.model.Structure.Known() {
		return x
	}
	return slices.Insert(slices.Clone(x), e.working.Fixed, math.Log(e.working.KnownVariance))
}
