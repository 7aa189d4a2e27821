package conformance_test

import (
	"math"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/conformance"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/simple"
)

// laplaceEffects has independent effects, so its density has a corner along each axis.
var laplaceEffects = simple.Density{
	Name: "laplace", Parameters: []simple.Parameter{simple.Positive("scale").PerTerm()},
	LogDensity: func(b []float64, p simple.Values) (log float64) {
		for i, scale := range p["scale"] {
			log -= math.Abs(b[i]) / scale
		}
		return log
	},
}

var penalisedMSNPML = broken[evenWeights](msnpml.New())

// evenWeights is MSNPML with the penalty −c Σ log(K·w_k) on its K points, which is zero at equal
// weights (Chen and Kalbfleisch, 1996). Its update adds c to each count.
type evenWeights struct{ core.Law }

const pseudoCount = 2

func (l evenWeights) Traits() core.Traits {
	traits := l.Law.Traits()
	traits.Penalised = true
	return traits
}

func (l evenWeights) Penalty(theta []float64) (penalty float64) {
	_, weights := core.Support(l.Law, theta, terms(l.Law))
	for _, weight := range weights {
		penalty -= pseudoCount * math.Log(float64(len(weights))*weight)
	}
	return penalty
}

// terms reads q off the mirror, which is q×q.
func terms(law core.Law) int { return int(math.Sqrt(float64(len(law.Traits().Symmetries[0])))) }

func (l evenWeights) Update(theta []float64, stats *core.Statistics) {
	padded := *stats
	padded.Counts = slices.Clone(stats.Counts)
	for k := range padded.Counts {
		padded.Counts[k] += pseudoCount
	}
	l.Law.Update(theta, &padded)
}

func TestPenalisedAndStatedFamiliesPass(t *testing.T) {
	for _, c := range []struct {
		family  core.Family
		problem string
	}{{penalisedMSNPML, "unbalanced"}, {laplaceEffects, "outliers"}} {
		report := run(t, conformance.Settings{Problems: []string{c.problem}}, conformance.Subject{Family: c.family})
		if err := report.Err(); err != nil {
			t.Error(err)
		}
		for _, check := range report.Checks {
			if slices.Contains([]string{"monotone", "stationary", "likelihood"}, check.Rule) && check.Status != conformance.Pass {
				t.Errorf("%s was not judged by %s: %s", check.Family, check.Rule, check.Detail)
			}
		}
	}
}
