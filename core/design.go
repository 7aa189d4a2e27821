package core

// Design records how a formula turned a table into numbers, so that new rows
// can be given the same columns. It is saved inside a fit. Package formula makes
// it and applies it.
type Design struct {
	// Formula is the model in lme4's notation.
	Formula string `json:"formula"`
	// Fixed and Random name the columns of X and Z that were kept.
	Fixed  []string `json:"fixed"`
	Random []string `json:"random"`
	// Levels holds the levels of each factor, baseline first, under the factor's
	// text in the formula: "Sex" or "factor(dose)".
	Levels map[string][]string `json:"levels,omitempty"`
	// Bases holds what each scale() and poly() took from the data, under the call's text.
	Bases map[string]Basis `json:"bases,omitempty"`
	// DateOrders holds "dmy" or "mdy" for each column of dates such as 31/01/2024.
	// It settles new dates that could be read both ways.
	DateOrders map[string]string `json:"date_orders,omitempty"`
	// ResponseLevels holds the labels coded 0 and 1 when the response is text.
	ResponseLevels []string `json:"response_levels,omitempty"`
	// Reading is the version of the rules by which cells were read. It is 0 for those
	// of release 0.1.0, by which new rows are then read too.
	Reading int `json:"reading,omitempty"`
}

// Basis defines polynomials in x of degree 1, 2, … by the recurrence
//
//	p₋₁ = 0,  p₀ = 1,  pₖ₊₁ = ((x − Centers[k])·pₖ − Scales[k−1]·pₖ₋₁) / Scales[k].
//
// For scale() there is one, and it is the standardised x.
type Basis struct {
	Centers []float64 `json:"centers"`
	Scales  []float64 `json:"scales"`
	// Factor multiplies every polynomial.
	Factor float64 `json:"factor"`
}
