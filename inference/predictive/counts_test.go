package predictive

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference/internal/bound"
)

func TestTabulatedCountsMatchTheSumOverNodes(t *testing.T) {
	for response, phi := range map[string][]float64{"poisson": nil, "negbinomial": {0.6}} {
		law, err := map[string]core.Response{"poisson": responses.Poisson(), "negbinomial": responses.NegBinomial()}[response].Bind(nil)
		if err != nil {
			t.Fatal(err)
		}
		o := &distribution{predictor: &predictor{Model: &bound.Model{Phi: phi}, link: core.LogLink, data: &core.Data{}}, law: law, trials: 1, counts: new(countTable)}
		for _, mean := range []float64{-3, 0.2, 3} {
			o.nodes = o.nodes[:0]
			o.addNormal(mean, 0.15, 0.1)
			cdf := o.tabulatedCDF()
			if cdf == nil {
				t.Fatalf("the table does not serve %s at η = %g", response, mean)
			}
			for _, y := range []float64{-1, 0, 1, 4, 20, 33} {
				want := 0.0
				for _, n := range o.nodes {
					want += n.weight * law.CDF(phi, y, n.eta, 1)
				}
				if got := cdf(y); !(math.Abs(got-want) < 1e-7) {
					t.Errorf("%s at η = %g: the chance of %g or fewer is %.10f, want %.10f", response, mean, y, got, want)
				}
			}
		}
	}
}

func TestACoarseBeliefGivesTheLimitsOfAFineOne(t *testing.T) {
	law, err := responses.Poisson().Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	p := &predictor{Model: &bound.Model{Q: 1, Response: law, ResponseTraits: law.Traits()}, link: core.LogLink, data: &core.Data{}}
	for _, eta := range []float64{-2, 0.5, 3, 7} {
		for _, sd := range []float64{0.05, 0.3, 1} {
			o := &distribution{predictor: p, law: law, trials: 1, scale: 1, eta: eta, z: []float64{sd}, counts: new(countTable)}
			o.effect = &core.GroupEffect{Mean: []float64{0}, SD: []float64{1}}
			var limits [2][2]float64
			for k, coarse := range []bool{false, true} {
				p.coarse = coarse
				limits[k][0], limits[k][1] = o.limits(0.025, math.Exp(eta))
			}
			if limits[0] != limits[1] {
				t.Errorf("η = %g ± %g has the fine and coarse limits %g", eta, sd, limits)
			}
		}
	}
}
