package quadrature

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// The most nodes for one random term, and for all together.
const maxNodes, maxTotal = 100, 100_000

// mostNodes is the most for each of q random terms.
func mostNodes(q int) int { return min(maxNodes, int(math.Pow(maxTotal+0.5, 1/float64(q)))) }

// node is a point t of a product Gauss–Hermite rule for the standard normal law.
type node struct {
	// powers holds 1, t and tt′, end to end.
	powers []float64
	// logWeight is the log of the weight, plus ½ t′t.
	logWeight float64
}

// newRule returns the rule with the given nodes in each of q dimensions.
func newRule(nodes, q int) ([]node, error) {
	most := mostNodes(q)
	if nodes < 1 || nodes > most {
		return nil, core.Refuse("quadrature cannot use %d nodes for each of %d random terms: set nodes between 1 and %d", nodes, q, most)
	}
	at, weights := make([]float64, nodes), make([]float64, nodes)
	quad.Hermite{}.FixedLocations(at, weights, math.Inf(-1), math.Inf(1))
	rule := make([]node, int(math.Round(math.Pow(float64(nodes), float64(q)))))
	for k := range rule {
		powers := make([]float64, 1+q+q*q)
		t := powers[1 : 1+q]
		for u, rest := 0, k; u < q; u, rest = u+1, rest/nodes {
			x := at[rest%nodes]
			t[u] = math.Sqrt2 * x
			rule[k].logWeight += math.Log(weights[rest%nodes]/math.SqrtPi) + x*x
		}
		powers[0] = 1
		numeric.AddOuter(powers[1+q:], 1, t, t)
		rule[k].powers = powers
	}
	return rule, nil
}
