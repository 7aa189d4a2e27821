package core

import (
	"cmp"
	"math"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Terms returns all the random terms as they were written: the first, and then [Data.Further].
func (d *Data) Terms() []Term {
	first := Term{Factor: d.Factor, Levels: d.Groups, Level: make([]int32, len(d.Y)), Z: d.Z, Random: d.Random}
	for j := range d.Groups {
		for row := d.Start[j]; row < d.Start[j+1]; row++ {
			first.Level[row] = int32(j)
		}
	}
	return append([]Term{first}, d.Further...)
}

// RandomTerms describes the terms of data that have several. It is nil for one.
func (d *Data) RandomTerms() []RandomTerm {
	if len(d.Further) == 0 {
		return nil
	}
	terms := []RandomTerm{{Group: d.Factor, Levels: len(d.Groups), Random: d.Random}}
	for _, term := range d.Further {
		terms = append(terms, RandomTerm{Group: term.Factor, Levels: len(term.Levels), Random: term.Random})
	}
	return terms
}

// Sizes returns the number of rows of each level.
func (t Term) Sizes() []int {
	sizes := make([]int, len(t.Levels))
	for _, level := range t.Level {
		if level != NoLevel {
			sizes[level]++
		}
	}
	return sizes
}

// NestedIn says whether the rows of each level all lie in one level of another term.
func (t Term) NestedIn(outer Term) bool { return numeric.Refines(t.Level, len(t.Levels), outer.Level) }

// Outermost returns the index of the first term in which all are nested, or −1 if there is
// none. Its levels are independent of each other.
func Outermost(terms []Term) int {
	return slices.IndexFunc(terms, func(outer Term) bool {
		return !slices.ContainsFunc(terms, func(inner Term) bool { return !inner.NestedIn(outer) })
	})
}

// Thinnest returns the index of the mean's term with the fewest rows a level, where Laplace's method errs
// most. The order of the terms does not decide a tie.
func Thinnest(terms []Term) int {
	thinnest := 0
	for t, term := range terms {
		best := terms[thinnest]
		order := cmp.Or(len(term.Levels)-len(best.Levels), len(term.Random)-len(best.Random),
			cmp.Compare(best.Factor, term.Factor), slices.Compare(best.Random, term.Random))
		if term.Predictor == 0 && order > 0 {
			thinnest = t
		}
	}
	return thinnest
}

// Given returns the data with their first term alone. The others add some effects to the offsets,
// as they would in [Data.LinearPredictor].
func (d *Data) Given(effects [][]float64) *Data {
	given := *d
	given.Further, given.Predictors = nil, slices.Clone(d.Predictors)
	if d.Nominal {
		plain, logits := *d, make([]float64, len(d.Categories))
		plain.Offset, given.CategoryOffsets = nil, nil
		for row := range d.Y {
			plain.CategoryLogits(logits, row, nil, nil, effects...)
			given.CategoryOffsets = append(given.CategoryOffsets, logits[1:]...)
		}
		return &given
	}
	offsets := []*[]float64{&given.Offset}
	for k := range given.Predictors {
		offsets = append(offsets, &given.Predictors[k].Offset)
	}
	for k, offset := range offsets {
		own := make([]float64, len(d.Y))
		copy(own, *offset)
		for row := range own {
			own[row] += d.furtherPart(row, k, effects)
		}
		*offset = own
	}
	return &given
}

// Clusters returns the independent parts of the data, each as a list of groups: the levels
// of the outermost factor. It returns nil for a crossed design.
func (d *Data) Clusters() [][]int {
	terms := d.Terms()
	outermost := Outermost(terms)
	if outermost < 0 {
		return nil
	}
	clusters := make([][]int, len(terms[outermost].Levels))
	for j := range d.Groups {
		cluster := terms[outermost].Level[d.Start[j]]
		clusters[cluster] = append(clusters[cluster], j)
	}
	return clusters
}

// Covariances returns that of each random term, the first included.
func (p Parameters) Covariances() [][]float64 { return append([][]float64{p.Covariance}, p.Further...) }

// CheckFurther refuses covariances that are not those of the further terms.
func (p Parameters) CheckFurther(terms []Term) error {
	if len(p.Further) != len(terms) {
		return Refuse("the data have %d further random terms, and the parameters %d", len(terms), len(p.Further))
	}
	for t, term := range terms {
		if q := len(term.Random); !isCovariance(p.Further[t], q) {
			return Refuse("the term on %s needs a %d×%[2]d covariance matrix, not %v", term.Factor, q, p.Further[t])
		}
	}
	return nil
}

// isCovariance says whether a matrix is q×q and positive semidefinite, to rounding.
func isCovariance(matrix []float64, q int) bool {
	const rounding = 1e-9
	if len(matrix) != q*q || !numeric.Finite(matrix...) {
		return false
	}
	lifted := slices.Clone(matrix)
	for r := range q {
		lifted[r*q+r] = lifted[r*q+r]*(1+rounding) + math.SmallestNonzeroFloat64
	}
	return numeric.CholeskyAbove(lifted, q, 0, 0) == q
}

// Terms lists the posteriors of all the random terms, as [Data.Terms] does the terms.
func (p *Posteriors) Terms() []Posteriors { return append([]Posteriors{*p}, p.Further...) }

// FurtherMeans returns the means of the further terms' effects, as [Data.LinearPredictor] takes them.
func (p *Posteriors) FurtherMeans() (means [][]float64) {
	for _, term := range p.Further {
		means = append(means, term.Mean)
	}
	return means
}
