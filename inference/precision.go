package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers"
)

// precision is an information matrix over the leading free coordinates, split into
// principal axes. Along a flat axis the data say nothing: that is how a weight of
// zero, a shape at its bound or a mass at infinity shows, whatever the family.
type precision struct {
	axes []axis
	// scores holds each coordinate's n centred group scores, for a sandwich.
	scores [][]float64
}

type axis struct {
	direction []float64
	curvature float64
	flat      bool
}

// precisions returns the precision of all coordinates, and the one for the fixed
// effects. With normal effects and errors the latter is X′V⁻¹X, the block of β alone.
func precisions(s *optimizers.Solution, surface *optimizers.Surface, kind Errors) (all, fixed *precision) {
	var scores [][]float64
	if kind != Observed {
		scores = groupScores(surface)
	}
	size := len(surface.At)
	if kind == Scores {
		all = newPrecision(outerProduct(scores), size, size, nil)
		return all, all
	}
	information := surface.Information()
	all = newPrecision(information, size, size, surface)
	if fixed = all; s.Traits().Gaussian && s.ResponseTraits().Gaussian {
		fixed = newPrecision(information, size, len(s.Data().Fixed), surface)
	}
	all.scores, fixed.scores = scores, scores
	return all, fixed
}

// newPrecision takes the leading block of a size×size information. The surface, if
// given, tells a small curvature that is real from one that is not.
func newPrecision(information []float64, size, leading int, surface *optimizers.Surface) *precision {
	p := &precision{}
	var eigen mat.EigenSym
	if leading == 0 || !numeric.Finite(information...) || !eigen.Factorize(mat.NewSymDense(size, information).SliceSym(0, leading), true) {
		return p
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	largest := slices.Max(values)
	for i, value := range values {
		a := axis{direction: mat.Col(nil, i, &vectors), curvature: value}
		switch {
		case value <= 0:
			a.flat = true
		case surface == nil:
			a.flat = value < 1e-6+1e-12*largest
		case value < 1e-2+1e-7*largest:
			a.flat = !a.quadratic(surface)
		}
		p.axes = append(p.axes, a)
	}
	return p
}

// quadratic says whether the log-likelihood falls, a little way along the axis on
// both sides, by about as much as its curvature promises.
func (a axis) quadratic(surface *optimizers.Surface) bool {
	const reach = 0.2 // in standard errors
	top := surface.LogLik(surface.At)
	for _, side := range []float64{-reach, reach} {
		x := slices.Clone(surface.At)
		numeric.AddScaled(x[:len(a.direction)], side/math.Sqrt(a.curvature), a.direction)
		if ratio := (top - surface.LogLik(x)) / (reach * reach / 2); !(ratio > 0.25 && ratio < 4) {
			return false
		}
	}
	return true
}

// standardError returns that of a function with the given gradient, by the delta
// method. It is NaN if the function owes most of its variance to flat axes.
func (p *precision) standardError(gradient []float64) float64 {
	const leastCurvature = 1e-8
	// The gradient is in the user's units, where its square could overflow.
	length := floats.Norm(gradient, 2)
	variance, unknown := 0.0, 0.0
	influence := make([]float64, len(p.axes))
	for _, a := range p.axes {
		along := numeric.Dot(a.direction, gradient) / length
		if a.flat {
			unknown += along * along / max(a.curvature, leastCurvature)
			continue
		}
		variance += along * along / a.curvature
		numeric.AddScaled(influence, along/a.curvature, a.direction)
	}
	if !(unknown < variance) {
		return math.NaN()
	}
	if p.scores == nil {
		return length * math.Sqrt(variance)
	}
	effects := make([]float64, len(p.scores[0]))
	for c, weight := range influence {
		numeric.AddScaled(effects, weight, p.scores[c])
	}
	return length * numeric.Norm(effects)
}

// groupScores returns, for each coordinate, the slopes of the groups' log-likelihoods
// about their mean. That mean is zero but for REML and a response with a corner.
func groupScores(surface *optimizers.Surface) [][]float64 {
	scores, x := make([][]float64, len(surface.At)), slices.Clone(surface.At)
	for c, centre := range surface.At {
		x[c] = centre + step
		scores[c] = surface.GroupLogLiks(x)
		x[c] = centre - step
		floats.Sub(scores[c], surface.GroupLogLiks(x))
		x[c] = centre
		floats.Scale(1/(2*step), scores[c])
		floats.AddConst(-floats.Sum(scores[c])/float64(len(scores[c])), scores[c])
	}
	return scores
}

func outerProduct(scores [][]float64) (product []float64) {
	for _, a := range scores {
		for _, b := range scores {
			product = append(product, floats.Dot(a, b))
		}
	}
	return product
}
