package integrator

import (
	"fmt"
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// BenchmarkGroup gives the time, the nodes and the error of a group of 8 rows at the first level.
func BenchmarkGroup(b *testing.B) {
	const groups, rows = 20, 8
	for _, c := range []struct {
		law      string
		response core.Response
	}{
		{"-r^2/2", responses.Binomial()},
		{"-r^2/2", responses.T()},
		{"-r^2/2", responses.Laplace()},
		{"-r", responses.Normal()},
		{"-r", responses.Binomial()},
		{"-4*log1p(r^2/4)", responses.Poisson()},
	} {
		for q := 1; q <= 3; q++ {
			response := rowblocktest.Bind(b, c.response, nil)
			if response.Traits().Kinked && q == 3 {
				continue
			}
			b.Run(fmt.Sprintf("%s,%s,q=%d", c.law, c.response.Info().Name, q), func(b *testing.B) {
				sizes := make([]int, groups)
				for j := range sizes {
					sizes[j] = rows
				}
				data := rowblocktest.Simulate(response, sizes, q)
				law, err := core.Model{Family: elliptical.New(), FamilyOptions: core.Options{"log_density": c.law}}.Law(data.Random, nil)
				if err != nil {
					b.Fatal(err)
				}
				traits, latent := law.Traits(), new(core.Latent)
				Latent(law, &traits, []float64{1, 0.1, 0.5, 0, 0.1, 0.3}[:q*(q+1)/2], q, latent)
				pass := func(in *Integrator) (logLiks []float64, nodes int) {
					in.Set(latent, rowblocktest.Phi(response))
					for first := 0; first < groups*rows; first += rows {
						posterior := in.Integrate(Group{Y: data.Y[first:][:rows], Trials: data.Trials[first:][:rows], Fixed: data.Offset[first:][:rows], Z: data.Z[first*q:][:rows*q]})
						logLiks, nodes = append(logLiks, posterior.LogLik), nodes+len(posterior.Weights)
					}
					return logLiks, nodes
				}
				finer, _ := pass(New(law, response, q, Level(2-q/3, q), false))
				in, nodes := New(law, response, q, Level(0, q), false), 0
				var logLiks []float64
				for b.Loop() {
					logLiks, nodes = pass(in)
				}
				numeric.AddScaled(logLiks, -1, finer)
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*groups), "µs/group")
				b.ReportMetric(float64(nodes)/groups, "nodes/group")
				b.ReportMetric(1e6*numeric.Norm(logLiks)/math.Sqrt(groups), "error·1e6")
			})
		}
	}
}
