package crossed

import (
	"context"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock"
)

// laplace is Laplace's approximation to the likelihood of any smooth response:
//
//	ℓ = Σ log f(y_i | η_i) − ½|u|² − ½ log|A|,
//
// at the mode u of its first two terms. The weights in A are minus the second derivatives
// of the rows' log densities. They are negative where a density is not log-concave.
type laplace struct {
	*workspace
	constant float64
	// held is the rows at the point that hold was last called for. Its weights are not negative.
	held *core.Rows

	// at is the point that was last evaluated, or nil, and value its log-likelihood.
	at    []float64
	value float64
	phi   []float64
	roots [][]float64
	// base is the fixed part of η. rows is the rows at the modes, and trial those at a trial step.
	base        []float64
	rows, trial *core.Rows
	// observed holds the weights in A.
	observed []float64
	// Scratch for differences: the rows on either side of a point.
	above, below *core.Rows
	curver       *rowblock.Curver
	// etaVariances and logRootSlopes are the h and c of [laplace.slope].
	etaVariances, logRootSlopes []float64
	// Scratch for a Newton step, in u and in η.
	step, change []float64
}

const (
	// firstStep is the step, in η and φ, of the central differences that stand in for a
	// response's higher derivatives. It balances their truncation against their rounding.
	firstStep = 1e-4
	// secondStep is the step for second derivatives, which are differenced once more.
	secondStep = 5e-4
)

func newLaplace(w *workspace) *laplace {
	count := len(w.Y)
	vector := func() []float64 { return make([]float64, count) }
	rows := func() *core.Rows {
		return &core.Rows{Y: w.Y, Trials: w.Trials, Portable: w.Portable, Eta: vector(), LogDensity: vector(), Score: vector(), Weight: vector()}
	}
	l := &laplace{
		workspace: w, held: rows(), rows: rows(), trial: rows(), above: rows(), below: rows(),
		base: vector(), observed: vector(), etaVariances: vector(), logRootSlopes: vector(),
		curver: rowblock.NewCurver(w.Response, secondStep), change: vector(), step: make([]float64, w.Layout.Size),
	}
	for i, y := range w.Y {
		trials := l.trialsAt(i)
		l.constant += w.Response.Constant(y, trials)
		l.held.Eta[i], l.held.Weight[i] = w.Response.Linearise(y, trials)
	}
	return l
}

// start fits the linearised response by generalised least squares.
func (l *laplace) start(ctx context.Context) []float64 {
	if l.traits.Location {
		return l.startFromNormal(ctx)
	}
	// An SD of 0.7 doubles a rate or the odds, which is usual between groups.
	const variance = 0.5
	p, roots, weights := l.Fixed, l.startingRoots(variance), l.held.Weight
	x := Point(make([]float64, p+l.traits.Parameters), roots)
	l.at = nil
	l.system.Weigh(weights)
	if !l.factorise(ctx, roots) {
		return x
	}
	equations := l.newNormalEquations(ctx, weights, 0)
	l.marginalise(ctx, equations)
	if l.system.Algebra.Cholesky(ctx, dense.View(equations.information, p, p)) {
		l.fixedPredictor(l.base, x[:p])
		xy, zy := l.project(l.workingResponse())
		copy(x, equations.leastSquares(equations.information, xy, zy))
	}
	l.fixedPredictor(l.base, x[:p])
	l.predictModes()
	squares := 0.0
	for i, eta := range l.rows.Eta {
		residual := l.held.Eta[i] - eta
		squares += weights[i] * residual * residual
	}
	l.Response.Start(squares/float64(len(l.Y)), x[p:p+l.traits.Parameters])
	return x
}

// normalErrors stands in for a normal response, of which gaussian reads only the traits.
type normalErrors struct{ core.Distribution }

func (normalErrors) Traits() core.ResponseTraits {
	return core.ResponseTraits{Parameters: 1, Location: true, Gaussian: true}
}

// startFromNormal starts errors of another law from the fit with normal ones.
func (l *laplace) startFromNormal(ctx context.Context) []float64 {
	// A start needs no more accuracy than this.
	rough := Limits{Tolerance: 1e-6, Iterations: 30}
	shared := *l.workspace
	shared.Response = normalErrors{l.Response}
	shared.traits = shared.Response.Traits()
	normal := &Evaluator{&shared, newGaussian(&shared)}
	fitted := normal.Fit(ctx, nil, rough).X
	l.at = nil
	variance := math.Exp(fitted[l.Fixed])
	roots := normal.Roots(fitted)
	for _, root := range roots {
		numeric.Scale(root, math.Sqrt(variance))
	}
	free := append(fitted[:l.Fixed:l.Fixed], make([]float64, l.traits.Parameters)...)
	l.Response.Start(variance, free[l.Fixed:])
	for i := range l.held.Weight {
		l.held.Weight[i] = 1 / variance
	}
	return Point(free, roots)
}

func (l *laplace) profile(ctx context.Context, x []float64) float64 { return l.evaluate(ctx, x) }

func (l *laplace) evaluate(ctx context.Context, x []float64) float64 {
	if slices.Equal(x, l.at) {
		return l.value
	}
	l.at = nil
	l.phi, l.roots = slices.Clone(x[l.Fixed:l.free()]), l.Roots(x)
	l.fixedPredictor(l.base, x[:l.Fixed])
	penalised := l.findModes(ctx)
	if math.IsNaN(penalised) {
		return math.NaN()
	}
	l.at, l.value = slices.Clone(x), l.constant+penalised-l.system.LogRoot()
	return l.value
}

func (l *laplace) hold() {
	copy(l.held.Eta, l.rows.Eta)
	copy(l.held.Score, l.rows.Score)
	copy(l.held.Weight, l.rows.Weight)
}

func (l *laplace) variance() float64 { return 1 }

func (l *laplace) noise() float64 {
	size := float64(len(l.Y))
	for _, log := range l.rows.LogDensity {
		size += math.Abs(log)
	}
	return roundingShare * size
}

// unit is the distance in η over which a row's log density changes its shape.
func (l *laplace) unit() float64 {
	if l.traits.Location {
		return math.Exp(l.phi[0] / 2)
	}
	return 1
}

// observe writes minus the second derivatives of the log densities of evaluated rows.
// dst may be their own weights.
func (l *laplace) observe(dst, phi []float64, rows *core.Rows) {
	if l.traits.LogConcave {
		copy(dst, rows.Weight)
		return
	}
	l.curver.Curvature(dst, phi, rows)
}

// evaluateNear evaluates rows at the modes' η with one predictor shifted, with the weights of observe.
func (l *laplace) evaluateNear(rows *core.Rows, phi []float64, predictor int, shift float64) {
	rowblock.Move(rows.Eta, l.rows.Eta, predictor, l.traits.Width(), shift)
	l.Response.Evaluate(phi, rows)
	l.observe(rows.Weight, phi, rows)
}

// movedPhi returns φ with some of its entries moved.
func (l *laplace) movedPhi(by float64, entries ...int) []float64 {
	phi := slices.Clone(l.phi)
	for _, k := range entries {
		phi[k] += by
	}
	return phi
}

// findSkew sets etaVariances and logRootSlopes, and leaves ΛA⁻¹Λ′Z′c in step.
func (l *laplace) findSkew(ctx context.Context) {
	l.invert(ctx)
	l.system.RowVariances(l.etaVariances)
	step := firstStep * l.unit()
	clear(l.logRootSlopes)
	for k := range max(l.traits.Predictors, 1) {
		l.evaluateNear(l.above, l.phi, k, step)
		l.evaluateNear(l.below, l.phi, k, -step)
		numeric.AddScaled(l.above.Weight, -1, l.below.Weight)
		rowblock.AddTraces(l.logRootSlopes, -1/(4*step), l.etaVariances, l.above.Weight, k, l.traits.Width())
	}
	l.Layout.MulZT(l.step, l.logRootSlopes)
	l.system.Effects(l.step, l.step)
}

// slope follows the modes as the parameters move. With s the rows' scores, h the variances
// of their linear predictors and w′ the slopes of their weights, −½ log|A| has the slope
// c = −½hw′ in η. The modes answer a push on the scores by the shift ZΛA⁻¹Λ′Z′·push, so
// the whole slope in a row's η is s + e, where
//
//	e = c − Wδ,   δ = ZΛA⁻¹Λ′Z′c.
//
// A parameter of the response adds Σ ∂log f + δ·∂s − ½h·∂w.
func (l *laplace) slope(ctx context.Context) *slope {
	count, shift := len(l.Y), l.change
	l.findSkew(ctx)
	extra := slices.Clone(l.logRootSlopes)
	clear(shift)
	l.Layout.AddZ(shift, l.step)
	for i := range count {
		extra[i] -= l.observed[i] * shift[i]
	}

	free, scores := l.project(l.rows.Score)
	extraFixed, extraScores := l.project(extra)
	numeric.AddScaled(free, 1, extraFixed)
	for k := range l.phi {
		above, below := l.above, l.below
		l.evaluateNear(above, l.movedPhi(firstStep, k), 0, 0)
		l.evaluateNear(below, l.movedPhi(-firstStep, k), 0, 0)
		sum := 0.0
		for i := range count {
			sum += above.LogDensity[i] - below.LogDensity[i]
			sum += shift[i]*(above.Score[i]-below.Score[i]) - l.etaVariances[i]*(above.Weight[i]-below.Weight[i])/2
		}
		free = append(free, sum/(2*firstStep))
	}

	s := &slope{free: free, scores: scores, spread: l.levelSums(scores, scores), volume: l.system.LogRootGradient()}
	s.charge = s.volume
	for t, mixed := range l.levelSums(scores, extraScores) {
		reward := numeric.Transposed(mixed)
		numeric.AddScaled(reward, 1, mixed)
		numeric.AddScaled(reward, 1, s.spread[t])
		s.reward = append(s.reward, reward)
	}
	return s
}

// curvature is that of the linear model which matches the rows' densities at the modes.
func (l *laplace) curvature(ctx context.Context, at *slope) (free, covariances []float64) {
	equations := l.newNormalEquations(ctx, l.observed, len(l.phi))
	l.addResponseEquations(equations)
	l.marginalise(ctx, equations)
	products, _ := l.marginalProducts(l.directions(at.scores))
	return equations.information, numeric.Scale(products, 0.5)
}

// addResponseEquations fills the rows and columns of φ. The second difference along two
// of its entries at once gives their mixed derivative.
func (l *laplace) addResponseEquations(n *normalEquations) {
	p, size := l.Fixed, n.size
	copy(l.above.Eta, l.rows.Eta)
	copy(l.below.Eta, l.rows.Eta)
	curvature := func(entries ...int) float64 {
		l.Response.Evaluate(l.movedPhi(secondStep, entries...), l.above)
		l.Response.Evaluate(l.movedPhi(-secondStep, entries...), l.below)
		sum := 0.0
		for i, log := range l.rows.LogDensity {
			sum += 2*log - l.above.LogDensity[i] - l.below.LogDensity[i]
		}
		return sum / (secondStep * secondStep)
	}
	for k := range l.phi {
		row := p + k
		n.gram[row*size+row] = curvature(k)
		for i := range l.change {
			l.change[i] = (l.below.Score[i] - l.above.Score[i]) / (2 * secondStep)
		}
		fixed, random := l.project(l.change)
		copy(n.cross[row*l.Layout.Size:], random)
		copy(n.gram[row*size:], fixed)
		for j := range k {
			n.gram[row*size+p+j] = (curvature(j, k) - n.gram[row*size+row] - n.gram[(p+j)*size+p+j]) / 2
		}
		for column := range row {
			n.gram[column*size+row] = n.gram[row*size+column]
		}
	}
}

func (l *laplace) fixedInformation(ctx context.Context, x []float64) []float64 {
	if math.IsNaN(l.evaluate(ctx, x)) {
		return notNumbers(l.Fixed * l.Fixed)
	}
	equations := l.newNormalEquations(ctx, l.observed, 0)
	l.marginalise(ctx, equations)
	return equations.information
}

func (l *laplace) rowLogDensities() []float64 {
	logs := slices.Clone(l.rows.LogDensity)
	for i, y := range l.Y {
		logs[i] += l.Response.Constant(y, l.trialsAt(i))
	}
	return logs
}

func (l *laplace) trialsAt(row int) float64 {
	if l.Trials == nil {
		return 1
	}
	return l.Trials[row]
}
