// Package classes is the law of latent classes (Muthén and Shedden, 1999; Proust-Lima, Philipps
// and Liquet, 2017). Group j, with the predictors w_j, is of class k with the probability
//
//	π_jk = exp(w_j′γ_k) / Σ_l exp(w_j′γ_l).
//
// Given that, its rows have the linear predictor x′β + m′μ_k + z′u, where m holds the fixed columns
// of the mixture and u ~ N(0, D_k), and the response's dispersion is multiplied by exp(s_k). The
// μ_k, s_k and γ_k each add up to zero. With no u it is npml, and with one D it is normalmix.
//
// The package imports only core and core/numeric.
package classes

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Name is the family's. No registry holds it, since it needs the design that the key classes makes.
const Name = "classes"

// The values of the options residual and covariance.
const (
	Common = "common"
	Scaled = "scaled"
	Own    = "own"
)

// New returns the family. It serves a [core.Model] with Classes.
func New() core.Family { return family{} }

type family struct{}

func (family) Info() core.Info {
	return core.Info{Name: Name, Summary: "latent classes", Masses: true, Options: []core.Option{
		{Name: "residual", Type: "string", Summary: "common or own", Example: Own},
		{Name: "covariance", Type: "string", Summary: "common, scaled or own", Example: Scaled},
	}}
}

func (family) Bind(shape core.Shape) (core.Law, error) {
	var options struct{ Residual, Covariance string }
	if err := shape.Options.Decode(&options); err != nil {
		return nil, err
	}
	design := shape.Classes
	if design == nil {
		return nil, core.Refuse("it needs data that were built with classes")
	}
	l := &law{
		design: design, basis: shape.Basis, g: shape.Masses, q: len(shape.Terms),
		m: len(design.Mixture), r: len(design.Random), w: len(design.Membership),
		ownScales: options.Residual == Own, covariance: cmp.Or(options.Covariance, Common),
	}
	if !slices.Equal(design.Mixture, shape.Terms[:min(l.m, l.q)]) {
		return nil, core.Refuse("its random terms must start with those of the mixture")
	}
	if l.covariance == Scaled && l.r <= 1 {
		// The two are one model then, and a variance can reach zero only in this form.
		l.covariance = Own
	}
	l.layOut()
	return l, nil
}

// law keeps theta as one block for each class: μ, s, γ, the log of a factor, and the lower triangle
// of an L. The root of D_k is that factor times L. Unless each class has its own D, every block has the same L.
type law struct {
	core.BaseLaw
	design *core.ClassDesign
	basis  []float64
	// There are g classes, q columns of Z, m of the mixture, r normal effects and w predictors.
	g, q, m, r, w int
	ownScales     bool
	covariance    string

	mean, scale, membership, factor, root span
	// size is that of a block. contrasts lists the spans that are free, and add up to zero over the classes.
	size      int
	contrasts []span
}

// span is a part of a block.
type span struct{ from, to int }

func (s span) of(block []float64) []float64 { return block[s.from:s.to] }

func (l *law) layOut() {
	next := func(length int) span {
		l.size += length
		return span{l.size - length, l.size}
	}
	l.mean, l.scale, l.membership, l.factor, l.root = next(l.m), next(1), next(l.w), next(1), next(l.r*(l.r+1)/2)
	l.contrasts = []span{l.mean, l.membership}
	if l.ownScales {
		l.contrasts = append(l.contrasts, l.scale)
	}
	if l.covariance == Scaled {
		l.contrasts = append(l.contrasts, l.factor)
	}
}

func (l *law) block(theta []float64, k int) []float64 { return numeric.Row(theta, k, l.size) }

// roots counts the L that are free.
func (l *law) roots() int {
	if l.covariance == Own {
		return l.g
	}
	return 1
}

func (l *law) Traits() core.Traits {
	traits := core.Traits{
		Parameters: l.roots() * (l.root.to - l.root.from),
		Shifts:     slices.Collect(slices.Chunk(numeric.Identity(l.q), l.q))[:l.m],
		UsesBasis:  true, Free: true, Score: true, Movable: true,
	}
	for _, s := range l.contrasts {
		traits.Parameters += (l.g - 1) * (s.to - s.from)
	}
	for k := range l.g {
		for i := range l.size {
			traits.Names = append(traits.Names, fmt.Sprintf("class[%d].%d", k+1, i+1))
		}
	}
	return traits
}

func (l *law) Class(theta []float64, k int, out *core.Class) {
	block := l.block(theta, k)
	out.Mean = append(out.Mean[:0], l.mean.of(block)...)
	out.LogScale = block[l.scale.from]
	out.Membership = append(out.Membership[:0], l.membership.of(block)...)
	out.Root = numeric.Scale(append(out.Root[:0], l.root.of(block)...), math.Exp(block[l.factor.from]))
}

func (l *law) Count() int { return l.g }

func (l *law) OwnScales() bool { return l.ownScales }

func (l *law) MoveScales(theta, changes []float64) (mean float64) {
	for k, change := range changes {
		l.block(theta, k)[l.scale.from] += change
	}
	return l.centre(theta, l.scale.from)
}

// centre takes from one entry of every block their mean, and returns it.
func (l *law) centre(theta []float64, entry int) (mean float64) {
	for k := range l.g {
		mean += theta[k*l.size+entry] / float64(l.g)
	}
	for k := range l.g {
		theta[k*l.size+entry] -= mean
	}
	return mean
}

// Centre weighs the classes alike, since their shares depend on the groups. It also
// centres γ and the factors, which changes nothing.
func (l *law) Centre(theta, mean []float64) {
	clear(mean)
	for i := range l.m {
		mean[i] = l.centre(theta, l.mean.from+i)
	}
	for i := range l.w {
		l.centre(theta, l.membership.from+i)
	}
	factor := math.Exp(l.centre(theta, l.factor.from))
	for block := range slices.Chunk(theta, l.size) {
		numeric.Scale(l.root.of(block), factor)
	}
}

// Moments are those of the classes' means alone, for a group whose predictors are zero.
func (l *law) Moments(theta, mean, covariance []float64) {
	at, weights := make([]float64, l.g*l.q), make([]float64, l.g)
	l.Masses(theta, at, weights)
	clear(mean)
	clear(covariance)
	for k, weight := range weights {
		mass := numeric.Row(at, k, l.q)
		numeric.AddScaled(mean, weight, mass)
		numeric.AddOuter(covariance, weight, mass, mass)
	}
	numeric.AddOuter(covariance, -1, mean, mean)
}

// Free gives the contrasts of all the classes but the last, and then the roots.
func (l *law) Free(theta, free []float64) {
	free = free[:0]
	for k := range l.g - 1 {
		for _, s := range l.contrasts {
			free = append(free, s.of(l.block(theta, k))...)
		}
	}
	for k := range l.roots() {
		free = append(free, l.root.of(l.block(theta, k))...)
	}
}

func (l *law) Unfree(free, theta []float64) {
	clear(theta)
	last := l.block(theta, l.g-1)
	for k := range l.g - 1 {
		for _, s := range l.contrasts {
			numeric.AddScaled(s.of(last), -1, free)
			free = free[copy(s.of(l.block(theta, k)), free):]
		}
	}
	for k := range l.g {
		copy(l.root.of(l.block(theta, k)), free[k%l.roots()*(l.root.to-l.root.from):])
	}
}

// Score takes the gradient in the blocks to the free coordinates.
func (l *law) Score(theta []float64, stats *core.Statistics, gradient []float64) {
	scores := make([]float64, len(theta))
	for k := range stats.Classes {
		sums, block, score := &stats.Classes[k], l.block(theta, k), l.block(scores, k)
		copy(l.mean.of(score), sums.FixedScore)
		copy(l.scale.of(score), sums.ResponseScore)
		copy(l.membership.of(score), sums.Members)
		numeric.AddScaled(l.membership.of(score), -1, sums.Prior)
		factor := math.Exp(block[l.factor.from])
		score[l.factor.from] = factor * numeric.Dot(l.root.of(block), sums.LawScore)
		numeric.AddScaled(l.root.of(l.block(scores, k%l.roots())), factor, sums.LawScore)
	}
	last := l.block(scores, l.g-1)
	for k := range l.g - 1 {
		for _, s := range l.contrasts {
			numeric.AddScaled(s.of(l.block(scores, k)), -1, s.of(last))
		}
	}
	l.Free(scores, gradient)
}

func (l *law) Values(theta, values []float64) {
	copy(values, theta)
	l.convert(values, func(basis []float64) []float64 { return basis })
}

func (l *law) Restore(values, theta []float64) error {
	copy(theta, values)
	l.convert(theta, func(basis []float64) []float64 {
		inverse, _ := numeric.Inverse(basis, numeric.Side(basis)) // A failure shows below.
		return inverse
	})
	if !numeric.Finite(theta...) {
		return core.Refuse("the parameters of the classes must be finite")
	}
	return nil
}

// convert changes the coordinates of every block, by a function of each basis.
func (l *law) convert(theta []float64, change func(basis []float64) []float64) {
	if l.design.MembershipBasis == nil {
		return
	}
	// The basis of Z is triangular, so the mixture's columns have its leading corner.
	var corner []float64
	for i := range l.m {
		corner = append(corner, l.basis[i*l.q:][:l.m]...)
	}
	forMean, forMembership, forRoot := change(corner), change(l.design.MembershipBasis), change(l.design.WithinBasis)
	for block := range slices.Chunk(theta, l.size) {
		numeric.MulVec(l.mean.of(block), forMean, slices.Clone(l.mean.of(block)))
		numeric.MulVec(l.membership.of(block), forMembership, slices.Clone(l.membership.of(block)))
		if l.r > 0 {
			root := numeric.Product(forRoot, l.square(l.root.of(block)))
			numeric.Triangulate(root, l.r)
			l.setRoot(block, root)
		}
	}
}

// square unpacks a lower triangle.
func (l *law) square(packed []float64) []float64 {
	matrix := make([]float64, l.r*l.r)
	numeric.UnpackLower(matrix, packed, l.r)
	return matrix
}

func (l *law) setRoot(block, root []float64) { numeric.AppendLower(l.root.of(block)[:0], root, l.r) }
