package main

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/within"
)

// dense is a design's likelihood as a textbook has it, from the covariance of the rows
// written out in full. It shares no algebra with the engines.
type dense struct {
	*design
	data  *core.Data
	terms []core.Term
	// blocks lists the rows of each independent part.
	blocks [][]int
}

func newDense(d *design, data *core.Data) *dense {
	m := &dense{design: d, data: data, terms: data.Terms(), blocks: make([][]int, 1)}
	outermost := core.Outermost(m.terms)
	if outermost >= 0 {
		m.blocks = make([][]int, len(m.terms[outermost].Levels))
	}
	for i := range data.Y {
		var block int32
		if outermost >= 0 {
			block = m.terms[outermost].Level[i]
		}
		m.blocks[block] = append(m.blocks[block], i)
	}
	return m
}

// covariance returns that of two rows. effects holds each term's, and errors the structure's parameters.
func (m *dense) covariance(i, j int, effects [][]float64, errors []float64) (sum float64) {
	for t, term := range m.terms {
		if term.Level[i] != term.Level[j] {
			continue
		}
		q := len(term.Random)
		for entry, value := range effects[t] {
			sum += term.Z[i*q+entry/q] * value * term.Z[j*q+entry%q]
		}
	}
	a, b := m.rows[m.data.SourceRow(i)], m.rows[m.data.SourceRow(j)]
	switch {
	case m.structure.Correlation.Name != "":
		return sum + math.Pow(errors[0], math.Abs(a.t-b.t))
	case i != j:
		return sum
	case m.structure.Known():
		return sum + a.v
	case m.structure.Variance.Name != "" && a.h > 0:
		return sum + errors[a.h-1]*errors[a.h-1]
	}
	return sum + 1
}

// logLik returns the highest log-likelihood over β and σ², or −Inf. The effects are relative to σ².
func (m *dense) logLik(effects [][]float64, errors []float64) float64 {
	p, logDet := len(m.data.Fixed), 0.0
	products := mat.NewSymDense(p+1, nil)
	for _, rows := range m.blocks {
		v, xy := mat.NewSymDense(len(rows), nil), mat.NewDense(len(rows), p+1, nil)
		for a, i := range rows {
			xy.SetRow(a, append(slices.Clone(m.data.X[i*p:(i+1)*p]), m.data.Y[i]))
			for b, j := range rows[:a+1] {
				v.SetSym(a, b, m.covariance(i, j, effects, errors))
			}
		}
		var factor mat.Cholesky
		var white mat.Dense
		if !factor.Factorize(v) || factor.RawU().(*mat.TriDense).SolveTo(&white, true, xy) != nil {
			return math.Inf(-1)
		}
		logDet += factor.LogDet()
		products.SymRankK(products, 1, white.T())
	}
	// The factor of [X y]′V⁻¹[X y] has that of X′V⁻¹X, and then the root of the residual squares.
	var factor mat.Cholesky
	if !factor.Factorize(products) {
		return math.Inf(-1)
	}
	root, count := factor.RawU().At(p, p), float64(len(m.data.Y))
	squares := root * root
	if m.reml {
		logDet += factor.LogDet() - math.Log(squares)
		count -= float64(p)
	}
	if m.structure.Known() {
		return -(count*math.Log(2*math.Pi) + logDet + squares) / 2
	}
	return -(count*math.Log(2*math.Pi*squares/count) + logDet + count) / 2
}

// atFit returns the log-likelihood at a fit's variances.
func (m *dense) atFit(p core.Parameters) float64 {
	effects := p.Covariances()
	for t, covariance := range effects {
		effects[t] = make([]float64, len(covariance))
		for i, value := range covariance {
			effects[t][i] = value / p.Response[0]
		}
	}
	return m.logLik(effects, p.Structure)
}

// atGrid returns the log-likelihood at a point of the grid's coordinates: each term's log
// standard deviations and the angle whose cosine is their correlation, and then atanh ρ or
// the logs of the ratios.
func (m *dense) atGrid(x []float64) float64 {
	// Beyond this the rows' covariance is singular to rounding.
	const farthest = 9
	if slices.ContainsFunc(x, func(value float64) bool { return math.Abs(value) > farthest }) {
		return math.Inf(-1)
	}
	var effects [][]float64
	for _, term := range m.terms {
		first := math.Exp(x[0])
		if len(term.Random) == 1 {
			effects, x = append(effects, []float64{first * first}), x[1:]
			continue
		}
		second := math.Exp(x[1])
		both := first * second * math.Cos(x[2])
		effects, x = append(effects, []float64{first * first, both, both, second * second}), x[3:]
	}
	transform := math.Exp
	if m.structure.Correlation.Name != "" {
		transform = math.Tanh
	}
	errors := make([]float64, len(x))
	for i, value := range x {
		errors[i] = transform(value)
	}
	return m.logLik(effects, errors)
}

// axes returns the ends of each of the grid's coordinates.
func (m *dense) axes() (ends [][2]float64) {
	deviation, angle, either := [2]float64{-6, 3}, [2]float64{0, math.Pi}, [2]float64{-2.5, 2.5}
	for _, term := range m.terms {
		ends = append(ends, deviation)
		if len(term.Random) == 2 {
			ends = append(ends, deviation, angle)
		}
	}
	for range within.Names(m.structure, m.data.Columns) {
		ends = append(ends, either)
	}
	return ends
}

// highest returns the best log-likelihood on a grid, after Nelder and Mead's method has
// polished each of its highest peaks.
func (m *dense) highest() float64 {
	const mostPeaks, mostPolishing = 4, 400
	ends := m.axes()
	side := []int{1: 120, 2: 32, 3: 13}[len(ends)]
	pointOf := func(cell int) (x []float64) {
		for _, end := range ends {
			x = append(x, end[0]+(end[1]-end[0])*float64(cell%side)/float64(side-1))
			cell /= side
		}
		return x
	}
	heights := make([]float64, int(math.Pow(float64(side), float64(len(ends)))))
	for cell := range heights {
		heights[cell] = m.atGrid(pointOf(cell))
	}
	best, peaks := slices.Max(heights), peaksOf(heights, side)
	depth := optimize.Problem{Func: func(x []float64) float64 { return -m.atGrid(x) }}
	for _, cell := range peaks[:min(len(peaks), mostPeaks)] {
		// A run that stops short has still reached its value.
		result, _ := optimize.Minimize(depth, pointOf(cell), &optimize.Settings{FuncEvaluations: mostPolishing}, &optimize.NelderMead{SimplexSize: 0.3})
		if result != nil {
			best = max(best, -result.F)
		}
	}
	return best
}

// peaksOf returns the cells of a grid that no neighbour along an axis is above, the highest first.
func peaksOf(heights []float64, side int) (peaks []int) {
	for cell, height := range heights {
		isPeak := true
		for stride := 1; stride < len(heights); stride *= side {
			place := cell / stride % side
			if place > 0 && heights[cell-stride] > height || place < side-1 && heights[cell+stride] > height {
				isPeak = false
			}
		}
		if isPeak {
			peaks = append(peaks, cell)
		}
	}
	slices.SortStableFunc(peaks, func(a, b int) int { return cmp.Compare(heights[b], heights[a]) })
	return peaks
}
