package outside

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// system holds A block by block, and the curvatures that β has with it.
type system struct {
	algebra *dense.Algebra
	// factor holds each block's U, where A = U′U, and inverse its S = A⁻¹.
	factor, inverse []float64
	// factorised says that there is a factor, though it may be that of an earlier point.
	factorised bool
	// cross has a row of p for each column: the curvature between u and β. own is that in β alone.
	cross, own []float64
	// Under REML, the posterior of β has the covariance fixedCovariance. With it, u moves by −regression.
	fixedCovariance, regression []float64
}

func newSystem(d *design, algebra *dense.Algebra) system {
	last, p := d.blocks[len(d.blocks)-1], len(d.data.Fixed)
	stored := last.offset + last.size*last.size
	return system{algebra: algebra, factor: numeric.Large(stored), inverse: numeric.Large(stored), cross: make([]float64, d.size*p), own: make([]float64, p*p)}
}

func (b block) view(values []float64) dense.Matrix {
	return dense.View(values[b.offset:], b.size, b.size)
}

// findModes maximises Σ ℓ_j − ½|u|², and leaves A factorised there. It returns NaN if there is no mode.
func (e *Evaluator) findModes() float64 {
	// The search ends at a step of a millionth of a standard deviation, which the gradient allows for.
	chord := newton.Chord{Tolerance: 1e-12, Contraction: 0.02, Last: math.Inf(1)}
	return chord.FindMode(&modeSearch{Evaluator: e, origin: make([]float64, e.size), step: make([]float64, e.size)})
}

// modeSearch is the [newton.Posterior] of u.
type modeSearch struct {
	*Evaluator
	// step was found at origin, and height is that of the point in hand.
	origin, step         []float64
	originHeight, height float64
}

// Height sets slope too.
func (s *modeSearch) Height() float64 {
	s.visitGroups(func(w *worker, _ *core.Expected) {
		s.logLiks[w.group] = w.logLik
		copy(s.scores[w.first:], w.meanScores)
	})
	s.slope = s.project(s.scaled, s.scores)
	numeric.AddScaled(s.slope, -1, s.modes)
	s.height = numeric.Sum(s.logLiks) - numeric.Dot(s.modes, s.modes)/2
	return s.height
}

func (s *modeSearch) Factorise() (found, exact bool) {
	exact = s.factorise(true)
	return exact || s.factorise(false), exact
}

func (s *modeSearch) Solve() float64 {
	if !s.factorised {
		return math.NaN()
	}
	copy(s.origin, s.modes)
	s.originHeight = s.height
	return s.solve(s.step, s.slope)
}

func (s *modeSearch) Move(share float64) {
	// After a fall of farFall, nodes may have been placed where a posterior is one point. They are
	// dropped, since such nodes never show that it has moved.
	const farFall = 10
	if !(s.height > s.originHeight-farFall) {
		s.law.set(s.state.Theta)
	}
	floats.AddScaledTo(s.modes, s.origin, share, s.step)
}

// solve writes A⁻¹x, and returns x′A⁻¹x.
func (e *Evaluator) solve(dst, x []float64) float64 {
	copy(dst, x)
	for _, b := range e.blocks {
		dense.SolveVector(b.view(e.factor), dst[b.first:])
	}
	return numeric.Dot(dst, x)
}

// factorise forms A at the present u, and says whether it is positive definite. Unless it is to be
// exact it takes EM's curvature, which always is. The groups are added in order, on one goroutine.
func (e *Evaluator) factorise(exact bool) bool {
	clear(e.factor)
	clear(e.cross)
	clear(e.own)
	w := e.workers[0]
	for j := range e.data.Groups {
		w.load(j)
		w.addCurvature(exact)
	}
	e.factorised = true
	for _, b := range e.blocks {
		for c := range b.size {
			e.factor[b.offset+c*b.size+c]++
		}
		e.factorised = e.factorised && e.algebra.Cholesky(background, b.view(e.factor))
	}
	return e.factorised
}

// addCurvature adds the group's [V X]′(E[W] − Cov[s])[V X] to the system.
func (w *worker) addCurvature(exact bool) {
	touched, p := w.touched[w.group], len(w.data.Fixed)
	own, width := len(touched), len(touched)+p
	w.local = numeric.Zeros(w.local, width*width)
	if exact {
		w.findCurvatures()
		w.findDeviations(width)
		for k, probability := range w.posterior {
			numeric.Scale(numeric.Row(w.deviations, k, width), math.Sqrt(probability))
		}
		deviations := dense.View(w.deviations, len(w.posterior), width)
		w.algebra.SubtractProduct(background, dense.View(w.local, width, width), deviations.T(), deviations)
	} else {
		w.meanCurvatures = numeric.Zeros(w.meanCurvatures, w.n)
		numeric.AddMulTVec(w.meanCurvatures, 1, w.at.Weight, w.posterior)
	}

	b := w.blocks[w.home[w.group]]
	for i, curvature := range w.meanCurvatures {
		values, places := w.entries(i)
		for e, value := range values {
			row := numeric.Row(w.local, int(places[e]), width)
			for other, place := range places {
				row[place] += curvature * value * values[other]
			}
			numeric.AddScaled(row[own:], curvature*value, w.x(i))
		}
		numeric.AddOuter(w.own, curvature, w.x(i), w.x(i))
	}
	for r, column := range touched {
		from, to := numeric.Row(w.local, r, width), numeric.Row(w.factor[b.offset:], int(column)-b.first, b.size)
		for c := r; c < own; c++ {
			to[int(touched[c])-b.first] += from[c]
		}
		numeric.AddScaled(numeric.Row(w.cross, int(column), p), 1, from[own:])
	}
	for r := range p {
		numeric.AddScaled(numeric.Row(w.own, r, p), 1, w.local[(own+r)*width+own:])
	}
}

// logRoot returns ½ log|A|.
func (e *Evaluator) logRoot() (sum float64) {
	for _, b := range e.blocks {
		sum += e.logRootOf(b)
	}
	return sum
}

func (e *Evaluator) logRootOf(b block) (sum float64) {
	for c := range b.size {
		sum += math.Log(e.factor[b.offset+c*b.size+c])
	}
	return sum
}

// fixedInformation returns the curvature in β with all the effects integrated out. It sets regression.
func (e *Evaluator) fixedInformation() []float64 {
	p := len(e.data.Fixed)
	information, columns := append([]float64(nil), e.own...), numeric.Transpose(e.cross, e.size, p)
	solved := make([]float64, len(columns))
	for c := range p {
		e.solve(numeric.Row(solved, c, e.size), numeric.Row(columns, c, e.size))
		numeric.AddMulTVec(numeric.Row(information, c, p), -1, e.cross, numeric.Row(solved, c, e.size))
	}
	e.regression = numeric.Transpose(solved, p, e.size)
	return information
}

// restriction returns what REML takes from the log-likelihood: ½ log|X′V⁻¹X/2π|. It sets fixedCovariance.
func (e *Evaluator) restriction() (sum float64) {
	p, root := len(e.data.Fixed), e.fixedInformation()
	numeric.CholeskyAbove(root, p, 0, 0)
	e.fixedCovariance = numeric.Identity(p)
	for c := range p {
		numeric.Solve(root, numeric.Row(e.fixedCovariance, c, p))
		sum += math.Log(root[c*p+c]) - math.Log(2*math.Pi)/2
	}
	return sum
}

// invert finds S. Under REML it takes in the uncertainty of β.
func (e *Evaluator) invert() {
	p := len(e.data.Fixed)
	for _, b := range e.blocks {
		e.algebra.Invert(background, b.view(e.inverse), b.view(e.factor))
		if e.setup.REML {
			regression, moved := dense.View(e.regression[b.first*p:], b.size, p), dense.View(make([]float64, b.size*p), b.size, p)
			e.algebra.SubtractProduct(background, moved, regression, dense.View(e.fixedCovariance, p, p))
			e.algebra.SubtractProduct(background, b.view(e.inverse), moved, regression.T())
		}
	}
}

// splits says whether a mode is about to split in two. Its curvature then vanishes, and −½ log|A| grows
// without limit though the integral does not. A climb would be drawn there, so such a point has no likelihood.
func (e *Evaluator) splits() bool {
	// Rows seldom leave an effect less sure than it was without them, and twice its SD is far beyond that.
	const mostVariance = 4
	for _, b := range e.blocks {
		for c := range b.size {
			if !(e.inverse[b.offset+c*b.size+c] <= mostVariance) {
				return true
			}
		}
	}
	return false
}

// levelInverse returns the square of S for the q effects of one level, from a column on.
func (e *Evaluator) levelInverse(b block, column, q int) []float64 {
	square := make([]float64, 0, q*q)
	for r := range q {
		square = append(square, e.inverse[b.offset+(column-b.first+r)*b.size+column-b.first:][:q]...)
	}
	return square
}

// findLocalInverse fills local with the posterior covariance of the group's columns, and returns their
// number. Under REML those of X are among them.
func (w *worker) findLocalInverse() (width int) {
	touched, b, p := w.touched[w.group], w.blocks[w.home[w.group]], len(w.data.Fixed)
	own := len(touched)
	width = own
	if w.setup.REML {
		width += p
	}
	w.local = numeric.Zeros(w.local, width*width)
	for r, column := range touched {
		from, to := numeric.Row(w.inverse[b.offset:], int(column)-b.first, b.size), numeric.Row(w.local, r, width)
		for c, other := range touched {
			to[c] = from[int(other)-b.first]
		}
		if w.setup.REML {
			numeric.AddMulTVec(to[own:], -1, w.fixedCovariance, numeric.Row(w.regression, int(column), p))
		}
	}
	for r := own; r < width; r++ {
		for c := range own {
			w.local[r*width+c] = w.local[c*width+r]
		}
		copy(w.local[r*width+own:], numeric.Row(w.fixedCovariance, r-own, p))
	}
	return width
}
