package integrator

import (
	"math"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// The groups are short and long, central and far out, and their covariate may be almost constant.
func TestMeshMatchesFineAdaptiveNodes(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Normal(), nil)
	for _, text := range []string{"-r^(2*k)", "-k*r - r", "-r^k", "-4*log1p(r^2/(8*k))", "-r^(8*k)", "log(exp(-r^2/2) + k*exp(-(r^2-9)^2/20))"} {
		for q := 1; q <= 2; q++ {
			options := core.Options{"log_density": text, "parameters": map[string]any{"k": map[string]any{"min": 0.0, "start": 0.7}}}
			law, err := core.Model{Family: elliptical.New(), FamilyOptions: options}.Law([]string{"1", "x"}[:q], nil)
			if err != nil {
				t.Fatal(err)
			}
			theta, chain := law.Traits().NewTheta(), NewChain(law, q)
			law.Start(&core.Guess{Covariance: numeric.Identity(q)}, theta)
			chain.Set(theta)
			chain.Differentiate(theta)
			summarise := func(level int, mesh *Mesh, group Group) (summary []float64, nodes int) {
				in, slopes := New(law, response, q, Level(level, q), false), chain.NewSlopes(law)
				in.Set(&chain.Latent, []float64{0})
				posterior := in.IntegrateOn(mesh, group)
				slopes.Clear()
				in.Expect(&Scores{Rows: make([]float64, len(group.Y)), Centres: slopes.Centres, Factor: slopes.Factor})
				return append([]float64{posterior.LogLik}, slopes.Score(posterior)...), len(posterior.Weights)
			}
			const groups = 12
			source, mesh, served := numeric.NewRand(1), NewMesh(law, response, q, Level(1, q), false), 0
			for j := range groups {
				var group Group
				effect, spread := source.NormFloat64()*[]float64{1, 1, 6}[j%3], []float64{1, 1, 1, 1, 0.05}[j%5]
				for range []int{1, 3, 10, 200}[j%4] {
					group.Y, group.Fixed = append(group.Y, effect+source.NormFloat64()), append(group.Fixed, 0)
					group.Z = append(group.Z, []float64{1, 0.5 + spread*source.NormFloat64()}[:q]...)
				}
				got, nodes := summarise(1, mesh, group)
				want, _ := summarise(2, nil, group)
				if nodes != 2*q {
					continue
				}
				served++
				for i := range got {
					if limit := []float64{1e-6, 1e-5}[min(i, 1)] * (1 + math.Abs(want[i])); !(math.Abs(got[i]-want[i]) < limit) {
						t.Errorf("%s, q = %d, group %d: the log-likelihood and scores are %v, want %v", text, q, j, got, want)
						break
					}
				}
			}
			if served < groups/3 {
				t.Errorf("%s, q = %d: the mesh served %d of %d groups", text, q, served, groups)
			}
		}
	}
}
