package crossed

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// gaussian is the likelihood of a normal response, whose covariance is σ²V for
// V = W⁻¹ + ZΛΛ′Z′. With ρ the least value over u of |y − Xβ − ZΛu|²_W + |u|²,
//
//	−2ℓ = n log 2πσ² − log|W| + log|A| + ρ/σ².
//
// Under REML n is the rows less the fixed effects, and log|X′V⁻¹X| is added. The
// maximum over β is then the restricted likelihood.
type gaussian struct {
	*workspace
	weights []float64
	// logWeights is log|W|.
	logWeights float64
	// equations is nil until the first factorisation. xy, zy and yy are X′Wy, Z′Wy and y′Wy.
	equations *normalEquations
	xy, zy    []float64
	yy        float64

	// factorised holds the coordinates of the roots that the system belongs to, or nil.
	factorised []float64
	// fixedFactor is the upper Cholesky factor of X′V⁻¹X.
	fixedFactor []float64
	// logRoot and logFixedRoot are half of log|A| and of log|X′V⁻¹X|. The second is NaN for rows that cannot
	// estimate β, such as a new group's. They still have a likelihood at a given β.
	logRoot, logFixedRoot float64

	// The point that was last evaluated: β, log σ² and ρ, and Z′W(y − Xβ).
	beta               []float64
	logSigma2, squares float64
	unexplained        []float64
	// rows is scratch space, once it has been needed.
	rows []float64
}

func newGaussian(w *workspace) *gaussian {
	rows := len(w.Y)
	g := &gaussian{workspace: w, weights: w.Weights, unexplained: make([]float64, w.Layout.Size)}
	weighted := w.Y
	if w.Weights == nil {
		g.weights = slices.Repeat([]float64{1}, rows)
	} else {
		weighted = floats.MulTo(make([]float64, rows), w.Weights, w.Y)
	}
	for _, weight := range w.Weights {
		g.logWeights += math.Log(weight)
	}
	g.xy, g.zy = w.project(weighted)
	g.yy = numeric.Dot(weighted, w.Y)
	w.system.Weigh(g.weights)
	return g
}

// start gives the effects together as much variance as a row of the mean weight has.
func (g *gaussian) start(context.Context) []float64 {
	total := 0.0
	for _, weight := range g.weights {
		total += weight
	}
	return Point(make([]float64, g.Fixed+1), g.startingRoots(float64(len(g.weights))/total))
}

// prepare does the work that depends on the roots alone, unless it is already done.
func (g *gaussian) prepare(ctx context.Context, x []float64) bool {
	coordinates, p := x[g.Fixed+1:], g.Fixed
	if slices.Equal(coordinates, g.factorised) {
		return true
	}
	g.factorised = nil
	equations := g.equations
	if equations == nil {
		equations = g.newNormalEquations(ctx, g.weights, 0)
	}
	if !g.factorise(ctx, g.Roots(x)) {
		return false
	}
	g.equations = equations
	g.marginalise(ctx, equations)
	g.fixedFactor = slices.Clone(equations.information)
	spansFixed := g.system.Algebra.Cholesky(ctx, dense.View(g.fixedFactor, p, p))
	if ctx.Err() != nil {
		return false
	}
	g.logRoot, g.logFixedRoot = g.system.LogRoot(), 0
	for c := range p {
		g.logFixedRoot += math.Log(g.fixedFactor[c*p+c])
	}
	if !spansFixed {
		g.logFixedRoot = math.NaN()
	}
	g.factorised = slices.Clone(coordinates)
	return true
}

// findModes solves for u at a given β, and finds ρ = |y − Xβ|²_W − (Λu)′Z′W(y − Xβ).
// That needs no row, unless so much of it cancels that it must be summed from them.
func (g *gaussian) findModes(beta []float64) {
	// With less than this share of y′Wy left, ρ has lost three digits.
	const leastShare = 1e-3
	g.beta = append(g.beta[:0], beta...)
	copy(g.unexplained, g.zy)
	numeric.AddMulTVec(g.unexplained, -1, g.equations.cross, beta)
	g.system.MulRootT(g.modes, g.unexplained)
	g.system.Solve(g.modes)
	g.system.MulRoot(g.effects, g.modes)
	fitted := make([]float64, len(beta))
	numeric.MulVec(fitted, g.equations.gram, beta)
	g.squares = g.yy - 2*numeric.Dot(beta, g.xy) + numeric.Dot(beta, fitted) - numeric.Dot(g.effects, g.unexplained)
	if g.squares > leastShare*g.yy {
		return
	}
	g.squares = numeric.Dot(g.modes, g.modes)
	for i, residual := range g.residuals() {
		g.squares += g.weights[i] * residual * residual
	}
}

// residuals returns y − Xβ − ZΛu, in scratch space.
func (g *gaussian) residuals() []float64 {
	if g.rows == nil {
		g.rows = make([]float64, len(g.Y))
	}
	fitted := g.rows
	g.fixedPredictor(fitted, g.beta)
	g.Layout.AddZ(fitted, g.effects)
	return floats.SubTo(fitted, g.Y, fitted)
}

// projectResiduals returns X′W and Z′W times the residuals.
func (g *gaussian) projectResiduals() (fixed, random []float64) {
	fixed, random = make([]float64, g.Fixed), slices.Clone(g.unexplained)
	numeric.MulVec(fixed, g.equations.cross, g.effects)
	for c := range fixed {
		fixed[c] = g.xy[c] - fixed[c] - numeric.Dot(g.beta, g.equations.gram[c*g.Fixed:])
	}
	g.system.AddCross(random, -1, g.effects)
	return fixed, random
}

func (g *gaussian) logLik() float64 {
	logLik := (g.logWeights-g.count()*(math.Log(2*math.Pi)+g.logSigma2)-g.squares/g.variance())/2 - g.logRoot
	if g.REML {
		return logLik - g.logFixedRoot
	}
	return logLik
}

// count is n.
func (g *gaussian) count() float64 {
	if g.REML {
		return float64(len(g.Y) - g.Fixed)
	}
	return float64(len(g.Y))
}

func (g *gaussian) evaluate(ctx context.Context, x []float64) float64 {
	if !g.prepare(ctx, x) {
		return math.NaN()
	}
	g.findModes(x[:g.Fixed])
	g.logSigma2 = x[g.Fixed]
	return g.logLik()
}

func (g *gaussian) profile(ctx context.Context, x []float64) float64 {
	if !g.prepare(ctx, x) || math.IsNaN(g.logFixedRoot) {
		return math.NaN()
	}
	copy(x, g.equations.leastSquares(g.fixedFactor, g.xy, g.zy))
	g.findModes(x[:g.Fixed])
	g.logSigma2 = math.Log(cmp.Or(g.KnownVariance, g.squares/g.count()))
	x[g.Fixed] = g.logSigma2
	return g.logLik()
}

func (g *gaussian) hold() {}

func (g *gaussian) variance() float64 { return math.Exp(g.logSigma2) }

// noise grows as σ² shrinks, since the crossed effects are then nearly confounded in A.
func (g *gaussian) noise() float64 { return roundingShare * g.count() * (1 + 1/g.variance()) }

func (g *gaussian) slope(ctx context.Context) *slope {
	precision := 1 / g.variance()
	fixed, scores := g.projectResiduals()
	s := &slope{free: append(numeric.Scale(fixed, precision), (g.squares*precision-g.count())/2), scores: scores}
	s.reward = g.levelSums(scores, scores)
	for _, reward := range s.reward {
		numeric.Scale(reward, precision)
	}
	g.invert(ctx)
	s.spread, s.volume = s.reward, g.system.LogRootGradient()
	s.charge = s.volume
	if g.REML {
		s.charge = g.restrict(ctx, s.volume)
	}
	return s
}

// marginalCross returns X′V⁻¹Z.
func (g *gaussian) marginalCross() []float64 {
	cross, effects := slices.Clone(g.equations.cross), g.Layout.Size
	for c := range g.Fixed {
		g.system.AddCross(cross[c*effects:][:effects], -1, g.equations.explained[c*effects:][:effects])
	}
	return cross
}

// restrict takes from each TΛ what the fixed effects account for: T loses the diagonal
// blocks of F(X′V⁻¹X)⁻¹F′, where F = Z′V⁻¹X.
func (g *gaussian) restrict(ctx context.Context, volume [][]float64) [][]float64 {
	p, effects := g.Fixed, g.Layout.Size
	whitened := g.marginalCross()
	g.system.Algebra.SolveTransposed(ctx, dense.View(g.fixedFactor, p, p), dense.View(whitened, p, effects))
	roots := g.Roots(append(make([]float64, p+1), g.factorised...))
	charge := make([][]float64, len(volume))
	for t := range charge {
		charge[t] = slices.Clone(volume[t])
	}
	for row := range slices.Chunk(whitened, effects) {
		for t, sum := range g.levelSums(row, row) {
			numeric.AddScaled(charge[t], -1, numeric.Product(sum, roots[t]))
		}
	}
	return charge
}

// curvature is the average information, f_i′Pf_j / 2σ² for the working variates f, with
// P = V⁻¹ − V⁻¹X(X′V⁻¹X)⁻¹X′V⁻¹. Profiling σ² takes away their parts along the residuals.
func (g *gaussian) curvature(ctx context.Context, at *slope) (free, covariances []float64) {
	directions := g.directions(at.scores)
	p, k := g.Fixed, len(directions)
	covariances, images := g.marginalProducts(directions)
	alongFixed, alongResiduals := make([]float64, p*k), make([]float64, k)
	for j, direction := range directions {
		for c := range p {
			from := c * g.Layout.Size
			alongFixed[c*k+j] = numeric.Dot(direction, g.equations.cross[from:]) - numeric.Dot(images[j], g.equations.explained[from:])
		}
		alongResiduals[j] = numeric.Dot(direction, at.scores)
	}
	g.system.Algebra.SolveTransposed(ctx, dense.View(g.fixedFactor, p, p), dense.View(alongFixed, p, k))
	for row := range slices.Chunk(alongFixed, k) {
		numeric.AddOuter(covariances, -1, row, row)
	}
	if g.KnownVariance == 0 {
		numeric.AddOuter(covariances, -1/g.squares, alongResiduals, alongResiduals)
	}
	return nil, numeric.Scale(covariances, 1/(2*g.variance()))
}

func (g *gaussian) fixedInformation(ctx context.Context, x []float64) []float64 {
	if !g.prepare(ctx, x) {
		return notNumbers(g.Fixed * g.Fixed)
	}
	return numeric.Scale(slices.Clone(g.equations.information), math.Exp(-x[g.Fixed]))
}

// informationSlopes returns the derivatives of X′V⁻¹X/σ² in log σ² and in each entry of the
// roots. With F = Z′V⁻¹X, that in the entry (r, c) of a term's Λ is −(G + G′)/σ², where G
// sums, over the term's levels, row r of F times row c of Λ′F.
func (g *gaussian) informationSlopes(ctx context.Context, x []float64) [][]float64 {
	p, precision := g.Fixed, math.Exp(-x[g.Fixed])
	slopes := [][]float64{numeric.Scale(g.fixedInformation(ctx, x), -1)}
	if g.factorised == nil {
		return slices.Repeat(slopes, len(x)-p)
	}
	cross := g.marginalCross()
	rooted := make([]float64, len(cross))
	for c := range p {
		g.system.MulRootT(rooted[c*g.Layout.Size:], cross[c*g.Layout.Size:])
	}
	for t, term := range g.Layout.Terms {
		// pick returns the p×levels part of a matrix that concerns one of the term's effects.
		pick := func(matrix []float64, effect int) dense.Matrix {
			part := make([]float64, 0, p*term.Levels)
			for row := range slices.Chunk(matrix, g.Layout.Size) {
				for _, column := range g.Layout.Column[t] {
					part = append(part, row[int(column)+effect])
				}
			}
			return dense.View(part, p, term.Levels)
		}
		for r := range term.Width {
			for c := range r + 1 {
				slope := make([]float64, p*p)
				g.system.Algebra.SubtractProduct(ctx, dense.View(slope, p, p), pick(cross, r), pick(rooted, c).T())
				numeric.AddScaled(slope, 1, numeric.Transposed(slope))
				slopes = append(slopes, numeric.Scale(slope, precision))
			}
		}
	}
	return slopes
}

func (g *gaussian) rowLogDensities() []float64 {
	logs, precision := g.residuals(), 1/g.variance()
	constant := math.Log(2 * math.Pi * g.variance())
	for i, residual := range logs {
		logs[i] = -(constant + g.weights[i]*residual*residual*precision) / 2
	}
	for i, weight := range g.Weights {
		logs[i] += math.Log(weight) / 2
	}
	return logs
}
