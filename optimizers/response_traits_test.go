package optimizers_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// declaring is the Poisson response with other traits. If those give it a parameter, that
// stays at −100 and does nothing.
type declaring struct {
	core.Distribution
	traits core.ResponseTraits
}

func (declaring) Info() core.Info                                { return core.Info{Name: "declaring"} }
func (d declaring) Bind(core.Options) (core.Distribution, error) { return d, nil }
func (d declaring) Traits() core.ResponseTraits                  { return d.traits }

func (declaring) Start(_ float64, phi []float64) {
	for i := range phi {
		phi[i] = -100
	}
}

func fitDeclaring(t *testing.T, data *core.Data, traits core.ResponseTraits) (*optimizers.Solution, error) {
	model := core.Model{Family: npml.New(), Masses: 1, Response: declaring{must(responses.Poisson().Bind(nil)), traits}}
	return must(optimizers.NewProblem(data)).Fit(t.Context(), model, optimizers.Settings{})
}

// counts has 4 groups of 4 rows. x is 1 in the first row of each, whose count is marked. The
// others run from 1 to 3.
func counts(marked float64) *core.Data {
	data := simulate(1, 4, 4, 1, nil)
	data.X, data.Fixed = nil, []string{"(Intercept)", "x"}
	for i := range data.Y {
		x := 0.0
		data.Y[i] = float64(i % 4)
		if i%4 == 0 {
			x, data.Y[i] = 1, marked
		}
		data.X = append(data.X, 1, x)
	}
	return data
}

func TestOnlyADispersionCanCollapse(t *testing.T) {
	traits := core.ResponseTraits{Names: []string{"low"}, Parameters: 1, Discrete: true}
	if _, err := fitDeclaring(t, counts(5), traits); !errors.Is(err, optimizers.ErrUnbounded) {
		t.Errorf("a dispersion of e⁻¹⁰⁰: got %v", err)
	}
	traits.NoDispersion = true
	solution, err := fitDeclaring(t, counts(5), traits)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the log ratio of the means", solution.Parameters.Fixed[1], math.Log(5.0/2), 1e-6)
}

func TestSeparationFollowsTheDeclaredExtremes(t *testing.T) {
	for _, c := range []struct {
		extremes  core.Extremes
		marked    float64
		separated bool
	}{
		{core.CountExtremes, 0, true},
		{core.CountExtremes, 1, false},
		{core.CountExtremes, 3, false},
		{core.CategoryExtremes, 1, true},
		{core.CategoryExtremes, 2, false},
		{core.CategoryExtremes, 3, true},
		{core.NoExtremes, 0, false},
	} {
		_, err := fitDeclaring(t, counts(c.marked), core.ResponseTraits{Discrete: true, Extremes: c.extremes})
		if separated := err != nil && strings.Contains(err.Error(), "separation"); separated != c.separated {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
