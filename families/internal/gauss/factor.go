// Package gauss holds the normal part that every continuous family has: a term Le,
// with e ~ N(0, I) and L lower triangular and perhaps singular, and its posterior
// given a group.
//
// The package imports only core.
package gauss

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Factor looks after the Cholesky factor L of a covariance D = LL′. The lower
// triangle of L, row by row, is the start of theta, in the coordinates of
// [core.Shape.Basis], and the start of the values, in the user's units.
type Factor struct {
	// Q is the number of random terms, and Size the number of entries that L takes up.
	Q, Size int

	terms                   []string
	basis, inverse          []float64
	matrix, product, vector []float64
}

// NewFactor returns the factor for a shape.
func NewFactor(shape core.Shape) (*Factor, error) {
	q := len(shape.Terms)
	f := &Factor{
		Q: q, Size: q * (q + 1) / 2, terms: shape.Terms, basis: shape.Basis,
		matrix: make([]float64, q*q), product: make([]float64, q*q), vector: make([]float64, q),
	}
	if f.basis == nil {
		f.basis = numeric.Identity(q)
	}
	inverse, ok := numeric.Inverse(f.basis, q)
	if !ok {
		return nil, core.Refuse("the basis of the random terms is singular")
	}
	f.inverse = inverse
	return f, nil
}

// Names names the entries of L by row and column, such as "chol.age,(Intercept)".
func (f *Factor) Names() []string {
	names := make([]string, 0, f.Size)
	for a, term := range f.terms {
		for _, other := range f.terms[:a+1] {
			names = append(names, "chol."+term+","+other)
		}
	}
	return names
}

// VectorNames names the entries of a vector of effects, such as "skew.age".
func (f *Factor) VectorNames(vector string) []string {
	names := make([]string, f.Q)
	for a, term := range f.terms {
		names[a] = vector + "." + term
	}
	return names
}

// unpack returns L as a q×q matrix, which is valid until the next call.
func (f *Factor) unpack(theta []float64) []float64 {
	clear(f.matrix)
	numeric.UnpackLower(f.matrix, theta, f.Q)
	return f.matrix
}

func (f *Factor) pack(theta, matrix []float64) { numeric.AppendLower(theta[:0], matrix, f.Q) }

// Set makes D equal to scale times a positive semidefinite matrix.
func (f *Factor) Set(theta []float64, scale float64, covariance []float64) {
	for i := range f.matrix {
		f.matrix[i] = scale * covariance[i]
	}
	numeric.Cholesky(f.matrix, f.Q)
	f.pack(theta, f.matrix)
}

// Covariance writes scale times D.
func (f *Factor) Covariance(theta []float64, scale float64, covariance []float64) {
	l := f.unpack(theta)
	clear(covariance[:len(l)])
	numeric.AddMulByT(covariance, scale, l, l, f.Q)
}

// Distance returns x′D⁻¹x, which is +Inf if x lies outside the span of a singular D.
func (f *Factor) Distance(theta, x []float64) float64 {
	l := f.unpack(theta)
	for a := range f.Q {
		f.vector[a] = x[a] - numeric.Dot(f.vector[:a], l[a*f.Q:])
		if f.vector[a] != 0 {
			if l[a*f.Q+a] == 0 {
				return math.Inf(1)
			}
			f.vector[a] /= l[a*f.Q+a]
		}
	}
	return numeric.Dot(f.vector, f.vector)
}

// Draw writes a draw from N(0, scale²·D).
func (f *Factor) Draw(theta []float64, scale float64, source *rand.Rand, effect []float64) {
	for a := range f.Q {
		f.vector[a] = scale * source.NormFloat64()
		effect[a] = numeric.Dot(f.vector[:a+1], theta[a*(a+1)/2:])
	}
}

// Transform changes D to ADA′, and each of the vectors x, q numbers apiece, to Ax.
func (f *Factor) Transform(theta, a, vectors []float64) {
	numeric.Mul(f.product, a, f.unpack(theta), f.Q, f.Q, f.Q)
	numeric.Triangulate(f.product, f.Q)
	f.pack(theta, f.product)
	for ; len(vectors) > 0; vectors = vectors[f.Q:] {
		numeric.MulVec(f.vector, a, vectors[:f.Q])
		copy(vectors, f.vector)
	}
}

// Tidy gives L a diagonal that is not negative.
func (f *Factor) Tidy(theta []float64) {
	numeric.Triangulate(f.unpack(theta), f.Q)
	f.pack(theta, f.matrix)
}

// ToUser converts L and the vectors to the user's units, in place.
func (f *Factor) ToUser(values, vectors []float64) { f.Transform(values, f.basis, vectors) }

// FromUser is the inverse of ToUser.
func (f *Factor) FromUser(theta, vectors []float64) { f.Transform(theta, f.inverse, vectors) }

// Borrow copies L, in the user's units, from a fit that has one for the same terms.
func (f *Factor) Borrow(other *core.Fitted, values []float64) bool {
	if len(other.Names) < f.Size || len(other.Values) != len(other.Names) || !slices.Equal(other.Names[:f.Size], f.Names()) {
		return false
	}
	copy(values, other.Values[:f.Size])
	return true
}

// CheckFinite refuses values that are not numbers.
func CheckFinite(values []float64) error {
	if !numeric.Finite(values...) {
		return core.Refuse("the family's parameters must be finite numbers")
	}
	return nil
}
