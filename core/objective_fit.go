package core

// FitObjective accounts for a fit that maximises an [Objective].
type FitObjective struct {
	Name    string  `json:"name"`
	Options Options `json:"options,omitempty"`
	// Version is that of a [Versioned] objective.
	Version string `json:"version,omitempty"`
	// Value is the maximum, less any penalty of the family. Refitted says that the estimates
	// are those of a fit to the groups that were kept after it.
	Value    float64 `json:"value"`
	Refitted bool    `json:"refitted,omitempty"`
	// SetAside lists the groups with less than half the median weight, the lightest first.
	SetAside []SetAside `json:"set_aside"`
	// StartGroups counts the groups that the robust start kept. They are the same for every fit
	// of a document, and Score is its criterion for the model's fit to them.
	StartGroups int      `json:"start_groups"`
	Score       *float64 `json:"score,omitempty"`
}

// SetAside is a group that an objective gave little weight or none.
type SetAside struct {
	Group  string  `json:"group"`
	Weight float64 `json:"weight"`
	// Outlying says that the robust start set it aside too. Standard errors leave such groups out.
	Outlying bool `json:"outlying"`
}

// Score returns a fit's value of the criterion that chose among its document's fits.
func (f *Fit) Score(criterion string) (value float64, known bool) {
	if f.Objective != nil && f.Objective.Score != nil {
		return *f.Objective.Score, true
	}
	value, known = f.Criteria[criterion]
	return value, known
}

// MeanScale returns E[u | y], where the law has a shared scale u. It is 0 where that was not saved.
func (e *GroupEffect) MeanScale() float64 {
	if e.Scale != 0 || e.Weight == nil {
		return e.Scale
	}
	return *e.Weight
}
