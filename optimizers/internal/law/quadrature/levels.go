package quadrature

import (
	"cmp"
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/capability"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
)

// rung is one rule of a ladder: Gauss–Hermite with that many nodes for each term, or, with
// none, the integrator at a level.
type rung struct{ nodes, level int }

// ladders holds ever finer rules for 1, 2, … normal terms. The nodes of a group grow as
// their q-th power, so many terms start from Laplace's approximation. Where polynomials
// do not suit the integrand, as for a group of zeros under a large variance, more nodes
// gain little, and the integrator takes over. Sixteen nodes just fill a strip of the kernel.
var ladders = [...][]rung{
	{{nodes: 15}, {nodes: 25}, {level: 1}, {level: 2}, {level: 3}},
	{{nodes: 11}, {nodes: 16}, {nodes: 24}, {level: 0}, {level: 1}, {level: 2}},
	{{nodes: 7}, {nodes: 10}, {nodes: 14}, {level: 0}, {level: 1}},
	{{nodes: 5}, {nodes: 7}, {nodes: 10}, {nodes: 13}},
	{{nodes: 3}, {nodes: 5}, {nodes: 7}, {nodes: 9}},
	{{nodes: 3}, {nodes: 4}, {nodes: 5}, {nodes: 6}},
	{{nodes: 1}, {nodes: 3}, {nodes: 4}},
}

// ladder returns the rules for q terms. After the user's own nodes comes one rule to check them.
func ladder(nodes, q int) []rung {
	if nodes == 0 && q <= len(ladders) {
		return ladders[q-1]
	}
	own := rung{nodes: cmp.Or(nodes, 1)}
	finer := min(max(own.nodes*3/2+1, 3), mostNodes(q))
	switch {
	case q <= 2 && own.nodes >= ladders[q-1][1].nodes:
		return []rung{own, {level: 1}}
	case finer > own.nodes:
		return []rung{own, {nodes: finer}}
	case q <= integrator.MostAxes:
		return []rung{own, {level: 0}}
	}
	return []rung{own}
}

// size is about the number of nodes that a group gets.
func (r rung) size(q int) float64 {
	// A ball of the integrator's first lattice holds about as many nodes as a cube of this side.
	const side = 16
	if r.nodes == 0 {
		return math.Pow(side*math.Pow(math.Sqrt2, float64(r.level)), float64(min(q, integrator.MostAxes)))
	}
	return math.Pow(float64(r.nodes), float64(q))
}

func (estep) Capabilities() capability.EStep {
	return capability.EStep{TakesNodes: true, Refine: prepareBeside, Levels: func(data *core.Data, _ core.ResponseTraits, nodes int) int {
		return affordable(ladder(nodes, len(data.Random)), len(data.Random), len(data.Y))
	}}
}

func (general) Capabilities() capability.EStep {
	return capability.EStep{Levels: func(data *core.Data, _ core.ResponseTraits, _ int) int {
		return affordable(integratorLadder(len(data.Random)), len(data.Random), len(data.Y))
	}}
}

// integratorLadder returns the integrator's levels for q terms.
func integratorLadder(q int) (rungs []rung) {
	for level := range integrator.Levels(q) {
		rungs = append(rungs, rung{level: level})
	}
	return rungs
}

// affordable counts the first rules of a ladder that q terms can afford on some rows.
func affordable(rungs []rung, q, rows int) int {
	// A rule that is larger than small may cost this many row densities, or some seconds, a pass.
	const small, budget = 2000, 5e8
	for level, r := range rungs {
		if size := r.size(q); level >= 2 && size > small && size*float64(rows) > budget {
			return level
		}
	}
	return len(rungs)
}
