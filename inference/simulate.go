package inference

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
)

// bound is a model with its parameters, in the user's units. One goroutine may use
// its law at a time; the rest never changes.
type bound struct {
	q      int
	beta   []float64
	law    core.Law
	theta  []float64
	traits core.Traits
	// at holds the support points. population is what is known of a group with no rows.
	at         []float64
	population core.GroupEffect

	response       core.Distribution
	phi            []float64
	responseTraits core.ResponseTraits
}

func bind(model core.Model, p core.Parameters, terms []string) (*bound, error) {
	m := &bound{q: len(terms), beta: p.Fixed}
	var err error
	m.law, err = model.Law(terms, nil)
	if err != nil {
		return nil, err
	}
	m.response, err = model.Distribution()
	if err != nil {
		return nil, err
	}
	m.traits, m.responseTraits = m.law.Traits(), m.response.Traits()
	if len(p.Family) != len(m.traits.Names) || len(p.Response) != len(m.responseTraits.Names) {
		return nil, core.Refuse("the model takes the response parameters %q and the family parameters %q", m.responseTraits.Names, m.traits.Names)
	}
	m.theta, m.phi = m.traits.NewTheta(), make([]float64, m.responseTraits.Parameters)
	if err := m.law.Restore(p.Family, m.theta); err != nil {
		return nil, err
	}
	if err := m.response.Restore(p.Response, m.phi); err != nil {
		return nil, err
	}
	m.at, m.population.Probabilities = core.Support(m.law, m.theta, m.q)
	_, m.population.Covariance = core.Moments(m.law, m.theta, m.q)
	m.population.Mean = make([]float64, m.q)
	return m, m.law.Err()
}

// Simulate returns a copy of data with responses drawn from a model, which has the
// masses in effect. Every level of every term gets new random effects. A row whose number of
// trials is not known gets NaN.
func Simulate(model core.Model, parameters core.Parameters, data *core.Data, seed uint64) (*core.Data, error) {
	m, err := bind(model.With(data.Features()), parameters, data.Random)
	if err != nil {
		return nil, err
	}
	if err := m.checkRows(data); err != nil {
		return nil, err
	}
	effects, scales := core.Draw(m.law, m.theta, m.q, len(data.Groups), numeric.Seed(seed, 0))
	if err := parameters.CheckFurther(data.Further); err != nil {
		return nil, err
	}
	separated := *data
	separated.Further = separateMissing(data.Further)
	further := drawFurther(separated.Further, parameters.Further, numeric.NewRand(seed, 2))
	random, out := numeric.NewRand(seed, 1), *data
	out.Y = make([]float64, len(data.Y))
	means := make([]float64, len(data.Y))
	for j := range data.Groups {
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			out.Y[i] = math.NaN()
			if math.IsNaN(data.TrialsAt(i)) {
				continue
			}
			if data.Nominal {
				out.Y[i] = data.DrawCategory(i, m.beta, numeric.Row(effects, j, m.q), random)
				continue
			}
			eta := separated.LinearPredictor(i, m.beta, numeric.Row(effects, j, m.q), further...)
			means[i] = eta
			out.Y[i] = m.response.Draw(m.phi, eta, data.TrialsAt(i), random)
			if m.traits.SharedScale {
				out.Y[i] = eta + (out.Y[i]-eta)/math.Sqrt(scales[j])
			}
		}
	}
	if data.Weights != nil || model.Structure != (core.Structure{}) {
		err = colour(&out, means, model.Structure, parameters.Structure)
	}
	return &out, cmp.Or(err, m.law.Err())
}

// colour gives the errors about the means their weights and structure.
func colour(data *core.Data, means []float64, structure core.Structure, values []float64) error {
	errors, err := within.New(structure, values, data)
	if err != nil {
		return err
	}
	for i, scale := range errors.Scales {
		if math.IsNaN(scale) || errors.Times != nil && math.IsNaN(errors.Times[i]) {
			return core.Refuse("%s: the row's error cannot be drawn, for want of its weight, its time or the variance's column: give the columns that the fit had", data.Where(i))
		}
	}
	floats.Sub(data.Y, means)
	errors.Colour(data.Y)
	floats.Add(data.Y, means)
	return nil
}

// drawFurther returns normal effects for each level of each term.
func drawFurther(terms []core.Term, covariances [][]float64, random *rand.Rand) [][]float64 {
	further := make([][]float64, len(terms))
	for t, term := range terms {
		q, root := len(term.Random), numeric.Root(covariances[t])
		further[t] = make([]float64, len(term.Levels)*q)
		standard := make([]float64, q)
		for effects := range slices.Chunk(further[t], q) {
			for r := range standard {
				standard[r] = random.NormFloat64()
			}
			numeric.MulVec(effects, root, standard)
		}
	}
	return further
}

// checkRows refuses data of other columns, and a number of trials that the response cannot take.
func (m *bound) checkRows(data *core.Data) error {
	if len(data.Fixed) != len(m.beta) || len(data.Random) != m.q {
		return core.Refuse("the data have %d fixed and %d random terms, and the model %d and %d", len(data.Fixed), len(data.Random), len(m.beta), m.q)
	}
	if data.Nominal != m.responseTraits.Nominal || data.Categories != nil && len(data.Categories) != m.responseTraits.Categories {
		return core.Refuse("the data have %d categories and the model %d, or only one of them is multinomial", len(data.Categories), m.responseTraits.Categories)
	}
	for i, total := range data.Trials {
		if math.IsNaN(total) {
			continue
		}
		if err := m.response.Check(0, total); err != nil {
			return core.Refuse("%s: %w", data.Where(i), err)
		}
	}
	return nil
}
