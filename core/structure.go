package core

import (
	"slices"
	"strings"
)

// Variance says how the variance of normal errors differs between rows. Its zero value is
// one variance for all.
type Variance struct {
	// Name is one of the kinds below.
	Name string `json:"name"`
	// Of names the [Column] that the variance depends on.
	Of string `json:"of"`
}

// The kinds of [Variance]. With v for the column, a row's standard deviation is as follows.
const (
	// LevelsVariance is σ times a ratio for each level of v but the first.
	LevelsVariance = "levels"
	// PowerVariance is σ|v|^δ.
	PowerVariance = "power"
	// ExpVariance is σ·exp(δv).
	ExpVariance = "exp"
	// FixedVariance is σ√v.
	FixedVariance = "fixed"
	// KnownVariance is √v. There is no σ to estimate: [Parameters.Response] holds σ² = 1.
	KnownVariance = "known"
)

// Correlation says how the normal errors of one series are correlated. The zero value is
// independent errors.
type Correlation struct {
	// Name is one of the kinds below.
	Name string `json:"name"`
	// Time names the [Column] of the rows' times. [Compound] needs none.
	Time string `json:"time"`
	// Of names the factor whose levels are the series: the innermost grouping factor, which is
	// the default, or a [Column] that divides its levels.
	Of string `json:"of,omitempty"`
}

// The kinds of [Correlation].
const (
	// AR1 gives rows at the times t and t′ the correlation ρ^|t − t′|.
	AR1 = "ar1"
	// Compound gives any two rows the correlation ρ.
	Compound = "compound"
	// Unstructured gives each pair of times a correlation, and each time a variance.
	Unstructured = "unstructured"
)

// HasVisits says that the times are the levels of a factor, and not numbers.
func (c Correlation) HasVisits() bool { return c.Name != AR1 }

// Structure is how the errors of a normal response depart from independence and one variance.
type Structure struct {
	Variance    Variance    `json:"variance,omitzero"`
	Correlation Correlation `json:"correlation,omitzero"`
}

// Known says that the variances of the errors are given.
func (s Structure) Known() bool { return s.Variance.Name == KnownVariance }

// Features returns those that the structure adds to the data's.
func (s Structure) Features() (features Features) {
	if s.Variance.Name != "" {
		features |= UnequalVariances
	}
	if s.Correlation.Name != "" {
		features |= SerialCorrelation
	}
	return features
}

// String labels the structure, as in "levels(Sex) + ar1(visit)". It is empty for the zero value.
func (s Structure) String() string {
	label := ""
	if s.Variance.Name != "" {
		label = s.Variance.Name + "(" + s.Variance.Of + ")"
	}
	if s.Correlation.Name == "" {
		return label
	}
	if label != "" {
		label += " + "
	}
	over := s.Correlation.Time
	if s.Correlation.Of != "" {
		over = strings.TrimSpace(over + " | " + s.Correlation.Of)
	}
	return label + s.Correlation.Name + "(" + over + ")"
}

// After returns the label of a response, followed by the structure's if there is one.
func (s Structure) After(response string) string {
	if s == (Structure{}) {
		return response
	}
	return response + ", " + s.String()
}

// Column is a variable that a [Structure] may refer to.
type Column struct {
	Name string `json:"name"`
	// Levels is nil unless the column is a factor.
	Levels []string `json:"levels,omitempty"`
	// Open says that rows to predict may bring further Levels.
	Open bool `json:"open,omitempty"`
	// Values holds each row's number, or its index in Levels. In rows to predict it may be
	// NaN. A [Design] has none.
	Values []float64 `json:"-"`
	// Step is set where the times of a correlation were dates or times of day. Values counts steps.
	Step *Step `json:"step,omitempty"`
}

// Step is the unit in which dates and times of day are counted.
type Step struct {
	// Name words its length, as in "1 day" or "10 minutes".
	Name    string  `json:"name"`
	Seconds float64 `json:"seconds"`
	// Origin is the time that counts as 0, in seconds since 1970.
	Origin float64 `json:"origin,omitempty"`
}

// FindColumn returns the factor, or the column of numbers, of that name. It is nil if there is none.
func FindColumn(columns []Column, name string, factor bool) *Column {
	i := slices.IndexFunc(columns, func(c Column) bool { return c.Name == name && (c.Levels != nil) == factor })
	if i < 0 {
		return nil
	}
	return &columns[i]
}

// With returns the model as it is fitted to data of these features. Further terms are
// normal, so a law's latent scale can then be that of its own effects alone.
func (m Model) With(features Features) Model {
	if features&(NestedTerms|CrossedTerms) != 0 {
		m.Unshared = true
	}
	return m
}
