package search

import (
	"math"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/optimizers/internal/dense"
)

// groupFits holds each group's least-squares effects as a function of β, on the linearised
// response y with weights W:
//
//	b_j(β) = (Z_j′W Z_j + ridge)⁻¹ Z_j′W (y_j − X_j β) = effects_j − slopes_j·β.
//
// They only propose places for masses, so they need not be exact.
type groupFits struct {
	// There are n groups, p fixed terms and q random ones.
	n, p, q int
	// effects is n×q and slopes n×q×p. precision holds the n matrices Z_j′W Z_j.
	effects, slopes, precision []float64

	// beta is the pooled fit, which ignores the groups.
	beta []float64
	// within and total are its residuals' mean squares, with and without the groups' effects.
	within, total float64
	// between is about the number of directions of β that are constant within groups: the
	// sum, over X's columns, of the share that the groups' effects could fit.
	between float64
	// common is the q×p matrix whose rows are the changes of β that best mimic a shift of
	// every group's effects.
	common []float64
}

// pooledSums holds X′WX, X′Wy and y′Wy over all the rows.
type pooledSums struct {
	gram, cross []float64
	squares     float64
}

func newGroupFits(data *core.Data, response core.Distribution, setup core.Setup) *groupFits {
	// The ridge is a wide prior, of 20 times the error variance. It tames groups that say
	// little in some direction.
	const priorPrecision = 0.05

	f := &groupFits{n: len(data.Groups), p: len(data.Fixed), q: len(data.Random)}
	pooled := f.sumRows(data, response, setup)
	squares := f.fitPooled(pooled)
	f.estimateVariances(squares, len(data.Y))
	ridge := priorPrecision
	if response.Traits().Location {
		ridge *= f.within
	}
	f.solveGroups(ridge, pooled.gram)
	return f
}

// sumRows forms the normal equations. It leaves Z_j′W y_j in effects, and Z_j′W X_j in slopes.
func (f *groupFits) sumRows(data *core.Data, response core.Distribution, setup core.Setup) pooledSums {
	n, p, q := f.n, f.p, f.q
	f.effects, f.slopes, f.precision = make([]float64, n*q), make([]float64, n*q*p), make([]float64, n*q*q)
	pooled := pooledSums{gram: make([]float64, p*p), cross: make([]float64, p)}
	for j := 0; j < n && setup.Context().Err() == nil; j++ {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			y, weight := response.Linearise(data.Y[i], data.TrialsAt(i))
			if data.Offset != nil {
				y -= data.Offset[i]
			}
			x, z := data.X[i*p:(i+1)*p], data.Z[i*q:(i+1)*q]
			pooled.squares += weight * y * y
			numeric.AddScaled(pooled.cross, weight*y, x)
			if p < dense.Wide {
				numeric.AddOuter(pooled.gram, weight, x, x)
			}
			numeric.AddScaled(f.effects[j*q:(j+1)*q], weight*y, z)
			numeric.AddOuter(f.slopesOf(j), weight, z, x)
			numeric.AddOuter(f.precision[j*q*q:], weight, z, z)
		}
	}
	if p >= dense.Wide {
		weight := func(i int) float64 {
			_, weight := response.Linearise(data.Y[i], data.TrialsAt(i))
			return weight
		}
		dense.New(setup.Threads, setup.Portable).AddDesignGram(setup.Context(), dense.View(pooled.gram, p, p), dense.View(data.X, len(data.Y), p), weight)
	}
	return pooled
}

// fitPooled sets beta and common, and returns the residual sum of squares. It comes before solveGroups.
func (f *groupFits) fitPooled(pooled pooledSums) (squares float64) {
	factor := slices.Clone(pooled.gram)
	numeric.Cholesky(factor, f.p)
	f.beta = slices.Clone(pooled.cross)
	numeric.SolveLower(factor, f.beta)
	squares = pooled.squares - numeric.Dot(f.beta, f.beta)
	numeric.SolveUpper(factor, f.beta)

	f.common = make([]float64, f.q*f.p)
	for j := range f.n {
		numeric.AddScaled(f.common, 1, f.slopesOf(j))
	}
	for r := range f.q {
		numeric.Solve(factor, f.common[r*f.p:(r+1)*f.p])
	}
	return squares
}

// estimateVariances sets total and within, from the pooled fit's sum of squares. It comes before solveGroups.
func (f *groupFits) estimateVariances(squares float64, rows int) {
	// Half of a float64's digits: a variance or a pivot below this share is rounding error.
	const tiny = 1e-8
	f.total = max(squares/float64(rows), tiny)

	q, freedom := f.q, rows
	factor, effect := make([]float64, q*q), make([]float64, q)
	for j := range f.n {
		copy(factor, f.precision[j*q*q:])
		freedom -= numeric.CholeskyAbove(factor, q, tiny, 0)
		f.effect(effect, j, f.beta)
		numeric.SolveLower(factor, effect)
		squares -= numeric.Dot(effect, effect)
	}
	if freedom > 0 {
		f.within = max(squares/float64(freedom), tiny*f.total)
	} else {
		f.within = f.total / 2 // The groups' effects fit every row, so the split is a guess.
	}
}

// solveGroups turns each group's normal equations into its effects and slopes, and sets between.
func (f *groupFits) solveGroups(ridge float64, gram []float64) {
	p, q := f.p, f.q
	factor, column := make([]float64, q*q), make([]float64, q)
	for j := range f.n {
		copy(factor, f.precision[j*q*q:])
		for r := range q {
			factor[r*q+r] += ridge
		}
		numeric.Cholesky(factor, q)
		numeric.Solve(factor, f.effects[j*q:(j+1)*q])
		slopes := f.slopesOf(j)
		for c := range p {
			for r := range q {
				column[r] = slopes[r*p+c]
			}
			numeric.SolveLower(factor, column)
			if squares := gram[c*p+c]; squares > 0 {
				f.between += numeric.Dot(column, column) / squares
			}
			numeric.SolveUpper(factor, column)
			for r, v := range column {
				slopes[r*p+c] = v
			}
		}
	}
}

// slopesOf returns group j's q×p slopes.
func (f *groupFits) slopesOf(j int) []float64 { return f.slopes[j*f.q*f.p : (j+1)*f.q*f.p] }

// effect writes group j's least-squares effects at β.
func (f *groupFits) effect(dst []float64, j int, beta []float64) {
	numeric.MulVec(dst, f.slopesOf(j), beta)
	for r, fitted := range dst {
		dst[r] = f.effects[j*f.q+r] - fitted
	}
}

// distance returns the squared distance of two effects in group j's precision. That is the
// sum of squares by which they differ in the group's fitted values.
func (f *groupFits) distance(j int, a, b []float64) float64 {
	precision, sum := f.precision[j*f.q*f.q:], 0.0
	for r, v := range a {
		row := 0.0
		for c, w := range a {
			row += precision[r*f.q+c] * (w - b[c])
		}
		sum += row * (v - b[r])
	}
	return sum
}

// misfit returns the squared distance of group j's effect from the nearest of some points.
func (f *groupFits) misfit(j int, effect, points []float64) float64 {
	least := math.Inf(1)
	for point := range slices.Chunk(points, f.q) {
		least = min(least, f.distance(j, effect, point))
	}
	return least
}

// shiftAll adds to β the change that comes nearest to taking move from every group's effects.
func (f *groupFits) shiftAll(beta, move []float64) { numeric.AddMulTVec(beta, 1, f.common, move) }

// shiftGroup adds to β the shortest change that takes move from group j's effects: with S for
// its slopes, S′(SS′)⁻¹move. X is orthonormal, so that change alters the fitted values least.
// With the same fixed and random terms it moves the centre of all groups; with a treatment
// among the fixed ones, that of j's treatment alone.
func (f *groupFits) shiftGroup(beta []float64, j int, move []float64) {
	// Slopes are of about unit size. The ridge keeps β from leaping where they are far smaller.
	const ridge = 0.01
	p, q, slopes := f.p, f.q, f.slopesOf(j)
	gram, multipliers := make([]float64, q*q), slices.Clone(move)
	for r := range q {
		numeric.MulVec(gram[r*q:(r+1)*q], slopes, slopes[r*p:(r+1)*p])
		gram[r*q+r] += ridge
	}
	numeric.Cholesky(gram, q)
	numeric.Solve(gram, multipliers)
	numeric.AddMulTVec(beta, 1, slopes, multipliers)
}
