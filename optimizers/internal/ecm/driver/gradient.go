package driver

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/newton"
	"github.com/ranef-project/ranef/core/numeric"
)

// differenceStep is the length of a finite difference in the free coordinates. It is about
// the cube root of a float64's precision, where a central difference errs least.
const differenceStep = 1e-5

// Gradient writes the log-likelihood's gradient in the free coordinates, at an evaluated
// point with those coordinates. The E-step has the makings of it: the gradient is that of
// the expected complete log-likelihood (Fisher's identity; Louis, 1982, equation 3.1).
func (d *Driver) Gradient(p *Point, free, gradient []float64) {
	if math.IsNaN(p.LogLik) {
		for i := range gradient {
			gradient[i] = math.NaN()
		}
		return
	}
	beta, phi, law := d.split(gradient)
	copy(beta, p.FixedScore)
	if len(phi) > 0 {
		all := vector(len(p.Phi))
		d.kind.responseScore(p, all)
		copy(phi, all[len(all)-len(phi):])
	}
	switch {
	case len(p.LawScore) > 0:
		copy(law, p.LawScore)
	case d.Traits.Score:
		d.blocks.begin(&p.Expected, &p.State, 1)
		d.Law.Score(p.Theta, d.kind.statistics(d.blocks), law)
	default:
		d.differenceLaw(p, free, law)
	}
	_, _, lawFree := d.split(free)
	d.penalise(lawFree, law, nil)
}

// differenceLaw writes the law's part of the gradient, by central differences.
func (d *Driver) differenceLaw(p *Point, free, gradient []float64) {
	objective := d.kind.objective(p)
	theta := slices.Clone(p.Theta)
	_, _, x := d.split(slices.Clone(free))
	valueAt := func(i int, change float64) float64 {
		old := x[i]
		x[i] += change
		d.Law.Unfree(x, theta)
		x[i] = old
		return objective(theta)
	}
	for i := range gradient {
		ahead := valueAt(i, differenceStep)
		behind := valueAt(i, -differenceStep)
		gradient[i] = (ahead - behind) / (2 * differenceStep)
	}
}

// ProfileFixed takes β to its best value for a point's variances, where the log-likelihood is
// quadratic in it. EM gets there only slowly, while the variances drift.
func (d *Driver) ProfileFixed(p *Point) {
	if d.Capabilities.FixedInformation == nil || !d.Traits.Gaussian {
		return
	}
	d.Evaluate(p)
	if math.IsNaN(p.LogLik) {
		return
	}
	factor, step := vector(d.P*d.P), slices.Clone(p.FixedScore)
	d.Capabilities.FixedInformation(&p.State, factor)
	numeric.CholeskyAbove(factor, d.P, 0, 0)
	numeric.Solve(factor, step)
	numeric.AddScaled(p.Beta, 1, step)
}

// knownCoordinates is the number of leading coordinates whose block of the information
// takes no differences: those of β, or none.
func (d *Driver) knownCoordinates() int {
	// The block costs one E-step under normal effects, and several otherwise, since it is not vectorised.
	const leastWorthwhile = 8
	if d.Capabilities.FixedInformation != nil && (d.P >= leastWorthwhile || d.Traits.Gaussian) {
		return d.P
	}
	return 0
}

// hessianSteps is the number of E-steps in a Hessian by forward differences.
func (d *Driver) hessianSteps() int { return d.Dimension() - d.knownCoordinates() }

// Information evaluates a point with the given free coordinates, and returns minus the Hessian in those
// and then in ψ. It serves standard errors. If the evaluator records groups, it returns each coordinate's group scores too.
//
// Normal effects on many groups take forward differences where each E-step is a quadrature.
// They have no flat directions to tell apart, and the error is one part in about 100,000.
// So do many rows whose groups are tied, where each E-step factorises a dense block.
func (d *Driver) Information(p *Point, free []float64) (information []float64, scores [][]float64) {
	const manyGroups, manyRows = 1000, 5000
	var gradient, logLiks []float64
	if record := d.Capabilities.RecordGroups; record != nil {
		logLiks, scores = vector(len(d.Data.Groups)), make([][]float64, len(free))
		record(logLiks)
		defer record(nil)
	}
	d.Evaluate(p)
	if d.Traits.Gaussian && !d.ResponseTraits.Gaussian && len(d.Data.Groups) >= manyGroups || d.Capabilities.Tied && len(d.Data.Y) >= manyRows {
		gradient = vector(len(free))
		d.Gradient(p, free, gradient)
	}
	differences := d.differences(p, free, gradient)
	differences.At, differences.Parts, differences.PartSlopes = slices.Concat(free, p.Psi), logLiks, scores
	step := d.stepFor(p, psiSecondStep, 4)
	if d.knowsPsiGradient(p) {
		differences.Leading, differences.Dear = len(differences.At), len(p.Psi)
		step = d.stepFor(p, psiStep, 3)
	}
	for i := range p.Psi {
		differences.Steps = append(differences.Steps, step*d.model.Errors.Scale(p.Psi, i))
	}
	return differences.Information(), scores
}

// differences gives the information in the free coordinates at an evaluated point. If the gradient
// there is given they are forward ones, which are good enough for a Newton step.
func (d *Driver) differences(p *Point, free, gradient []float64) newton.Differences {
	near, usual, known := d.NewPoint(), d.kind.informationStep(p), d.knownCoordinates()
	near.Set(p)
	differences := newton.Differences{
		At: free, Steps: slices.Repeat([]float64{usual}, len(free)), Leading: len(free), Value: p.LogLik,
		Gradient: gradient, Known: vector(known * known),
		Shorten: func(step, curvature float64) float64 { return d.shorten(step, usual, curvature) },
		Evaluate: func(x, gradient []float64) float64 {
			d.Unfree(x[:len(free)], near)
			copy(near.Psi, x[len(free):])
			d.Evaluate(near)
			if gradient != nil {
				d.Gradient(near, x[:len(free)], gradient[:len(free)])
			}
			if len(gradient) > len(free) {
				copy(gradient[len(free):], d.PsiGradient(near))
			}
			return near.LogLik
		},
	}
	if known > 0 && d.ctx.Err() == nil {
		d.Capabilities.FixedInformation(&p.State, differences.Known)
	}
	return differences
}

// shorten returns the step of a difference that suits a curvature. A group's likelihood is close
// to quadratic only over a small part of that group's own standard error. Where σ is tiny, the
// usual step is too large a part of it.
func (d *Driver) shorten(step, usual, curvature float64) float64 {
	const (
		// A step may be tooLong times the usual one, measured in a group's standard errors.
		// One that is longer is cut to safe times.
		tooLong, safe = 300, 30
		// A usual step that rounding has lengthened counts as no more than this.
		longestUsual = 3e-4
	)
	usual = min(usual, longestUsual)
	standardised := step * math.Sqrt(math.Abs(curvature)/float64(len(d.Data.Groups)))
	if standardised > tooLong*usual {
		return step * safe * usual / standardised
	}
	return step
}
