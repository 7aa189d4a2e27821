package delta

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers"
)

// Precision is an information matrix over the leading free coordinates. Along a flat
// axis the data say nothing: that is how a weight of zero, a shape at its bound or a
// mass at infinity shows, whatever the family.
type Precision struct {
	// Size counts the coordinates.
	Size int
	// Inverse is that of the information along the axes that are not flat.
	Inverse []float64
	flat    []axis
	// Scores holds each coordinate's n centred group scores, for a sandwich.
	Scores [][]float64
}

// axis is a principal axis of an information matrix.
type axis struct {
	direction []float64
	curvature float64
}

// newPrecision takes the leading block of a size×size information. The surface, if
// given, tells a small curvature that is real from one that is not.
func newPrecision(information []float64, size, leading int, surface *optimizers.Surface) *Precision {
	p := &Precision{Size: leading, Inverse: make([]float64, leading*leading)}
	if leading == 0 || !numeric.Finite(information...) {
		return p
	}
	block := mat.NewSymDense(size, information).SliceSym(0, leading)
	// An eigendecomposition costs some twenty inverses, and is needed only to find flat axes.
	if invertIfCurved(mat.NewSymDense(leading, p.Inverse), block) {
		return p
	}
	curvatures, directions := numeric.Eigen(mat.DenseCopyOf(block).RawMatrix().Data)
	for i, curvature := range curvatures {
		a := axis{direction: directions[i], curvature: curvature}
		if a.isFlat(slices.Max(curvatures), surface) {
			p.flat = append(p.flat, a)
		} else {
			numeric.AddOuter(p.Inverse, 1/curvature, a.direction, a.direction)
		}
	}
	return p
}

// doubtful is the curvature below which an axis may be flat, given the largest one.
// Finite differences leave about that much in a curvature that is truly zero.
func doubtful(largest float64) float64 { return 1e-2 + 1e-7*largest }

// invertIfCurved writes the inverse of an information that has no doubtful curvature,
// and reports whether that is so.
func invertIfCurved(inverse *mat.SymDense, information mat.Symmetric) bool {
	n := information.SymmetricDim()
	// No eigenvalue exceeds a norm.
	least := doubtful(mat.Norm(information, 1))
	lowered := mat.NewSymDense(n, nil)
	lowered.CopySym(information)
	for i := range n {
		lowered.SetSym(i, i, lowered.At(i, i)-least)
	}
	var factor mat.Cholesky
	if !factor.Factorize(lowered) || !factor.Factorize(information) {
		return false
	}
	if factor.InverseTo(inverse) != nil {
		inverse.Zero()
		return false
	}
	// gonum fills only the upper triangle.
	values := inverse.RawSymmetric().Data
	for r := range n {
		for c := range r {
			values[r*n+c] = values[c*n+r]
		}
	}
	return true
}

func (a axis) isFlat(largest float64, surface *optimizers.Surface) bool {
	switch {
	case a.curvature <= 0:
		return true
	case surface == nil:
		// An outer product of scores has only rounding error.
		return a.curvature < 1e-6+1e-12*largest
	}
	return a.curvature < doubtful(largest) && !a.quadratic(surface)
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

// IsFlatAlong says that a coordinate lies mostly in the flat axes. Its entry of Inverse is then no variance, however small.
func (p *Precision) IsFlatAlong(coordinate int) bool {
	share := 0.0
	for _, a := range p.flat {
		share += a.direction[coordinate] * a.direction[coordinate]
	}
	return share > 0.5
}

// solve returns the inverse of the information times a gradient.
func (p *Precision) solve(gradient []float64) []float64 {
	solution := make([]float64, p.Size)
	numeric.MulVec(solution, p.Inverse, gradient[:p.Size])
	return solution
}

// StandardError returns that of a function with the given gradient, by the delta
// method. It is NaN if the function owes most of its variance to flat axes.
func (p *Precision) StandardError(gradient []float64) float64 {
	// leastCurvature stands in for a flat axis's, which may be zero or less.
	const leastCurvature = 1e-8
	// The gradient is in the user's units, where its square could overflow.
	length := floats.Norm(gradient, 2)
	unit := floats.ScaleTo(make([]float64, len(gradient)), 1/length, gradient)
	influence := p.solve(unit)
	variance := numeric.Dot(influence, unit)
	unknown := 0.0
	for _, a := range p.flat {
		along := numeric.Dot(a.direction, unit)
		unknown += along * along / max(a.curvature, leastCurvature)
	}
	if !(unknown < variance) {
		return math.NaN()
	}
	if p.Scores == nil {
		return length * math.Sqrt(variance)
	}
	return length * numeric.Norm(p.groupInfluences(influence))
}

// groupInfluences returns how far each group moves the function whose gradient was solved for.
func (p *Precision) groupInfluences(solved []float64) []float64 {
	influences := make([]float64, len(p.Scores[0]))
	for c, weight := range solved {
		numeric.AddScaled(influences, weight, p.Scores[c])
	}
	return influences
}

// Covariance returns that of some functions with the given gradients. It leaves out the flat axes.
func (p *Precision) Covariance(gradients [][]float64) []float64 {
	n := len(gradients)
	left, right := make([][]float64, n), slices.Clone(gradients)
	for i, gradient := range gradients {
		left[i] = p.solve(gradient)
		if p.Scores != nil {
			left[i] = p.groupInfluences(left[i])
			right[i] = left[i]
		}
	}
	covariance := make([]float64, n*n)
	for r := range n {
		for c := range r + 1 {
			covariance[r*n+c] = vector.Dot(left[r], right[c][:len(left[r])])
			covariance[c*n+r] = covariance[r*n+c]
		}
	}
	return covariance
}

func outerProduct(scores [][]float64) (product []float64) {
	for _, a := range scores {
		for _, b := range scores {
			product = append(product, vector.Dot(a, b))
		}
	}
	return product
}
