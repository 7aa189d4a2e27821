package marginal

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// tally holds sums over groups. Below, a group's likelihood is exp(h′b − ½ b′Pb),
// m is E[u b | y] and S is E[u b b′ | y].
type tally struct {
	// all holds every slice below, end to end.
	all []float64
	// scalars is indexed by logIntegrals and explained.
	scalars []float64
	// second is Σ S, and curvature is Σ vec(P) vec(S)′.
	second, curvature []float64
	// score is the q×q gradient in A, or in L for a Gaussian law.
	score []float64
	// cross is Σ m vec(Z′X)′.
	cross []float64
	// triangle is a sum of triangles.
	triangle []float64
	// sums is the law's own.
	sums []float64
}

// The entries of tally.scalars.
const (
	logIntegrals = iota // Σ log ∫ exp(h′b − ½ b′Pb) dF(b)
	explained           // Σ h′m
	scalarCount
)

func newTally(s *Summaries, sums int) tally {
	d := s.q * s.q
	t := tally{all: make([]float64, scalarCount+d*(2+d+s.p)+len(s.pooled)+sums)}
	rest := numeric.Arena(t.all)
	t.scalars, t.second, t.curvature, t.score = rest.Take(scalarCount), rest.Take(d), rest.Take(d*d), rest.Take(d)
	t.cross, t.triangle, t.sums = rest.Take(d*s.p), rest.Take(len(s.pooled)), rest.Take(sums)
	return t
}

// addMoments adds one group's terms to second, curvature and cross.
func (t *tally) addMoments(quadratic, zx, first, second []float64) {
	numeric.AddScaled(t.second, 1, second)
	numeric.AddOuter(t.curvature, 1, quadratic, second)
	numeric.AddOuter(t.cross, 1, first, zx)
}

// pass is what the evaluators share: the state in hand, and a tally for each block.
type pass struct {
	*Summaries
	state *core.State
	// precision is 1/σ².
	precision float64
	// form turns a triangle into a residual sum of squares over σ², by a dot product.
	form    []float64
	tallies []tally
	total   tally
}

func newPass(s *Summaries, sums int) pass {
	e := pass{Summaries: s, form: make([]float64, len(s.pooled)), total: newTally(s, sums), tallies: make([]tally, s.blocks())}
	for block := range e.tallies {
		e.tallies[block] = newTally(s, sums)
	}
	return e
}

// begin takes a state in hand.
func (e *pass) begin(state *core.State) {
	e.state, e.precision = state, math.Exp(-state.Phi[0])
	form := e.form
	for k, beta := range state.Beta {
		for l := range k {
			form[l] = 2 * e.precision * beta * state.Beta[l]
		}
		form[k] = e.precision * beta * beta
		form = form[k+1:]
	}
	for k, beta := range state.Beta {
		form[k] = -2 * e.precision * beta
	}
	form[e.p] = e.precision
}

// run has the team fill every block's tally, and adds them up in order.
func (e *pass) run(team *numeric.Team) {
	team.Run(len(e.tallies))
	clear(e.total.all)
	for block := range e.tallies {
		numeric.AddScaled(e.total.all, 1, e.tallies[block].all)
	}
}

// likelihood writes group j's h = Z′(y − Xβ)/σ² and P = Z′Z/σ².
func (e *pass) likelihood(j int, linear, quadratic []float64) {
	zx := numeric.Row(e.zx, j, e.q*e.p)
	for a, zy := range numeric.Row(e.zy, j, e.q) {
		linear[a] = e.precision * (zy - numeric.Dot(e.state.Beta, zx[a*e.p:]))
	}
	for i, zz := range numeric.Row(e.zz, j, e.q*e.q) {
		quadratic[i] = e.precision * zz
	}
}

// finish fills out from the total, given out.Score and the triangle weighted by E[u | y].
func (e *pass) finish(triangle []float64, out *core.Expected) {
	total, p, q := &e.total, e.p, e.q
	copy(out.Second, total.second)
	e.arrange(out)
	Unpack(out.FixedCurvature, e.precision, triangle, p)
	for k, xy := range triangle[p*(p+1)/2:][:p] {
		out.FixedScore[k] = e.precision*xy - numeric.Dot(e.state.Beta, out.FixedCurvature[k*p:])
	}
	squares := numeric.Dot(e.form, triangle)
	// E[u ‖y − Xβ − Zb‖²]/σ² is E[u] s − 2h′m + tr PS, and the score's trace is h′m − tr PS.
	residual := squares - total.scalars[explained]
	for a := range q {
		numeric.AddScaled(out.FixedScore, -1, numeric.Row(out.Cross, a*q+a, p))
		residual -= out.Score[a*q+a]
	}
	rows := float64(len(e.data.Y))
	out.ResponseSums[0], out.ResponseSums[1] = rows, residual

	out.LogLik = total.scalars[logIntegrals] + rows*e.rowConstant()
	if !e.shared {
		out.LogLik -= squares / 2
	}
	if !numeric.Finite(out.LogLik) {
		out.LogLik = math.NaN()
	}
	const rounding = 1e-15
	out.Noise = rounding * (rows + math.Abs(out.LogLik) + squares + e.precision*triangle[len(triangle)-1])
	out.Approximate = false
}

// arrange writes Curvature and Cross, whose rows follow the entries A[a,c].
func (e *pass) arrange(out *core.Expected) {
	p, q, d := e.p, e.q, e.q*e.q
	for a := range q {
		for c := range q {
			floats.ScaleTo(numeric.Row(out.Cross, a*q+c, p), e.precision, numeric.Row(e.total.cross, c*q+a, p))
			for k := range q {
				copy(out.Curvature[(a*q+c)*d+k*q:][:q], e.total.curvature[(a*q+k)*d+c*q:])
			}
		}
	}
}

// rowConstant is −½ log 2πσ².
func (e *pass) rowConstant() float64 { return -(math.Log(2*math.Pi) + e.state.Phi[0]) / 2 }

// Unpack writes scale times the symmetric p×p matrix with a packed lower triangle,
// and returns the triangle's length.
func Unpack(matrix []float64, scale float64, triangle []float64, p int) (length int) {
	for k := range p {
		for l := range k + 1 {
			v := scale * triangle[length]
			matrix[k*p+l], matrix[l*p+k] = v, v
			length++
		}
	}
	return length
}
