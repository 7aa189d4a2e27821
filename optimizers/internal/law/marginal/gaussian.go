package marginal

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
)

// gaussian is the evaluator of b = Le with e ~ N(0, I). It takes the integrals
// itself, which is faster than asking the law and gives the restricted likelihood.
//
// With W = I + L′PL, a group has e | y ~ N(ē, W⁻¹) for ē = W⁻¹L′h, the log integral
// ½ h′Lē − ½ log|W|, and the gradient (h − PLē)ē′ − PLW⁻¹ in L.
//
// With F = X′V⁻¹X, the restricted likelihood is the largest value over Σ of
// E ℓ(β + γ) + ½ log|2πeΣ| for γ ~ N(0, Σ), reached at Σ = F⁻¹. So its E-step is the
// usual one averaged over γ: each column of Z′XΣ^½/σ² acts as a further h in all
// that is quadratic in h.
type gaussian struct {
	pass
	laws []core.Law
	// free is the lower triangle of factor, which is L.
	free, factor []float64
	// information is F, then its Cholesky factor R. fixedRoot is R⁻¹/σ², as a lower triangle.
	information, fixedRoot, column []float64
	// informer is nil unless the design is wide. Then further holds every group's further h, as zx does Z′X.
	informer *Informer
	further  []float64
	// sets is nil unless the groups of a wide design are alike. Then further holds one h for each group.
	sets []alike
	// furthers is the number of further h that each group has.
	furthers               int
	workers                []workspace
	expectTeam, informTeam *numeric.Team
}

func newGaussian(s *Summaries, laws []core.Law) *gaussian {
	e := &gaussian{
		pass: newPass(s, 0), laws: laws, workers: make([]workspace, min(len(laws), s.blocks())),
		free: make([]float64, s.q*(s.q+1)/2), factor: make([]float64, s.q*s.q),
	}
	for i := range e.workers {
		e.workers[i] = newWorkspace(s.p, s.q)
	}
	expect, inform := e.expectAny, e.informAny
	switch s.q {
	case 1:
		expect, inform = e.expectOne, e.informOne
	case 2:
		expect, inform = e.expectTwo, e.informTwo
	}
	e.expectTeam = e.newTeam(expect)
	e.informTeam = e.newTeam(inform)
	if s.restricted {
		e.information, e.fixedRoot, e.column = make([]float64, s.p*s.p), make([]float64, s.p*(s.p+1)/2), make([]float64, s.p)
		e.furthers = s.p
	}
	if s.p >= dense.Wide {
		e.widen(len(laws))
	}
	return e
}

// newTeam returns a team that has a kernel fill each block's tally.
func (e *gaussian) newTeam(kernel func(w *workspace, t *tally, from, to int)) *numeric.Team {
	return numeric.NewTeam(len(e.workers), func(worker, block int) {
		from, to := e.span(block)
		clear(e.tallies[block].all)
		kernel(&e.workers[worker], &e.tallies[block], from, to)
	})
}

// load takes a state in hand, and unpacks its L.
func (e *gaussian) load(state *core.State) {
	e.begin(state)
	e.laws[0].Free(state.Theta, e.free)
	numeric.UnpackLower(e.factor, e.free, e.q)
}

// Capabilities declares the two shortcuts of normal effects.
func (e *gaussian) Capabilities() capability.Evaluator {
	return capability.Evaluator{FixedInformation: e.fixedInformation, GroupLogLiks: e.groupLogLiks}
}

// fixedInformation writes F at a state.
func (e *gaussian) fixedInformation(state *core.State, information []float64) {
	e.load(state)
	e.inform(information)
}

// inform writes F at the state in hand.
func (e *gaussian) inform(information []float64) {
	if e.informer != nil {
		e.informWide(information)
		return
	}
	e.run(e.informTeam)
	triangle := e.total.triangle
	for i, pooled := range e.pooled {
		triangle[i] = pooled - e.precision*triangle[i]
	}
	Unpack(information, e.precision, triangle, e.p)
}

// Expect implements [core.Evaluator].
func (e *gaussian) Expect(state *core.State, out *core.Expected) {
	e.load(state)
	q := e.q
	var penalty, squares float64
	if e.restricted {
		penalty, squares = e.restrict(out.FixedCurvature)
	}
	e.run(e.expectTeam)
	out.LawScore = out.LawScore[:0]
	for a := range q {
		gradient := numeric.Row(e.total.score, a, q)
		out.LawScore = append(out.LawScore, gradient[:a+1]...)
		numeric.MulVec(numeric.Row(out.Score, a, q), e.factor, gradient)
	}
	clear(out.Sums)
	e.finish(e.pooled, out)
	out.LogLik += penalty
	out.ResponseSums[1] += squares
}

// restrict finds F and fixedRoot. It returns what REML adds to the log-likelihood,
// ½ log|2πF⁻¹|, and to the sum of squares, tr(F⁻¹X′X)/σ². curvature is scratch space.
func (e *gaussian) restrict(curvature []float64) (penalty, squares float64) {
	p := e.p
	e.inform(e.information)
	Unpack(curvature, e.precision, e.pooled, p)
	if e.informer != nil {
		return e.restrictWide(curvature)
	}
	if numeric.CholeskyAbove(e.information, p, 0, 0) < p {
		return math.NaN(), math.NaN()
	}
	for k := range p {
		penalty += math.Log(math.Sqrt(2*math.Pi) / e.information[k*p+k])
		clear(e.column)
		e.column[k] = 1
		numeric.SolveUpper(e.information, e.column)
		for l, v := range e.column[:k+1] {
			e.fixedRoot[k*(k+1)/2+l] = e.precision * v
			squares += v * numeric.Dot(e.column, curvature[l*p:])
		}
	}
	return penalty, squares
}

// furtherLinear returns entry a of group j's kth further h.
func (e *gaussian) furtherLinear(k, j, a int) float64 {
	if e.further != nil {
		return e.further[(j*e.q+a)*e.furthers+k]
	}
	return numeric.Dot(e.fixedRoot[k*(k+1)/2:][:k+1], e.zx[(j*e.q+a)*e.p:])
}

// addSquare adds s·xx′ to the start of a triangle.
func addSquare(triangle []float64, s float64, x []float64) {
	for k, v := range x {
		numeric.AddScaled(triangle[:k+1], s*v, x)
		triangle = triangle[k+1:]
	}
}

// Posteriors implements [core.ContinuousEvaluator]. It takes β as known.
func (e *gaussian) Posteriors(state *core.State, out *core.Posteriors) {
	newGeneral(e.Summaries, e.laws).Posteriors(state, out)
}

func (e *gaussian) groupLogLiks(state *core.State, logLiks []float64) {
	e.load(state)
	constant := e.rowConstant()
	numeric.NewTeam(len(e.workers), func(worker, block int) {
		from, to := e.span(block)
		for j := from; j < to; j++ {
			logLiks[j] = e.logIntegral(&e.workers[worker], j) + e.rows(j)*constant - e.rowSquares(j)/2
		}
	}).Run(e.blocks())
}

// logIntegral returns group j's ½ h′Lē − ½ log|W|.
func (e *gaussian) logIntegral(w *workspace, j int) float64 {
	switch e.q {
	case 1:
		return e.logIntegralOne(j)
	case 2:
		return e.logIntegralTwo(j)
	}
	e.condition(w, j)
	e.whiten(w)
	log := numeric.Dot(w.standard, w.standard) / 2
	for a := range e.q {
		log -= math.Log(w.root[a*e.q+a])
	}
	return log
}

// logProduct sums the logs of numbers that are at least 1, with few calls to math.Log.
type logProduct struct{ product, logs float64 }

func (l *logProduct) times(x float64) {
	l.product *= x
	if l.product > 1e150 {
		l.product, l.logs = 1, l.log()
	}
}

func (l *logProduct) log() float64 { return l.logs + math.Log(l.product) }
