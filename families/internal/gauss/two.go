package gauss

import "math"

// Most models with more than an intercept have two random terms, and their time goes into each
// group's 2×2 algebra. The types here hold that by value, so that it stays in registers.

// Pair is a vector of two terms.
type Pair struct{ X, Y float64 }

// Symmetric is the matrix [XX XY; XY YY].
type Symmetric struct{ XX, XY, YY float64 }

// PairAt returns row i of a matrix with two columns.
func PairAt(matrix []float64, i int) Pair { return Pair{matrix[2*i], matrix[2*i+1]} }

// Dot returns a′b.
func (a Pair) Dot(b Pair) float64 { return a.X*b.X + a.Y*b.Y }

// Plus returns a + s·b.
func (a Pair) Plus(s float64, b Pair) Pair { return Pair{a.X + s*b.X, a.Y + s*b.Y} }

// AddTo adds s·a to row i of a matrix with two columns.
func (a Pair) AddTo(matrix []float64, i int, s float64) {
	matrix[2*i] += s * a.X
	matrix[2*i+1] += s * a.Y
}

// Times returns Ab.
func (a Symmetric) Times(b Pair) Pair { return Pair{a.XX*b.X + a.XY*b.Y, a.XY*b.X + a.YY*b.Y} }

// Plus returns A + s·B.
func (a Symmetric) Plus(s float64, b Symmetric) Symmetric {
	return Symmetric{a.XX + s*b.XX, a.XY + s*b.XY, a.YY + s*b.YY}
}

// PlusSquare returns A + s·bb′.
func (a Symmetric) PlusSquare(s float64, b Pair) Symmetric {
	return Symmetric{a.XX + s*b.X*b.X, a.XY + s*b.X*b.Y, a.YY + s*b.Y*b.Y}
}

// AddTo adds A to a 2×2 matrix.
func (a Symmetric) AddTo(matrix []float64) {
	m := (*[4]float64)(matrix)
	m[0], m[1], m[2], m[3] = m[0]+a.XX, m[1]+a.XY, m[2]+a.XY, m[3]+a.YY
}

// Two is a [Posterior] of two terms. A shift μ of the law multiplies a group's integral by
// exp(μ′r − ½ μ′Sμ), and leaves the residual r − Sμ.
type Two struct {
	// LogRoot and Covariance are as in [Posterior]. Information is S = P − PMP.
	LogRoot                 float64
	Covariance, Information Symmetric
	// Quadratic is P, Mean is Mh, Residual is r = h − PMh, and Fit is h′Mh.
	Quadratic      Symmetric
	Mean, Residual Pair
	Fit            float64

	factor      [3]float64
	prior       Symmetric
	determinant float64
}

// Reset takes L from the start of theta.
func (t *Two) Reset(theta []float64) {
	l := [3]float64(theta)
	t.factor, t.prior = l, Symmetric{l[0] * l[0], l[0] * l[1], l[1]*l[1] + l[2]*l[2]}
	t.determinant = l[0] * l[2] * l[0] * l[2]
}

// Condition takes the P and h at the start of quadratic and linear. By the adjugates of 2×2 matrices,
// |W|·M = D + |D|·adj P and |W|·S = P + |P|·adj D, which take no difference of large numbers.
func (t *Two) Condition(quadratic, linear []float64) {
	d, p, h := t.prior, Symmetric{quadratic[0], quadratic[1], quadratic[3]}, PairAt(linear, 0)
	own := max(p.XX*p.YY-p.XY*p.XY, 0)
	whole := 1 + max(d.XX*p.XX+2*d.XY*p.XY+d.YY*p.YY, 0) + t.determinant*own
	inverse := 1 / whole
	m := Symmetric{(d.XX + t.determinant*p.YY) * inverse, (d.XY - t.determinant*p.XY) * inverse, (d.YY + t.determinant*p.XX) * inverse}
	t.Information = Symmetric{(p.XX + own*d.YY) * inverse, (p.XY - own*d.XY) * inverse, (p.YY + own*d.XX) * inverse}
	t.Quadratic, t.Covariance, t.Mean = p, m, m.Times(h)
	t.Residual, t.Fit = h.Plus(-1, p.Times(t.Mean)), h.Dot(t.Mean)
	t.LogRoot = math.Log(whole) / 2
}

// AddScore adds the gradient in the lower triangle of L, from the sum over groups of E[rr′] − S.
func (t *Two) AddScore(score []float64, excess Symmetric) {
	l := t.factor
	score[0] += excess.XX*l[0] + excess.XY*l[1]
	score[1] += excess.XY*l[0] + excess.YY*l[1]
	score[2] += excess.YY * l[2]
}
