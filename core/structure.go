package core

import "slices"

// Variance says how the variance of normal errors differs between rows. Its zero value is
// one variance for all.
type Variance struct {
	// Name is one of the four kinds below.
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
	// KnownVariance is √v. There is no σ to estimate: [Parameters.Response] holds σ² = 1.
	KnownVariance = "known"
)

// Correlation says how the normal errors of one series are correlated. A series is the rows
// of one level of the innermost grouping factor. The zero value is independent errors.
type Correlation struct {
	// Name is [AR1].
	Name string `json:"name"`
	// Time names the [Column] of the rows' times.
	Time string `json:"time"`
}

// AR1 gives rows at the times t and t′ the correlation ρ^|t − t′|.
const AR1 = "ar1"

// Structure is how the errors of a normal response depart from independence and one variance.
type Structure struct {
	Variance    Variance    `json:"variance,omitzero"`
	Correlation Correlation `json:"correlation,omitzero"`
}

// Known says that the variances of the errors are given.
func (s Structure) Known() bool { return s.Variance.Name == KnownVariance }

// Contains says whether the structure can equal another.
func (s Structure) Contains(other Structure) bool {
	variance := s.Variance == other.Variance || other.Variance.Name == "" && !s.Known()
	return variance && (s.Correlation == other.Correlation || other.Correlation.Name == "")
}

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
	return label + s.Correlation.Name + "(" + s.Correlation.Time + ")"
}

// After returns the label of a response, followed by the structure's if there is one.
func (s Structure) After(response string) string {
	if s == (Structure{}) {
		return response
	}
	return response + ", " + s.String()
}

// Names names the entries of [Parameters.Structure], for data with these columns: the
// variance's "ratio[level]" or "delta", and then the correlation's "rho".
func (s Structure) Names(columns []Column) (names []string) {
	switch s.Variance.Name {
	case LevelsVariance:
		column := FindColumn(columns, s.Variance.Of, true)
		for i := 1; column != nil && i < len(column.Levels); i++ {
			names = append(names, "ratio["+column.Levels[i]+"]")
		}
	case PowerVariance, ExpVariance:
		names = append(names, "delta")
	}
	if s.Correlation.Name != "" {
		names = append(names, "rho")
	}
	return names
}

// Column is a variable that a [Structure] may refer to.
type Column struct {
	Name string `json:"name"`
	// Levels is nil unless the column is a factor.
	Levels []string `json:"levels,omitempty"`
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

// Embed returns the parameters under which the structure equals another, which has the given
// ones, and whether there are any.
func (s Structure) Embed(other Structure, values []float64, columns []Column) (embedded []float64, ok bool) {
	rho := 0.0
	if other.Correlation.Name != "" {
		values, rho = values[:len(values)-1], values[len(values)-1]
	}
	embedded = slices.Clone(values)
	if other.Variance.Name == "" {
		equal := 0.0
		if s.Variance.Name == LevelsVariance {
			equal = 1
		}
		embedded = slices.Repeat([]float64{equal}, len(Structure{Variance: s.Variance}.Names(columns)))
	}
	if s.Correlation.Name != "" {
		embedded = append(embedded, rho)
	}
	return embedded, s.Contains(other)
}
