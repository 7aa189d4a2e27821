package quadrature

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// The most nodes for one random term, and for all together.
const maxNodes, maxTotal = 100, 100_000

// defaultNodes gives the nodes for each of q random terms. Their number grows as
// its q-th power, so many terms get Laplace's approximation.
func defaultNodes(q int) int {
	if nodes := [...]int{25, 11, 7, 5, 3, 3}; q <= len(nodes) {
		return nodes[q-1]
	}
	return 1
}

// node is a point t of a product Gauss–Hermite rule for the standard normal law.
type node struct {
	// powers holds 1, t and tt′, end to end.
	powers []float64
	// logWeight is the log of the weight, plus ½ t′t.
	logWeight float64
}

// newRule returns the rule with the given nodes, or the default ones for 0, in each of q dimensions.
func newRule(nodes, q int) ([]node, error) {
	if nodes == 0 {
		nodes = defaultNodes(q)
	}
	most := min(maxNodes, int(math.Pow(maxTotal+0.5, 1/float64(q))))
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
