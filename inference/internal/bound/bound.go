// Package bound binds a model's law and response to a value of their parameters.
package bound

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
)

// Model is a model with its parameters, in the user's units. One goroutine may use
// its law at a time; the rest never changes.
type Model struct {
	Q      int
	Beta   []float64
	Law    core.Law
	Theta  []float64
	Traits core.Traits
	// At holds the support points. population is what is known of a group with no rows.
	At         []float64
	Population core.GroupEffect

	Response       core.Distribution
	Phi            []float64
	ResponseTraits core.ResponseTraits
	wrapper        core.Wrapper
}

func New(model core.Model, p core.Parameters, terms []string) (*Model, error) {
	if model.Classes != nil {
		return nil, core.Refuse("this needs one law of the random effects for all groups, and so cannot serve a fit with classes")
	}
	m := &Model{Q: len(terms), Beta: p.Fixed, wrapper: model.Wrapper}
	var err error
	m.Law, err = model.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	m.Response, err = model.Distribution()
	if err != nil {
		return nil, err
	}
	m.Traits, m.ResponseTraits = m.Law.Traits(), m.Response.Traits()
	if len(p.Family) != len(m.Traits.Names) || len(p.Response) != len(m.ResponseTraits.Names) {
		return nil, core.Refuse("the model takes the response parameters %q and the family parameters %q", m.ResponseTraits.Names, m.Traits.Names)
	}
	m.Theta, m.Phi = m.Traits.NewTheta(), make([]float64, m.ResponseTraits.Parameters)
	if err := m.Law.Restore(p.Family, m.Theta); err != nil {
		return nil, err
	}
	if err := m.Response.Restore(p.Response, m.Phi); err != nil {
		return nil, err
	}
	m.At, m.Population.Probabilities = core.Support(m.Law, m.Theta, m.Q)
	_, m.Population.Covariance = core.Moments(m.Law, m.Theta, m.Q)
	m.Population.Mean = make([]float64, m.Q)
	return m, m.Law.Err()
}

// CheckRows refuses data of other columns, and a number of trials that the response cannot take.
func (m *Model) CheckRows(data *core.Data) error {
	if len(data.Fixed) != len(m.Beta) || len(data.Random) != m.Q {
		return core.Refuse("the data have %d fixed and %d random terms, and the model %d and %d", len(data.Fixed), len(data.Random), len(m.Beta), m.Q)
	}
	if data.Nominal != m.ResponseTraits.Nominal || data.Categories != nil && len(data.Categories) != m.ResponseTraits.Categories {
		return core.Refuse("the data have %d categories and the model %d, or only one of them is multinomial", len(data.Categories), m.ResponseTraits.Categories)
	}
	if compound.Of(data.Predictors, data.Limits != nil) != m.wrapper {
		return core.Refuse("the data have other further predictors or limits of censoring than the model")
	}
	for i, total := range data.Trials {
		if math.IsNaN(total) {
			continue
		}
		if err := m.Response.Check(0, total); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
	}
	return nil
}

// SampleSeed is that of every sample which stands for a law, so that no result depends on the user's seed.
const SampleSeed = 1001

// Sample stands for a continuous law that is known only by its draws.
type Sample struct {
	Effects, Scales []float64
	// Shape is that of the gamma law with the moments of the shared scale u.
	Shape float64
	// Limits holds prediction limits about x′β by z, since each takes a pass over the draws.
	Limits *sync.Map
}

func (m *Model) DrawSample() Sample {
	const draws = 1 << 14
	s := Sample{Limits: new(sync.Map)}
	s.Effects, s.Scales = core.Draw(m.Law, m.Theta, m.Q, draws, SampleSeed)
	mean, variance := stat.MeanVariance(s.Scales, nil)
	s.Shape = min(mean*mean/variance, 1e6)
	return s
}
