package core

// Laws is the account that the family auto gives of the law of the random effects.
// Its numbers are indices into [Document.Fits].
type Laws struct {
	// Normal is the model with normal effects, by maximum likelihood on all the rows.
	Normal int `json:"normal"`
	// Compared lists one fit of each law, by maximum likelihood on the same rows, the normal law's first.
	Compared []int `json:"compared"`
	// Best is the one among those that the data favour. Another law must beat the normal one by a margin.
	Best int `json:"best"`
	// Reason says why no other law was compared, if none was.
	Reason string `json:"reason,omitempty"`
}

// Sample describes the data that stood in for the whole in a fit: a seeded part of them, or one of their terms.
type Sample struct {
	// Term is the place in [Document.Terms] of the term whose law was fitted. Given says that the other
	// terms' effects were held at their means under the normal model.
	Term   int  `json:"term,omitempty"`
	Given  bool `json:"given,omitempty"`
	Groups int  `json:"groups"`
	Rows   int  `json:"rows"`
}

// SharedGain is a law's gain in log-likelihood over normal effects: with its scale Shared by the
// errors, and as the law of the effects Alone.
type SharedGain struct {
	Shared float64 `json:"shared"`
	Alone  float64 `json:"alone"`
}
