package core

// AdjustedFit is the model with normal effects that the default intervals of groups and of
// new rows start from. Its variances are larger than their estimates, by as much as a t
// quantile is larger than a normal one, and are never zero.
type AdjustedFit struct {
	// Response is the fit's own, or "normal" where that does not go with normal effects.
	Response   string     `json:"response"`
	Parameters Parameters `json:"parameters"`
	// FixedCovariance is p×p, and is widened for its degrees of freedom.
	FixedCovariance []float64 `json:"fixed_covariance"`

	// Means is n×q and Covariances n×q×q: the moments of the first term's effects, given the rows.
	// An older document has them only where it has Columns.
	Means       []float64 `json:"means,omitempty"`
	Covariances []float64 `json:"covariances,omitempty"`
	// Columns follows the fixed terms. It is set for one random term without serial correlation,
	// whose intervals need no rows.
	Columns []SharedColumn `json:"columns,omitempty"`
}

// SharedColumn describes the groups' own regressions of one fixed column on the q random ones.
// It holds nothing of any one group, whose regression would give its covariates away.
type SharedColumn struct {
	// Mean is the mean of the q coefficients.
	Mean []float64 `json:"mean"`
	// Covariance is theirs. It is set only where every regression fits exactly, as for a
	// group's treatment, so that any row tells its own group's coefficients.
	Covariance []float64 `json:"covariance,omitempty"`
}

// Conditional returns the effect with the moments that take the parameters as known.
func (e GroupEffect) Conditional() GroupEffect {
	if e.ConditionalSD != nil {
		e.SD, e.Covariance = e.ConditionalSD, e.ConditionalCovariance
		e.ConditionalSD, e.ConditionalCovariance = nil, nil
	}
	return e
}
