package optimizers_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers"
)

// usersEStep is an E-step written before data had features: it has no Reads.
type usersEStep struct{ core.EStep }

func (usersEStep) Info() core.Info { return core.Info{Name: "mine"} }

// weighingEStep opts into weights alone.
type weighingEStep struct{ usersEStep }

func (weighingEStep) Reads(core.Traits, core.ResponseTraits) core.Features { return core.RowWeights }

func TestAnEStepMustOptIntoEachFeature(t *testing.T) {
	plain := usersEStep{estepNamed("rows")}
	model := core.Model{Family: npml.New(), Masses: 2, Response: responses.Poisson()}
	ones := slices.Repeat([]float64{1}, 4)
	data := &core.Data{Y: []float64{1, 2, 4, 8}, X: ones, Z: ones, Fixed: []string{"1"}, Random: []string{"1"}, Groups: []string{"a", "b"}, Start: []int{0, 2, 4}, Weights: ones}
	problem, err := optimizers.NewProblem(data)
	if err != nil {
		t.Fatal(err)
	}
	_, err = problem.Fit(t.Context(), model, optimizers.Settings{EStep: plain})
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), "weights") {
		t.Errorf("an E-step that knows nothing of weights: got %v", err)
	}

	law, err := model.Law(data.Random, nil)
	if err != nil {
		t.Fatal(err)
	}
	settings := optimizers.Settings{EStep: weighingEStep{plain}}
	if _, err := optimizers.Serve(model, law.Traits(), core.RowWeights, settings); err != nil {
		t.Errorf("an E-step that reads weights: %v", err)
	}
	if _, err := optimizers.Serve(model, law.Traits(), core.RowWeights|core.SerialCorrelation, settings); !errors.Is(err, core.ErrRefused) {
		t.Errorf("an E-step that reads weights, given times too: got %v", err)
	}
}

func TestAnyEStepServesWeightsOfNormalErrors(t *testing.T) {
	data := simulate(1, 20, 4, 1, nil)
	data.Weights = slices.Repeat([]float64{1, 2, 5, 0.5}, 20)
	var logLiks []float64
	for _, estep := range []core.EStep{nil, usersEStep{estepNamed("rows")}} {
		fit := must(must(optimizers.NewProblem(data)).Fit(t.Context(), gaussian(npml.New(), 2), optimizers.Settings{EStep: estep}))
		logLiks = append(logLiks, fit.LogLik)
	}
	if slices.Max(logLiks)-slices.Min(logLiks) > 1e-7 {
		t.Errorf("the two E-steps end at %g", logLiks)
	}
}

func estepNamed(name string) core.EStep {
	all := optimizers.ESteps()
	return all[slices.IndexFunc(all, func(estep core.EStep) bool { return estep.Info().Name == name })]
}
