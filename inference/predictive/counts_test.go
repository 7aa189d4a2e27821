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
		o := &distribution{predictor: &predictor{Model: &bound.Model{Phi: phi}, link: core.LogLink, data: &core.Data{}}, law: law, trials: 1}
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
