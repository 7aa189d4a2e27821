package core

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ranef-project/ranef/core/numeric"
)

// Categorical is a [Response] whose values are categories, numbered from 1. Its Bind
// gives a law for a default number of them.
type Categorical interface {
	Response
	// BindCategories is Bind for a given number of categories, which is at least 2.
	BindCategories(options Options, categories int) (Distribution, error)
}

// MaxCategories is the most categories that a response may have.
const MaxCategories = 100

// FoldIntercept returns parameters as users see those of an Ordered response: the
// intercept, which is the first fixed effect, has been taken from the thresholds. It
// stays among the fixed effects, where it is minus their mean.
func (p Parameters) FoldIntercept() Parameters {
	p.Response = slices.Clone(p.Response)
	for k := range p.Response {
		p.Response[k] -= p.Fixed[0]
	}
	return p
}

// CentreThresholds is the inverse of [Parameters.FoldIntercept]. It returns the
// intercept, and thresholds whose mean is zero.
func CentreThresholds(thresholds []float64) (intercept float64, centred []float64) {
	for _, threshold := range thresholds {
		intercept -= threshold / float64(len(thresholds))
	}
	for _, threshold := range thresholds {
		centred = append(centred, threshold+intercept)
	}
	return intercept, centred
}

// PerCategory returns a copy in which each category past the first has its own copy of
// the fixed and the random columns, named "category:term", as a Nominal response needs.
func (d *Data) PerCategory() *Data {
	out, copies := *d, len(d.Categories)-1
	out.Nominal = true
	out.X, out.Fixed = repeatRows(d.X, len(d.Y), copies), prefixed(d.Categories[1:], d.Fixed)
	out.Z, out.Random = repeatRows(d.Z, len(d.Y), copies), prefixed(d.Categories[1:], d.Random)
	out.Further = slices.Clone(d.Further)
	for t, term := range d.Further {
		out.Further[t].Z, out.Further[t].Random = repeatRows(term.Z, len(d.Y), copies), prefixed(d.Categories[1:], term.Random)
	}
	return &out
}

func repeatRows(matrix []float64, rows, copies int) []float64 {
	out := make([]float64, 0, len(matrix)*copies)
	for i := range rows {
		width := len(matrix) / rows
		for range copies {
			out = append(out, matrix[i*width:(i+1)*width]...)
		}
	}
	return out
}

func prefixed(categories, terms []string) []string {
	names := make([]string, 0, len(categories)*len(terms))
	for _, category := range categories {
		for _, term := range terms {
			names = append(names, category+":"+term)
		}
	}
	return names
}

// OneCategory returns the design as it was before [Data.PerCategory]. It returns any
// other design as it is.
func (d Design) OneCategory() Design {
	if !d.Nominal || len(d.Categories) < 2 {
		return d
	}
	first := func(names []string) []string {
		terms := make([]string, len(names)/(len(d.Categories)-1))
		for i := range terms {
			terms[i] = strings.TrimPrefix(names[i], d.Categories[1]+":")
		}
		return terms
	}
	d.Fixed, d.Random, d.Nominal = first(d.Fixed), first(d.Random), false
	d.Further = slices.Clone(d.Further)
	for t, term := range d.Further {
		d.Further[t].Random = first(term.Random)
	}
	return d
}

// CategoryLogits writes those of a row of Nominal data, given effects as in [Data.LinearPredictor].
// The first category has 0, and every other has the offset and its own columns.
func (d *Data) CategoryLogits(logits []float64, row int, beta, effects []float64, further ...[]float64) {
	copies := len(d.Categories) - 1
	add := func(coefficients, columns []float64) {
		width := len(coefficients) / copies
		for k := range copies {
			logits[k+1] += numeric.Dot(coefficients[k*width:][:width], columns[k*width:])
		}
	}
	clear(logits)
	add(beta, d.X[row*len(d.Fixed):])
	add(effects, d.Z[row*len(d.Random):])
	for t, all := range further {
		term := &d.Further[t]
		if q, level := len(term.Random), int(term.Level[row]); level != NoLevel {
			add(numeric.Row(all, level, q), term.Z[row*q:])
		}
	}
	for k := 1; d.Offset != nil && k <= copies; k++ {
		logits[k] += d.Offset[row]
	}
	if d.CategoryOffsets != nil {
		numeric.AddScaled(logits[1:], 1, numeric.Row(d.CategoryOffsets, row, copies))
	}
}

// CategoryProbabilities writes those that are in proportion to exp of [Data.CategoryLogits].
func (d *Data) CategoryProbabilities(probabilities []float64, row int, beta, effects []float64, further ...[]float64) {
	d.CategoryLogits(probabilities, row, beta, effects, further...)
	numeric.Softmax(probabilities)
}

// DrawCategory returns a random response for a row of Nominal data, given its effects.
func (d *Data) DrawCategory(row int, beta, effects []float64, source *rand.Rand, further ...[]float64) float64 {
	probabilities := make([]float64, len(d.Categories))
	d.CategoryProbabilities(probabilities, row, beta, effects, further...)
	if !numeric.Finite(probabilities...) {
		return math.NaN()
	}
	return float64(1 + numeric.Pick(source, probabilities))
}
