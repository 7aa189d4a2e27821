package core

// Objective is what a fit maximises in place of the likelihood. It serves models whose groups
// are independent, and must be safe for concurrent use.
type Objective interface {
	Info() Info
	// Bind returns the objective's mathematics under the user's options, or refuses them.
	Bind(Options) (Weighing, error)
}

// Likelihood is the name of the default objective, which no registry holds.
const Likelihood = "likelihood"

// Weighing is a function F of all the groups' log-likelihoods ℓ, which is convex and rises in
// each. With w = ∇F(ℓ⁰),
//
//	F(ℓ) ≥ F(ℓ⁰) + Σ_j w_j (ℓ_j − ℓ⁰_j),
//
// so a cycle that raises the log-likelihood with the weights w raises F too, under any family.
type Weighing struct {
	// Value returns F and writes w. Each ℓ_j comes less a centre, so that a long group is not
	// taken for an unlikely one. Value must keep neither slice, and be safe for concurrent use.
	Value func(logLiks, weights []float64) (float64, error)
	// Centre places the zero of ℓ_j: it is the share of sound groups that lie above zero at
	// the robust start. It is at least 0.5 and below 1, and 0 stands for 0.99.
	Centre float64
	// Refit, unless it is 0, is another such share. The estimates are then those of the groups
	// that lie above that centre at the maximum of F, each with a weight of 1.
	Refit float64
}

// DefaultCentre is the [Weighing.Centre] of an objective that gives none.
const DefaultCentre = 0.99

// Weighing binds the model's objective, which it must have, to its options.
func (m Model) Weighing() (Weighing, error) {
	info := m.Objective.Info()
	if err := info.Check(m.ObjectiveOptions); err != nil {
		return Weighing{}, err
	}
	w, err := m.Objective.Bind(m.ObjectiveOptions)
	if w.Centre == 0 {
		w.Centre = DefaultCentre
	}
	isShare := func(share float64) bool { return share >= 0.5 && share < 1 }
	switch {
	case err != nil:
		return w, err
	case w.Value == nil:
		return w, Refuse("the objective %s has no Value", info.Name)
	case !isShare(w.Centre) || w.Refit != 0 && !isShare(w.Refit):
		return w, Refuse("the objective %s has the centre %g and the refit %g: each must be 0, or at least 0.5 and below 1", info.Name, w.Centre, w.Refit)
	}
	return w, nil
}

// ByLikelihood returns the model without its objective.
func (m Model) ByLikelihood() Model {
	m.Objective, m.ObjectiveOptions = nil, nil
	return m
}
