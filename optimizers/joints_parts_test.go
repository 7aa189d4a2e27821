package optimizers_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/compound"
	"github.com/ranef-project/ranef/families/classes"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/optimizers"
)

// checkIfServed checks the objective some cycles from its start, and returns 1 if the model is served.
func checkIfServed(t *testing.T, name string, data *core.Data, model core.Model) (served int) {
	s, err := must(optimizers.NewProblem(data)).Fit(t.Context(), model.With(data.Features()), optimizers.Settings{Random: true, Starts: 1, MaxIterations: 3, Threads: 1})
	if errors.Is(err, core.ErrRefused) {
		return 0
	}
	t.Run(name, func(t *testing.T) {
		if err != nil {
			t.Fatal(err)
		}
		checkObjective(t, s)
	})
	return 1
}

func TestTheJointsOfClasses(t *testing.T) {
	served := 0
	for _, response := range []core.Response{responses.Normal(), responses.T(), responses.Poisson(), responses.Gamma()} {
		for _, d := range designs() {
			for _, kind := range []struct {
				name    string
				options core.Options
				effects bool
			}{
				{name: "plain"},
				{name: "own residuals", options: core.Options{"residual": classes.Own}},
				{name: "effects", effects: true},
				{name: "own effects", options: core.Options{"covariance": classes.Own}, effects: true},
			} {
				model := core.Model{Family: classes.New(), FamilyOptions: kind.options, Masses: 2, Response: response, Structure: d.structure}
				distribution := must(model.Distribution())
				if d.nested && kind.effects && !distribution.Traits().Gaussian && (d.slopes || distribution.Traits().Parameters > 0) {
					continue // Integrals inside integrals are dear, and one such case covers them.
				}
				data := d.data(distribution)
				data.Classes = &core.ClassDesign{Mixture: data.Random, Membership: []string{"(Intercept)", "w"}}
				for j := range data.Groups {
					data.Classes.W = append(data.Classes.W, 1, float64(j%3))
				}
				if kind.effects {
					data.Classes.Random, data.Classes.Within = data.Random[:1], []float64{1, 0}[:len(data.Random)]
				}
				model.Classes = data.Classes
				served += checkIfServed(t, response.Info().Name+","+d.name+","+kind.name, data, model)
			}
		}
	}
	if served < 60 {
		t.Errorf("only %d combinations were served", served)
	}
}

func TestTheJointsOfFurtherPredictors(t *testing.T) {
	served := 0
	for _, family := range []core.Family{normal.New(), skewnormal.New(), npml.New()} {
		for _, response := range []core.Response{responses.Normal(), responses.Poisson(), responses.NegBinomial()} {
			for _, d := range []design{{name: "plain"}, {name: "slopes", slopes: true}, {name: "crossed", crossed: true}} {
				for _, effect := range []core.Effect{core.InflationEffect, core.HurdleEffect, core.DispersionEffect} {
					if d.slopes && family.Info().Name == "skewnormal" {
						continue // The integrator has tests of its own for two effects.
					}
					model := core.Model{Family: family, Masses: 2, Response: response}
					data := d.data(must(model.Distribution()))
					var wider []float64
					for row := range slices.Chunk(data.X, len(data.Fixed)) {
						wider = append(append(wider, row...), 1)
					}
					data.Predictors = []core.Predictor{{Effect: effect, First: len(data.Fixed), End: len(data.Fixed) + 1}}
					data.X, data.Fixed = wider, append(slices.Clone(data.Fixed), string(effect)+":(Intercept)")
					model.Wrapper = compound.Of(data.Predictors, false)
					served += checkIfServed(t, family.Info().Name+","+response.Info().Name+","+d.name+","+string(effect), data, model)
				}
			}
		}
	}
	if served < 40 {
		t.Errorf("only %d combinations were served", served)
	}
}

// These laws are only stated, and their penalties pull their scales towards 2.
var (
	penalisedDensity = simple.Density{
		Name: "logistic", Parameters: []simple.Parameter{simple.Positive("scale")}, Penalty: pullOnScale,
		LogDensity: func(b []float64, p simple.Values) float64 {
			return -2 * math.Log(math.Cosh(min(math.Abs(b[0]/p["scale"][0]), 700)))
		},
	}
	penalisedPoints = simple.Points{
		Name: "three", Parameters: []simple.Parameter{simple.Positive("scale"), simple.Positive("middle")}, Penalty: pullOnScale,
		Points: func(p simple.Values, _ int) (at, weights []float64) {
			return []float64{-p["scale"][0], 0, p["scale"][0]}, []float64{1, p["middle"][0], 1}
		},
	}
)

func pullOnScale(p simple.Values) float64 { return 3 * math.Pow(math.Log(p["scale"][0]/2), 2) }

// A penalised fit must end where the likelihood's slope balances the penalty's.
func TestAPenaltyMovesTheOptimumByItsSlope(t *testing.T) {
	data := classic("orthodont_girls")
	for _, family := range []core.Family{penalisedDensity, penalisedPoints} {
		s := fit(t, data, gaussian(family, 0), optimizers.Settings{})
		scale := s.Parameters.Family[0]
		logLik := func(logScale []float64) []float64 {
			p := s.Parameters
			p.Family = slices.Clone(p.Family)
			p.Family[0] = math.Exp(logScale[0])
			return []float64{must(optimizers.Restore(t.Context(), data, s.Model, p, optimizers.Settings{})).LogLik}
		}
		near(t, "the penalty", s.Penalty, 3*math.Pow(math.Log(scale/2), 2), 1e-9)
		near(t, "the likelihood's slope", slopeOf(logLik, []float64{math.Log(scale)}, 0, 1e-4)[0], 6*math.Log(scale/2), 1e-3)
	}
}

func TestTheJointsOfLawsWithoutAScore(t *testing.T) {
	served := 0
	for _, family := range []core.Family{normal.New(), skewnormal.New(), npml.New()} {
		for _, response := range []core.Response{responses.Normal(), responses.Poisson()} {
			model := core.Model{Family: scoreless(family), Masses: 2, Response: response}
			served += checkIfServed(t, family.Info().Name+","+response.Info().Name, design{}.data(must(model.Distribution())), model)
		}
	}
	if served < 6 {
		t.Errorf("only %d combinations were served", served)
	}
}

func TestANormalLawNeedNotStateItsDensity(t *testing.T) {
	model := core.Model{Family: normal.New(), Response: responses.Poisson()}
	want := stopEarly(t, design{crossed: true}, model)
	model.Family = withTraits{model.Family, func(traits *core.Traits) { traits.Density = false }}
	got := must(optimizers.Restore(t.Context(), want.Data(), model.With(want.Data().Features()), want.Parameters, optimizers.Settings{}))
	near(t, "the log-likelihood", got.LogLik, want.LogLik, 1e-8)
}
