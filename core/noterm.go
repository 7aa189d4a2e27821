package core

// A model with no random term is the ordinary one, whose first term has no columns. Its groups
// are the series of a correlation, or else the rows. Every layer of the likelihood serves it as
// it stands, since an integral over no effects is its integrand.

// lawOfNoTerm returns the normal law in no dimensions. No family need bind to that itself.
func (m Model) lawOfNoTerm() (Law, error) {
	m.Masses = 1
	law, err := m.Law([]string{"(Intercept)"}, nil)
	if err != nil || !law.Traits().Gaussian {
		return nil, Refuse("the family %s is a law of random effects, and the formula has no random term: "+
			"leave out family and masses, or add a term such as + (1 | id)", m.Family.Info().Name)
	}
	return noEffects{}, nil
}

// noEffects has nothing to write, so most of its methods are those of BaseLaw.
type noEffects struct{ BaseLaw }

func (noEffects) Traits() Traits {
	return Traits{UsesBasis: true, Free: true, Score: true, Transforms: true, Gaussian: true}
}

func (noEffects) Start(*Guess, []float64)                               {}
func (noEffects) Update([]float64, *Statistics)                         {}
func (noEffects) Integrate(_ []float64, _ *Likelihoods, out *Integrals) { clear(out.LogLik) }
func (noEffects) Embed(other *Fitted, _ []float64) bool                 { return len(other.Covariance) == 0 }

// IsEmpty says that the law is that of a formula without a random term.
func (t Traits) IsEmpty() bool { return t.Gaussian && t.Parameters == 0 }
