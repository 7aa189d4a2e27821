package formula

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/internal/cell"
)

// The codings of a factor, named as R's are after "contr.".
const (
	treatmentCoding = "treatment"
	sumCoding       = "sum"
	helmertCoding   = "helmert"
	polyCoding      = "poly"
	// differenceCoding compares each level with the one before it, as in package MASS.
	differenceCoding = "sdif"
	// customCoding is a matrix that a typed frame gives.
	customCoding = "custom"
)

var codings = []string{treatmentCoding, sumCoding, helmertCoding, polyCoding, differenceCoding}

// maxPolyLevels is R's limit on the levels of polynomial contrasts.
const maxPolyLevels = 95

// learnCoding saves a factor's coding, unless it is the usual one. An ordered factor
// has polynomial contrasts where the options name no others.
func (f *frame) learnCoding(n *node, levels int) error {
	coding := cmp.Or(f.declaredCoding(n), treatmentCoding)
	if isOrdered(n) {
		coding = polyCoding
	}
	given, isGiven := optionFor(f.options.Contrasts, n)
	if isGiven {
		coding = strings.TrimPrefix(given, "contr.")
	}
	switch {
	case coding == customCoding && !isGiven:
		return f.learnCustomCoding(n)
	case !slices.Contains(codings, coding):
		return core.Refuse("`contrasts`: %s cannot be coded by %q; %s", n, cell.Clip(coding), core.Suggest(coding, codings))
	case coding == polyCoding && levels > maxPolyLevels:
		return core.Refuse("%s has %d levels, and polynomial contrasts take at most %d; use it as a number, or code it otherwise", n, levels, maxPolyLevels)
	case coding != treatmentCoding:
		put(&f.design.Contrasts, n.String(), coding)
	}
	return nil
}

func isOrdered(n *node) bool {
	for ; isFactorCall(n); n = n.operands[0] {
		given, _ := settingsOf(n)
		if strings.HasSuffix(n.text, "ordered") || given.number("ordered", 0) != 0 {
			return true
		}
	}
	if !isCut(n) {
		return false
	}
	given, _ := settingsOf(n)
	return given.number("ordered_result", 0) != 0
}

// contrastsOf returns a saved factor's contrasts: columns with a value for each level,
// named by what follows the factor's name. They are nil for contrasts with the baseline.
func (f *frame) contrastsOf(n *node, levels int) ([]column, error) {
	coding, saved := f.design.Contrasts[n.String()]
	switch {
	case !saved:
		return nil, nil
	case coding == customCoding:
		return f.customContrasts(n, levels)
	case coding == sumCoding:
		return numberedContrasts(levels, func(values []float64, k int) {
			values[k], values[levels-1] = 1, -1
		}), nil
	case coding == helmertCoding:
		return numberedContrasts(levels, func(values []float64, k int) {
			for before := range k + 1 {
				values[before] = -1
			}
			values[k+1] = float64(k + 1)
		}), nil
	case coding == differenceCoding:
		return differenceContrasts(f.design.Levels[n.String()]), nil
	case coding == polyCoding && levels <= maxPolyLevels:
		return polyContrasts(levels), nil
	}
	return nil, damaged("the contrasts of %s are wrong", n)
}

func numberedContrasts(levels int, fill func(values []float64, k int)) []column {
	contrasts := make([]column, levels-1)
	for k := range contrasts {
		contrasts[k] = column{strconv.Itoa(k + 1), make([]float64, levels)}
		fill(contrasts[k].values, k)
	}
	return contrasts
}

func differenceContrasts(labels []string) []column {
	levels := len(labels)
	contrasts := numberedContrasts(levels, func(values []float64, k int) {
		for level := range values {
			values[level] = float64(k+1)/float64(levels) - indicator(level <= k)
		}
	})
	for k := range contrasts {
		contrasts[k].name = labels[k+1] + "-" + labels[k]
	}
	return contrasts
}

// polyContrasts returns the orthonormal polynomials on evenly spaced levels. Each is made
// orthogonal to all before it, since the three-term recurrence loses that at high degrees.
func polyContrasts(levels int) (contrasts []column) {
	basis := [][]float64{slices.Repeat([]float64{1 / math.Sqrt(float64(levels))}, levels)}
	for degree := 1; degree < levels; degree++ {
		next := make([]float64, levels)
		for i, p := range basis[degree-1] {
			next[i] = p * (float64(i) - float64(levels-1)/2)
		}
		for _, earlier := range slices.Backward(basis) {
			along := dot(earlier, next)
			for i := range next {
				next[i] -= along * earlier[i]
			}
		}
		length := math.Sqrt(dot(next, next))
		basis = append(basis, each(next, func(v float64) float64 { return v / length }))
		suffix := "^" + strconv.Itoa(degree)
		if named := []string{".L", ".Q", ".C"}; degree <= len(named) {
			suffix = named[degree-1]
		}
		contrasts = append(contrasts, column{suffix, basis[degree]})
	}
	return contrasts
}
