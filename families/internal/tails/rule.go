package tails

import "math"

// Rule is the trapezoid rule for u ~ Gamma(ν/2, rate ν/2), in s = log u, whose density is in
// proportion to exp(ν/2·(s + 1 − eˢ)). It serves integrals over u that have no closed form.
type Rule struct {
	nu, step float64
	// ahead and behind hold the nodes that have been asked for, from s = 0 each way.
	ahead, behind []Node
}

// Node is a point of a [Rule].
type Node struct {
	// Scale is 1/√u.
	Scale float64
	// LogWeight is the log of the node's probability, and Slope the derivative of u's log density in ν.
	LogWeight, Slope float64
}

// Reset makes the rule for ν and for an integrand like u^(q/2). It is quick when ν has not changed.
func (r *Rule) Reset(nu float64, q int) {
	if nu == r.nu {
		return
	}
	// The posterior of u is at narrowest about a gamma law of this shape. The rule's relative error
	// for that is 2|Γ(shape + 2πi/step)|/Γ(shape), which this step keeps below about 1e-9.
	shape := (nu + float64(q)) / 2
	*r = Rule{nu: nu, step: 1 / math.Sqrt(1.15*shape+7), ahead: r.ahead[:0], behind: r.behind[:0]}
}

// Node returns the node k steps from u = 1.
func (r *Rule) Node(k int) Node {
	nodes, sign := &r.ahead, 1.0
	if k < 0 {
		nodes, sign, k = &r.behind, -1, -k
	}
	for len(*nodes) <= k {
		*nodes = append(*nodes, r.nodeAt(sign*float64(len(*nodes))*r.step))
	}
	return (*nodes)[k]
}

func (r *Rule) nodeAt(s float64) Node {
	fall := s - math.Expm1(s)
	// Near zero the difference loses the digits that a large ν needs, and the series keeps them.
	if math.Abs(s) < 1e-2 {
		fall = -s * s / 2 * (1 + s/3*(1+s/4*(1+s/5*(1+s/6*(1+s/7)))))
	}
	half := r.nu / 2
	return Node{
		Scale:     math.Exp(-s / 2),
		LogWeight: half*fall + math.Log(r.step*math.Sqrt(half/(2*math.Pi))) - remainder(half),
		Slope:     (fall + gap(half)) / 2,
	}
}
