package predictive

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/core/within"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

// Simulate is inference.Simulate.
func Simulate(model core.Model, parameters core.Parameters, data *core.Data, seed uint64) (*core.Data, error) {
	if model.Classes != nil {
		drawn, _, err := SimulateByClass(model, parameters, data, 0, seed)
		return drawn, err
	}
	member := drawMember(model, parameters, numeric.Seed(seed, -1))
	model, parameters = member.Model, member.Parameters
	m, err := bound.New(model.With(data.Features()), parameters, data.Random)
	if err != nil {
		return nil, err
	}
	if err := m.CheckRows(data); err != nil {
		return nil, err
	}
	if err := parameters.CheckFurther(data.Further); err != nil {
		return nil, err
	}
	separated, further := withFurtherDraws(data, parameters, seed)
	effects := Effects{Further: further}
	effects.First, effects.Scales = core.Draw(m.Law, m.Theta, m.Q, len(data.Groups), numeric.Seed(seed, 0))
	out := *data
	out.Y, err = Respond(model, parameters, separated, effects, numeric.NewRand(seed, 1))
	return &out, cmp.Or(err, m.Law.Err())
}

// Effects holds a value of every random effect of some data.
type Effects struct {
	// First is n×q. Scales is nil, or holds the u that divides each group's error variance.
	First, Scales []float64
	// Further follows [core.Data.Further], and holds each term's effects, level by level.
	Further [][]float64
}

// Respond draws a response for each row, given the random effects. It reads nothing of the
// model's family, so that a simulation study can draw the effects from a law that is none.
func Respond(model core.Model, parameters core.Parameters, data *core.Data, effects Effects, random *rand.Rand) ([]float64, error) {
	response, err := model.Distribution()
	if err != nil {
		return nil, err
	}
	phi := make([]float64, response.Traits().Parameters)
	if err := response.Restore(parameters.Response, phi); err != nil {
		return nil, err
	}
	out := *data
	out.Y = make([]float64, len(data.Y))
	means, further := make([]float64, len(data.Y)), make([]float64, len(data.Predictors))
	for j := range data.Groups {
		own := numeric.Row(effects.First, j, len(data.Random))
		for i := data.Start[j]; i < data.Start[j+1]; i++ {
			out.Y[i] = math.NaN()
			if math.IsNaN(data.TrialsAt(i)) {
				continue
			}
			if data.Nominal {
				out.Y[i] = data.DrawCategory(i, parameters.Fixed, own, random, effects.Further...)
				continue
			}
			eta := data.LinearPredictor(i, parameters.Fixed, own, effects.Further...)
			means[i] = eta
			data.FurtherPredictors(further, i, parameters.Fixed, effects.Further...)
			out.Y[i] = compound.At(response, phi, data.TrialsAt(i), further, nil).Draw(phi, eta, data.TrialsAt(i), random)
			if effects.Scales != nil && effects.Scales[j] != 1 {
				out.Y[i] = eta + (out.Y[i]-eta)/math.Sqrt(effects.Scales[j])
			}
			out.Y[i], _ = data.Censor(i, out.Y[i])
		}
	}
	if data.Weights != nil || model.Structure != (core.Structure{}) {
		err = colour(&out, means, model.Structure, parameters.Structure)
	}
	return out.Y, err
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

// withFurtherDraws returns the data with a level of its own for each row that lacks one, and draws of the further terms' effects.
func withFurtherDraws(data *core.Data, parameters core.Parameters, seed uint64) (*core.Data, [][]float64) {
	separated := *data
	separated.Further = separateMissing(data.Further)
	return &separated, drawFurther(separated.Further, parameters.Further, numeric.NewRand(seed, 2))
}
