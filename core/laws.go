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

// Sample is the size of the seeded part of the data that a fit was made from.
type Sample struct {
	Groups int `json:"groups"`
	Rows   int `json:"rows"`
}
