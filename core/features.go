package core

import "strings"

// Features is a set of the things that a model or its data may have beyond one random
// term and independent errors of one variance. Each is served only by the engines and
// E-steps that say so, so that none is ignored in silence.
type Features uint

// The features. Later versions may add more.
const (
	// NestedTerms are further terms of which each level lies within one group. A further
	// term on the first factor itself is one.
	NestedTerms Features = 1 << iota
	// CrossedTerms are further terms with a level that has rows in several groups.
	CrossedTerms
	// RowWeights are [Data.Weights].
	RowWeights
	// UnequalVariances and SerialCorrelation are those of a [Structure].
	UnequalVariances
	SerialCorrelation
	// PairedRows are those of [Data.Pairs], which must be evaluated together and in order.
	PairedRows
)

// featureNames follows the order of the features.
var featureNames = [...]string{"nested random terms", "crossed random terms", "weights", "a variance function", "serial correlation", "several linear predictors"}

// Has says whether the set holds every one of others.
func (f Features) Has(others Features) bool { return f&others == others }

// String words the set for a message, such as "weights and serial correlation".
func (f Features) String() string {
	var names []string
	for i, name := range featureNames {
		if f.Has(1 << i) {
			names = append(names, name)
		}
	}
	return strings.Join(names, " and ")
}

// FeatureReader is an [EStep] that takes account of some [Features]. Any other E-step is
// never given data that have one.
type FeatureReader interface {
	// Reads returns the features that the E-step takes account of, for that law and response.
	Reads(Traits, ResponseTraits) Features
}

// Features returns those that the data have.
func (d *Data) Features() Features {
	var features Features
	for t := range d.Further {
		if d.nests(&d.Further[t]) {
			features |= NestedTerms
		} else {
			features |= CrossedTerms
		}
	}
	if d.Weights != nil {
		features |= RowWeights
	}
	if d.Nominal || len(d.Predictors) > 0 {
		features |= PairedRows
	}
	return features
}

// nests says whether each level of a term has all its rows in one group.
func (d *Data) nests(term *Term) bool {
	home := make([]int, len(term.Levels)) // A level's group plus one, or 0 until it is met.
	for j := range d.Groups {
		for _, level := range term.Level[d.Start[j]:d.Start[j+1]] {
			if level == NoLevel {
				continue
			}
			if home[level] != 0 && home[level] != j+1 {
				return false
			}
			home[level] = j + 1
		}
	}
	return true
}
