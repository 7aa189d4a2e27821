package summary

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/vector"
	"github.com/ranef-project/ranef/optimizers/internal/kernel"
	"github.com/ranef-project/ranef/optimizers/internal/law/marginal"
)

// evaluator takes E-steps for point masses. With X = [Z_s E], β = (β_s, β_e),
// r = y − Eβ_e and c_k = b_k + β_s, group j's log-likelihood at point k is
//
//	(c_k′Z′r − ½ c_k′Z′Z c_k − ½ r′r)/σ² − ½ n_j log 2πσ².
//
// The first two terms are linear in the group's features; the rest is the same at
// every point, and is only needed in total.
type evaluator struct {
	*featureBlocks
	law    core.Law
	points int
	team   *numeric.Team
	// scratch has a worker's scores, tops and totals.
	scratch [][]float64
	// parts has a task's K×m sums, or those of a basis, then its log sum and the size of the terms in that.
	parts                 [][]float64
	weights, coefficients []float64
	// residual is (−β_e, 1), which takes [E y] to r.
	residual, centre []float64
	// summed is the residual of an E-step's scores. It is just 1 where they are given Z′r.
	summed, other []float64
	// expanded takes the sums of all the features, from those of a basis.
	expanded []float64
	// informer is made when it is first needed.
	informer *marginal.Informer
}

func (s *featureBlocks) Evaluator(laws []core.Law, _ core.Distribution) core.Evaluator {
	points := laws[0].Traits().Points
	e := &evaluator{
		featureBlocks: s, law: laws[0], points: points,
		weights: make([]float64, points), coefficients: make([]float64, points*s.m),
		residual: make([]float64, s.p-s.shared+1), centre: make([]float64, s.q),
	}
	for range laws {
		e.scratch = append(e.scratch, make([]float64, (points+2)*blockGroups+e.wideRoom()))
	}
	for range s.tasks() {
		// The spare capacity keeps two tasks' sums out of one cache line.
		e.parts = append(e.parts, make([]float64, points*s.m+2, points*s.m+2+8))
	}
	e.summed = e.residual
	if e.isWide() {
		e.summed = []float64{1}
	}
	e.team = numeric.NewTeam(len(laws), e.sumTask)
	return e
}

// load writes the support points, sets their coefficients, and returns 1/σ². residual takes the
// features of each random term to its entry of Z′r.
func (e *evaluator) load(state *core.State, at, residual []float64) (precision float64) {
	precision = e.begin(state)
	e.law.Points(state.Theta, at, e.weights)
	features := e.narrow() + e.q*(len(residual)-1)
	e.coefficients = e.coefficients[:e.points*features]
	vector.Log(e.weights, e.weights, e.portable)
	for k, logWeight := range e.weights {
		// An empty point's log weight stays finite, since padding multiplies it by zero.
		e.coefficients[k*features] = max(logWeight, -1e6)
		e.setCoefficients(numeric.Row(e.coefficients, k, features), at[k*e.q:(k+1)*e.q], state.Beta, residual, precision)
	}
	return precision
}

func (e *evaluator) Expect(state *core.State, out *core.Expected) {
	precision := e.load(state, out.At, e.summed)
	if !numeric.Finite(e.coefficients...) {
		out.LogLik = math.NaN()
		return
	}
	e.team.Run(len(e.parts))
	sums := e.parts[0]
	for _, part := range e.parts[1:] {
		numeric.AddScaled(sums, 1, part)
	}
	squares := e.expectFixed(state.Beta, precision, out)
	logSum, size := sums[len(sums)-2], sums[len(sums)-1]
	out.LogLik = logSum - (squares+float64(e.rows)*(state.Phi[0]+math.Log(2*math.Pi)))/2
	out.Noise = 0x1p-52 * (size + squares + math.Abs(out.LogLik))
	width := e.m
	if b := e.basis; b != nil {
		e.expanded = numeric.Resize(e.expanded, e.points*b.width)
		e.kernel.Scores(e.expanded, sums, b.expansion, e.points, b.size, b.width)
		sums, width = e.expanded, b.width
	}
	for k := range e.points {
		squares -= e.expectPoint(k, sums[k*width:][:e.m], state.Beta, precision, out)
	}
	out.ResponseSums[0], out.ResponseSums[1] = float64(e.rows), squares
}

// begin sets residual, and returns 1/σ².
func (e *evaluator) begin(state *core.State) float64 {
	for c, v := range state.Beta[e.shared:] {
		e.residual[c] = -v
	}
	e.residual[len(e.residual)-1] = 1
	return math.Exp(-state.Phi[0])
}

// shift returns c = b + β_s.
func (e *evaluator) shift(at, beta []float64) []float64 {
	for r, v := range at {
		if r < e.shared {
			v += beta[r]
		}
		e.centre[r] = v
	}
	return e.centre
}

// setCoefficients writes a point's coefficients of all the features but the first.
func (e *evaluator) setCoefficients(coefficients, at, beta, residual []float64, precision float64) {
	centre, f := e.shift(at, beta), 1
	for r, v := range centre {
		for _, w := range centre[:r] {
			coefficients[f] = -precision * v * w
			f++
		}
		coefficients[f] = -precision * v * v / 2
		f++
	}
	for _, v := range centre {
		for _, w := range residual {
			coefficients[f] = precision * v * w
			f++
		}
	}
}

// sumTask is the hot loop.
func (e *evaluator) sumTask(worker, task int) {
	scratch, sums := e.scratch[worker], e.parts[task]
	top, total, scores := scratch[:blockGroups], scratch[blockGroups:2*blockGroups], scratch[2*blockGroups:]
	clear(sums)
	first, end := e.span(task)
	for j := first; j < end; j += blockGroups {
		features, count, width := e.block(j)
		scored := features
		if e.isWide() {
			scored = e.reduce(scores[e.points*blockGroups:], features, width)
		}
		e.kernel.Scores(scores, e.coefficients, scored, e.points, len(e.coefficients)/e.points, width)
		e.kernel.Softmax(scores, top, total, e.points, width)
		if b := e.basis; b != nil {
			features = b.features[j*b.size:][:width*b.size]
		}
		e.kernel.Gather(sums, scores, features, e.points, len(features)/width, width)
		logSum := kernel.LogSum(top[:count], total)
		sums[len(sums)-2] += logSum
		sums[len(sums)-1] += math.Abs(logSum)
	}
}

// fixedCurvature writes X′X/σ².
func (e *evaluator) fixedCurvature(curvature []float64, precision float64) {
	p := e.p
	for r := range p {
		floats.ScaleTo(curvature[r*p:][:p], precision, e.pooled[r*(p+1):][:p])
	}
}

// expectFixed writes X′X/σ², and E′r/σ² as the start of the score. It returns r′r/σ².
func (e *evaluator) expectFixed(beta []float64, precision float64, out *core.Expected) (squares float64) {
	p := len(beta)
	e.fixedCurvature(out.FixedCurvature, precision)
	clear(out.FixedScore)
	for c, weight := range e.residual {
		r := e.shared + c
		product := precision * floats.Dot(e.residual, e.pooled[r*(p+1)+e.shared:][:len(e.residual)])
		squares += weight * product
		if r < p {
			out.FixedScore[r] = product
		}
	}
	return squares
}

// expectPoint writes point k's quadratic from its posterior sums of the features, and
// adds its part of the fixed score. It returns what the point takes from r′r/σ².
func (e *evaluator) expectPoint(k int, sums, beta []float64, precision float64, out *core.Expected) (explained float64) {
	p, q, shared := e.p, e.q, e.shared
	centre, curvature := e.shift(out.At[k*q:(k+1)*q], beta), out.Curvature[k*q*q:(k+1)*q*q]
	out.Counts[k] = sums[0]
	products := sums[1+marginal.Unpack(curvature, precision, sums[1:], q):]
	for r, c := range centre {
		row, cross := products[r*len(e.residual):], out.Cross[(k*q+r)*p:][:p]
		copy(cross[:shared], curvature[r*q:])
		cross = cross[shared:]
		fixedScore, residual, linear := out.FixedScore[shared:][:len(cross)], e.residual[:len(cross)], precision*row[len(cross)]
		for i, product := range row[:len(cross)] {
			product *= precision
			cross[i] = product
			fixedScore[i] -= c * product
			linear += residual[i] * product
		}
		score := linear - numeric.Dot(centre, curvature[r*q:])
		out.Score[k*q+r] = score
		explained += c * (linear + score)
		if r < shared {
			out.FixedScore[r] += score
		}
	}
	return explained
}

func (e *evaluator) Conditionals(state *core.State, points, logs []float64) {
	precision, count := e.begin(state), len(points)/e.q
	e.other = numeric.Resize(e.other, count*(e.m+blockGroups))
	coefficients, scores := e.other[:count*e.m], e.other[count*e.m:]
	for k := range count {
		coefficients[k*e.m] = 0
		e.setCoefficients(coefficients[k*e.m:(k+1)*e.m], points[k*e.q:(k+1)*e.q], state.Beta, e.residual, precision)
	}
	for j := 0; j < e.groups; j += blockGroups {
		features, groups, width := e.block(j)
		e.kernel.Scores(scores, coefficients, features, count, e.m, width)
		for k := range count {
			copy(logs[k*e.groups+j:][:groups], scores[k*width:])
		}
	}
}
