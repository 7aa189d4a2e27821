package core

import "slices"

// The rows of [Data.Pairs] that have no trials use that column to say what they are.
const (
	// BelowRow and AboveRow are known only to lie at or beyond their Y.
	BelowRow = -1 - iota
	AboveRow
	// ZerosRow and DispersionRow carry the predictor of an inflation or a hurdle, and that of a dispersion.
	ZerosRow
	DispersionRow
	// DifferenceRow carries the difference of two predictors.
	DifferenceRow
)

// Width returns the number of rows that [Data.Pairs] makes of one.
func (t ResponseTraits) Width() int { return max(1, t.Predictors*(t.Predictors+1)/2) }

// Pairs returns the data as a [Distribution] evaluates them: as rows of one linear predictor each.
// Most data are that already.
//
// A row with K predictors becomes K(K+1)/2 adjacent rows. The first K carry the predictors, and
// the rest their differences η_k − η_l, for l < k and by rising k. Any symmetric K×K curvature is
//
//	W = Σ_k d_k e_k e_k′ + Σ_{l<k} c_kl (e_k − e_l)(e_k − e_l)′,   d_k = Σ_l W_kl,  c_kl = −W_kl,
//
// so these rows have one weight each, and whatever sums the rows' quadratics serves them as it is.
// A response reads η from the first K, and gives only those a score.
//
// The predictors of a Nominal row set its own category against each other one. They have Y = 1,
// and their differences Y = 0. A censored row has its limit for Y.
func (d *Data) Pairs() *Data {
	switch {
	case d.Nominal:
		return d.paired(d.categoryParts(), d.categoryContrasts)
	case len(d.Predictors) > 0:
		return d.paired(d.predictorParts(), d.predictorContrasts)
	case d.Limits == nil:
		return d
	}
	out := *d
	out.Y, out.Trials, out.Limits = make([]float64, len(d.Y)), make([]float64, len(d.Y)), nil
	for i := range d.Y {
		out.Y[i], out.Trials[i] = d.outcome(i)
	}
	return &out
}

// outcome returns the Y and the Trials of the row that carries a row's mean.
func (d *Data) outcome(row int) (y, trials float64) {
	y, side := d.Censor(row, d.Y[row])
	return y, [...]float64{BelowRow, d.TrialsAt(row), AboveRow}[side+1]
}

// part is one predictor's share of X and Z, each from a first column up to an end.
type part struct {
	fixed, random [2]int
	offset        []float64
}

// contrast is a row whose linear predictor is that of one part less that of another. Either may be noPart.
type contrast struct {
	plus, minus int
	y, trials   float64
}

const noPart = -1

func (c contrast) sign(part int) float64 {
	switch part {
	case c.plus:
		return 1
	case c.minus:
		return -1
	}
	return 0
}

func (d *Data) categoryParts() (parts []part) {
	copies := len(d.Categories) - 1
	p, q := len(d.Fixed)/copies, len(d.Random)/copies
	for k := range copies {
		offset := d.Offset
		if d.CategoryOffsets != nil {
			offset = make([]float64, len(d.Y))
			copy(offset, d.Offset)
			for row := range offset {
				offset[row] += d.CategoryOffsets[row*copies+k]
			}
		}
		parts = append(parts, part{[2]int{k * p, (k + 1) * p}, [2]int{k * q, (k + 1) * q}, offset})
	}
	return parts
}

func (d *Data) predictorParts() []part {
	parts := []part{{[2]int{0, d.Predictors[0].First}, [2]int{0, len(d.Random)}, d.Offset}}
	for _, predictor := range d.Predictors {
		parts = append(parts, part{fixed: [2]int{predictor.First, predictor.End}, offset: predictor.Offset})
	}
	return parts
}

// categoryContrasts appends a Nominal row's. The first category has no part.
func (d *Data) categoryContrasts(contrasts []contrast, row int) []contrast {
	own := int(d.Y[row]) - 2
	for rival := noPart; rival < len(d.Categories)-1; rival++ {
		if rival != own {
			contrasts = append(contrasts, contrast{plus: own, minus: rival, y: 1})
		}
	}
	leading := contrasts
	for k, later := range leading {
		for _, earlier := range leading[:k] {
			contrasts = append(contrasts, contrast{plus: later.minus, minus: earlier.minus})
		}
	}
	return contrasts
}

// predictorContrasts appends those of a row with further predictors.
func (d *Data) predictorContrasts(contrasts []contrast, row int) []contrast {
	y, trials := d.outcome(row)
	contrasts = append(contrasts, contrast{0, noPart, y, trials})
	for k, predictor := range d.Predictors {
		role := float64(ZerosRow)
		if predictor.Effect == DispersionEffect {
			role = DispersionRow
		}
		contrasts = append(contrasts, contrast{k + 1, noPart, y, role})
	}
	for k := range len(d.Predictors) + 1 {
		for l := range k {
			contrasts = append(contrasts, contrast{k, l, y, DifferenceRow})
		}
	}
	return contrasts
}

// paired returns a row for each of each row's contrasts.
func (d *Data) paired(parts []part, contrastsOf func([]contrast, int) []contrast) *Data {
	width := ResponseTraits{Predictors: len(parts)}.Width()
	n := len(d.Y) * width
	out := &Data{
		Fixed: d.Fixed, Random: d.Random, Groups: d.Groups, Locate: d.Locate, Factor: d.Factor, Classes: d.Classes, Further: slices.Clone(d.Further),
		Y: make([]float64, n), Source: make([]int32, n), X: make([]float64, n*len(d.Fixed)), Z: make([]float64, n*len(d.Random)),
	}
	if !d.Nominal {
		out.Trials = make([]float64, n)
	}
	if slices.ContainsFunc(parts, func(p part) bool { return p.offset != nil }) {
		out.Offset = make([]float64, n)
	}
	for _, start := range d.Start {
		out.Start = append(out.Start, start*width)
	}
	for t := range out.Further {
		term := &out.Further[t]
		term.Level, term.Z, term.Predictor = make([]int32, n), make([]float64, n*len(term.Random)), 0
	}
	var contrasts []contrast
	for i := range d.Y {
		contrasts = contrastsOf(contrasts[:0], i)
		for k, c := range contrasts {
			out.setContrast(i*width+k, d, i, parts, c)
		}
	}
	return out
}

// setContrast makes a row the contrast of the predictors of another data set's row.
func (d *Data) setContrast(row int, from *Data, source int, parts []part, c contrast) {
	d.Y[row], d.Source[row] = c.y, int32(from.SourceRow(source))
	if d.Trials != nil {
		d.Trials[row] = c.trials
	}
	place := func(to, matrix []float64, width int, columns [2]int, sign float64) {
		for column := columns[0]; column < columns[1] && sign != 0; column++ {
			to[row*width+column] = sign * matrix[source*width+column]
		}
	}
	for k, own := range parts {
		place(d.X, from.X, len(d.Fixed), own.fixed, c.sign(k))
		place(d.Z, from.Z, len(d.Random), own.random, c.sign(k))
		if own.offset != nil {
			d.Offset[row] += c.sign(k) * own.offset[source]
		}
	}
	for t, term := range from.Further {
		q := len(term.Random)
		d.Further[t].Level[row] = term.Level[source]
		if !from.Nominal {
			place(d.Further[t].Z, term.Z, q, [2]int{0, q}, c.sign(term.Predictor))
			continue
		}
		for k, own := 0, q/len(parts); k < len(parts); k++ {
			place(d.Further[t].Z, term.Z, q, [2]int{k * own, (k + 1) * own}, c.sign(k))
		}
	}
}

// SplitCurvature writes the weights of the rows that [Data.Pairs] makes of one, given the lower
// triangle of its K×K curvature.
func SplitCurvature(weights, curvature []float64, predictors int) {
	next := predictors
	for k := range predictors {
		weights[k] = curvature[k*predictors+k]
		for l, cross := range curvature[k*predictors:][:k] {
			weights[k] += cross
			weights[l] += cross
			weights[next] = -cross
			next++
		}
	}
}
