package search

import (
	"math"
	"slices"
	"sync"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// DataSet is a data set, whole or a sample of its groups, made ready for an E-step.
type DataSet struct {
	Data     *core.Data
	Prepared core.Prepared
	own      func() *own
}

// NewDataSet returns a site.
func NewDataSet(data *core.Data, prepared core.Prepared, response core.Distribution) *DataSet {
	return &DataSet{Data: data, Prepared: prepared, own: sync.OnceValue(func() *own { return newOwn(data, response) })}
}

// own holds each group's own least-squares effects, on the linearised response. They
// only propose places for masses, so they need not be exact.
type own struct {
	n, p, q int
	// beta is the pooled fit. within and total are the residuals' weighted mean squares
	// with and without the groups' effects.
	beta          []float64
	within, total float64
	// between is about the number of directions of β that are constant within groups: the
	// sum, over X's columns, of the share that the groups' own effects could fit.
	between float64
	// common is the q×p matrix whose rows are the changes of β that best mimic a shift of
	// every group's effects.
	common []float64
	// Group j's effects are effects_j − slopes_j·β, with the q×q precision_j.
	effects, slopes, precision []float64
}

func newOwn(data *core.Data, response core.Distribution) *own {
	n, p, q := len(data.Groups), len(data.Fixed), len(data.Random)
	o := &own{n: n, p: p, q: q, beta: make([]float64, p)}
	o.effects, o.slopes, o.precision = make([]float64, n*q), make([]float64, n*q*p), make([]float64, n*q*q)
	gram, squares := make([]float64, p*p), 0.0
	for j := range n {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			eta, weight := linearise(data, response, i)
			x, z := data.X[i*p:(i+1)*p], data.Z[i*q:(i+1)*q]
			squares += weight * eta * eta
			numeric.AddScaled(o.beta, weight*eta, x)
			numeric.AddOuter(gram, weight, x, x)
			numeric.AddScaled(o.effects[j*q:(j+1)*q], weight*eta, z)
			numeric.AddOuter(o.slopes[j*q*p:], weight, z, x)
			numeric.AddOuter(o.precision[j*q*q:], weight, z, z)
		}
	}
	lengths := make([]float64, p)
	for c := range lengths {
		lengths[c] = gram[c*p+c]
	}
	numeric.Cholesky(gram, p)
	numeric.SolveLower(gram, o.beta)
	squares -= numeric.Dot(o.beta, o.beta)
	numeric.SolveUpper(gram, o.beta)
	o.common = make([]float64, q*p)
	for j := range n {
		numeric.AddScaled(o.common, 1, o.slopes[j*q*p:])
	}
	for r := range q {
		numeric.Solve(gram, o.common[r*p:(r+1)*p])
	}
	o.setVariances(squares, len(data.Y))
	// The ridge is a wide prior. It tames groups that say little in some direction.
	ridge := 0.05
	if response.Traits().Location {
		ridge *= o.within
	}
	o.solve(ridge, lengths)
	return o
}

func linearise(data *core.Data, response core.Distribution, row int) (eta, weight float64) {
	eta, weight = response.Linearise(data.Y[row], data.TrialsAt(row))
	if data.Offset != nil {
		eta -= data.Offset[row]
	}
	return eta, weight
}

// setVariances takes the pooled fit's sum of squares, while effects and slopes
// still hold the normal equations.
func (o *own) setVariances(squares float64, rows int) {
	const tiny = 1e-8
	o.total = max(squares/float64(rows), tiny)
	q := o.q
	factor, effect := make([]float64, q*q), make([]float64, q)
	for j := range o.n {
		copy(factor, o.precision[j*q*q:])
		rows -= numeric.CholeskyAbove(factor, q, tiny, 0)
		o.effect(effect, j, o.beta)
		numeric.SolveLower(factor, effect)
		squares -= numeric.Dot(effect, effect)
	}
	if o.within = o.total / 2; rows > 0 {
		o.within = max(squares/float64(rows), tiny*o.total)
	}
}

// solve turns the normal equations into effects and slopes, given the sums of squares of X's columns.
func (o *own) solve(ridge float64, lengths []float64) {
	p, q := o.p, o.q
	factor, column := make([]float64, q*q), make([]float64, q)
	for j := range o.n {
		copy(factor, o.precision[j*q*q:])
		for r := range q {
			factor[r*q+r] += ridge
		}
		numeric.Cholesky(factor, q)
		numeric.Solve(factor, o.effects[j*q:(j+1)*q])
		slopes := o.slopes[j*q*p:]
		for c := range p {
			for r := range q {
				column[r] = slopes[r*p+c]
			}
			if numeric.SolveLower(factor, column); lengths[c] > 0 {
				o.between += numeric.Dot(column, column) / lengths[c]
			}
			numeric.SolveUpper(factor, column)
			for r, v := range column {
				slopes[r*p+c] = v
			}
		}
	}
}

// effect writes group j's own effects at β.
func (o *own) effect(dst []float64, j int, beta []float64) {
	for r := range dst {
		dst[r] = o.effects[j*o.q+r] - numeric.Dot(beta, o.slopes[(j*o.q+r)*o.p:])
	}
}

// distance returns the squared distance of two effects in group j's precision.
func (o *own) distance(j int, a, b []float64) float64 {
	precision, sum := o.precision[j*o.q*o.q:], 0.0
	for r, v := range a {
		row := 0.0
		for c, w := range a {
			row += precision[r*o.q+c] * (w - b[c])
		}
		sum += row * (v - b[r])
	}
	return sum
}

// misfit returns the distance of group j's effect from the nearest of some points.
func (o *own) misfit(j int, effect, points []float64) float64 {
	least := math.Inf(1)
	for point := range slices.Chunk(points, o.q) {
		least = min(least, o.distance(j, effect, point))
	}
	return least
}

// carry adds to β the change that takes move from group j's own effects, and alters
// the fitted values least. With the same fixed and random terms that moves the centre
// of all groups; with a treatment among the fixed ones, that of j's treatment alone.
func (o *own) carry(beta []float64, j int, move []float64) {
	p, q := o.p, o.q
	slopes, gram, multipliers := o.slopes[j*q*p:(j+1)*q*p], make([]float64, q*q), slices.Clone(move)
	for r := range q {
		numeric.MulVec(gram[r*q:(r+1)*q], slopes, slopes[r*p:(r+1)*p])
		gram[r*q+r] += 0.01
	}
	numeric.Cholesky(gram, q)
	numeric.Solve(gram, multipliers)
	numeric.AddMulTVec(beta, 1, slopes, multipliers)
}
