package core

// CountCheck sets the zeros and the spread of counts beside those that a fit expects, given its random effects.
type CountCheck struct {
	Zeros         int     `json:"zeros"`
	ExpectedZeros float64 `json:"expected_zeros"`
	// Spread is Pearson's ratio. It is nil where the effects leave it no degree of freedom.
	Spread *float64 `json:"spread,omitempty"`
	// AboveZero says that Spread is of the counts above zero, as under an inflation or a hurdle.
	AboveZero bool `json:"above_zero,omitempty"`
}
