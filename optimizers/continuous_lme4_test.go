package optimizers_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/optimizers"
)

// lme4Fit is a fit by lme4's lmer.
type lme4Fit struct {
	LogLik, Sigma2 float64
	Fixed, SE      map[string]float64
	Covariance     [][]float64
}

func TestNormalAgreesWithLme4(t *testing.T) {
	var cases map[string]struct {
		Data, Formula string
		ML, REML      lme4Fit
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/lme4_normal.json")), &cases); err != nil || len(cases) != 9 {
		t.Fatal(len(cases), err)
	}
	for name, c := range cases {
		data := load(c.Data, c.Formula)
		for _, cmstep := range optimizers.CMSteps() {
			for variant := range 4 {
				model, want := gaussian(normal.New(), 0), c.ML
				model.REML = variant&1 > 0
				if model.REML {
					want = c.REML
				}
				settings := optimizers.Settings{CMStep: cmstep, Plain: variant&2 > 0, Trace: true}
				t.Run(fmt.Sprintf("%s/%s/reml=%t/plain=%t", name, cmstep.Info().Name, model.REML, settings.Plain), func(t *testing.T) {
					checkAgainstLme4(t, data, fit(t, data, model, settings), want)
				})
			}
		}
	}
}

func checkAgainstLme4(t *testing.T, data *core.Data, s *optimizers.Solution, want lme4Fit) {
	rises(t, s.Trace)
	if s.Status != core.Converged {
		t.Errorf("status %s after %d cycles", s.Status, s.Iterations)
	}
	near(t, "the log-likelihood", s.LogLik, want.LogLik, 1e-4)
	near(t, "sigma2", s.Parameters.Response[0], want.Sigma2, 1e-3*want.Sigma2)
	for k, term := range data.Fixed {
		near(t, term, s.Parameters.Fixed[k], want.Fixed[term], 1e-3*want.SE[term])
	}
	for i, v := range slices.Concat(want.Covariance...) {
		near(t, "the covariance", s.Parameters.Covariance[i], v, 2e-3*math.Abs(v)+1e-5*want.Sigma2)
	}
}
