package core

import (
	"fmt"
	"slices"

	"github.com/ranef-project/ranef/core/numeric"
)

// Model is one choice of the two laws. The formula has already gone into the [Data].
type Model struct {
	Family        Family
	FamilyOptions Options
	// Masses is the number g of masses or components. A family that takes none ignores it.
	Masses          int
	Response        Response
	ResponseOptions Options
	// REML asks for the restricted likelihood.
	REML bool
	// Objective is maximised in place of the likelihood, unless it is nil.
	Objective        Objective
	ObjectiveOptions Options
	// DF says how the tests of a normal response get their degrees of freedom. It changes no estimate.
	DF DFMethod
	// Unshared makes a law with [Traits.SharedScale] that of the effects alone, as it
	// always is under a response other than the normal. It needs [Traits.Density].
	Unshared bool
	// FirstLeads integrates several normal terms in the order that any other law must, with the first in
	// the law's place. Their likelihoods are then of one kind. Otherwise the order of the terms changes nothing.
	FirstLeads bool
	// Structure is that of a normal response's errors.
	Structure Structure
	// Categories is the number that a [Categorical] response has. A fit takes it from the data.
	Categories int
	// Classes is set for latent classes, whose family gives a [ClassLaw]. A fit replaces it by the data's.
	Classes *ClassDesign
	// Wrapper, if not nil, gives the response further predictors or censors it. A fit takes it from the data.
	Wrapper Wrapper
}

// DFMethod is a way to find the degrees of freedom of a test. Its zero value is Satterthwaite's.
type DFMethod string

// KenwardRoger also widens the errors, for the uncertainty of the variances.
const KenwardRoger DFMethod = "kenward-roger"

// DFMethodOf returns the method of a name. It leaves an unknown one to be refused where it is used.
func DFMethodOf(name string) DFMethod {
	if name == "satterthwaite" {
		return ""
	}
	return DFMethod(name)
}

// MaxMasses is the most masses that a model may have.
const MaxMasses = 500

// Law binds the family to the random terms. basis becomes [Shape.Basis]; with nil,
// every method of the law is in the user's units.
func (m Model) Law(terms []string, basis []float64) (Law, error) {
	info, q := m.Family.Info(), len(terms)
	if err := info.Check(m.FamilyOptions); err != nil {
		return nil, err
	}
	if q == 0 {
		return m.lawOfNoTerm()
	}
	if basis == nil {
		basis = numeric.Identity(q)
	}
	shape := Shape{Terms: terms, Options: m.FamilyOptions, Basis: basis, Classes: m.Classes, Scale: make([]float64, q)}
	for i := range q {
		shape.Scale[i] = numeric.Norm(basis[i*q : (i+1)*q])
	}
	if info.Masses {
		if m.Masses < 1 || m.Masses > MaxMasses {
			return nil, Refuse("%s cannot have %d masses: ask for 1 to %d", info.Name, m.Masses, MaxMasses)
		}
		shape.Masses = m.Masses
	}
	law, err := m.Family.Bind(shape)
	if err == nil {
		err = law.Traits().check(q, shape.Masses)
	}
	if err != nil {
		return nil, fmt.Errorf("family %s: %w", info.Name, err)
	}
	if traits := law.Traits(); traits.SharedScale && traits.Density && !m.sharesScale() {
		return effectsAlone{law}, nil
	}
	return law, nil
}

// Distribution binds the response to its options.
func (m Model) Distribution() (Distribution, error) {
	info := m.Response.Info()
	if err := info.Check(m.ResponseOptions); err != nil {
		return nil, err
	}
	distribution, err := m.bindResponse()
	if err == nil && m.Wrapper != nil {
		distribution, err = m.Wrapper.Wrap(distribution)
	}
	if err != nil {
		return nil, fmt.Errorf("response %s: %w", info.Name, err)
	}
	return distribution, nil
}

// IsNormalResponse says that the rows are normal, given their effects. Normal terms then integrate in closed form.
func (m Model) IsNormalResponse() bool {
	distribution, err := m.Distribution()
	return err == nil && distribution.Traits().Gaussian
}

func (m Model) bindResponse() (Distribution, error) {
	categorical, ok := m.Response.(Categorical)
	if !ok || m.Categories == 0 {
		return m.Response.Bind(m.ResponseOptions)
	}
	if m.Categories < 2 || m.Categories > MaxCategories {
		return nil, Refuse("it takes 2 to %d categories, not %d", MaxCategories, m.Categories)
	}
	return categorical.BindCategories(m.ResponseOptions, m.Categories)
}

// NewTheta returns a zero theta of the right length.
func (t Traits) NewTheta() []float64 {
	if t.Size == 0 {
		return make([]float64, len(t.Names))
	}
	return make([]float64, t.Size)
}

// check finds declarations that would make the driver read out of bounds.
func (t Traits) check(q, masses int) error {
	const largest = 1 << 20
	ofLength := func(n int) func([]float64) bool { return func(v []float64) bool { return len(v) != n } }
	badLink := func(l Link) bool { return l.Mass < -1 || l.Mass >= t.Points || l.Mass >= 0 && len(l.Map) != q*q }
	switch {
	case min(t.Size, t.Parameters, t.Points, t.Sums) < 0 || max(t.Size, t.Parameters, t.Points, t.Sums) > largest:
		return fmt.Errorf("its Size, Parameters, Points and Sums must lie between 0 and %d", largest)
	case len(t.Links) > 0 && len(t.Links) != t.Points || slices.ContainsFunc(t.Links, badLink):
		return fmt.Errorf("its Links must give a mass and a %d×%d map for each of its %d points", q, q, t.Points)
	case len(t.Shifts) > q || slices.ContainsFunc(t.Shifts, ofLength(q)):
		return fmt.Errorf("its Shifts must be at most %d vectors of that length", q)
	case slices.ContainsFunc(t.Symmetries, ofLength(q*q)):
		return fmt.Errorf("its Symmetries must be %d×%d matrices", q, q)
	case t.Movable && (masses == 0 || t.Points > 0 && len(t.Links) == 0):
		return fmt.Errorf("it is Movable, so it must take masses and give Links for its points")
	case t.Movable && slices.ContainsFunc(t.Links, func(l Link) bool { return l.Mass >= masses }):
		return fmt.Errorf("its Links name a mass beyond its %d", masses)
	case t.Density && (t.Points > 0 || !t.Free) || t.DensityOnly && !t.Density:
		return fmt.Errorf("a law that is stated by its density must declare Density and Free, and have no Points")
	case t.Gaussian && t.Penalised:
		return fmt.Errorf("it is Penalised, so it cannot be Gaussian, whose updates are ranef's own: declare Density to keep its pairings")
	case t.Gaussian && (t.Points > 0 || !t.Free || t.Parameters != q*(q+1)/2):
		return fmt.Errorf("it is Gaussian, so it must be continuous with %d free coordinates", q*(q+1)/2)
	}
	return nil
}

// Parameters is a value of a model's parameters, in the user's units.
type Parameters struct {
	// Fixed follows [Data.Fixed], Response [ResponseTraits.Names] and Family [Traits.Names].
	Fixed    []float64 `json:"fixed"`
	Response []float64 `json:"response"`
	Family   []float64 `json:"family"`
	// Covariance is the q×q covariance of the random effects. It follows from Family,
	// and is ignored where parameters are read.
	Covariance []float64 `json:"covariance"`
	// Further follows [Data.Further], and holds the covariance of each term's effects.
	Further [][]float64 `json:"further,omitempty"`
	// Structure follows the names that package within gives.
	Structure []float64 `json:"structure,omitempty"`
}

// Progress is told how a stage of long work stands. Total is 0 while it is not known.
// Calls may come from several goroutines at once.
type Progress func(stage string, done, total int)
