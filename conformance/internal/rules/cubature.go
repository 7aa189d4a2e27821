package rules

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// cubature integrates over the whole of a space of few dimensions, one axis inside another,
// by halving Gauss–Kronrod panels. It shares no code with the integrator that it checks.
// Each axis is u = centre + scale·x/(1 − x²), for x in (−1, 1), and is cut at u = 0.
type cubature struct {
	centres, scales []float64
	// width is the number of integrands. integrand writes them all at each of m×q points, m×width.
	width     int
	integrand func(points, values []float64)
	// tolerance is absolute. unsettled says that some line did not reach it.
	tolerance float64
	unsettled bool
}

// The nodes of the 15-point Kronrod rule from the centre outwards, their weights, and those
// of the 7-point Gauss rule within it (Piessens and others, 1983).
var (
	kronrodNodes   = [...]float64{0, 0.207784955007898468, 0.405845151377397167, 0.586087235467691130, 0.741531185599394440, 0.864864423359769073, 0.949107912342758525, 0.991455371120812639}
	kronrodWeights = [...]float64{0.209482141084727828, 0.204432940075298892, 0.190350578064785410, 0.169004726639267903, 0.140653259715525919, 0.104790010322250184, 0.063092092629978553, 0.022935322010529225}
	gaussWeights   = [...]float64{0.417959183673469388, 0, 0.381830050505118945, 0, 0.279705391489276668, 0, 0.129484966168869693, 0}
)

type panel struct {
	from, to, doubt float64
	sums            []float64
}

func (c *cubature) integrate() []float64 { return c.line(nil, 1) }

// line integrates over the axes after those of outer. stretch is the Jacobian of those.
func (c *cubature) line(outer []float64, stretch float64) []float64 {
	// A moment that barely exists draws the panels towards x = ±1, and a shorter one would have a node there.
	const mostPanels, shortest = 200, 1e-12
	axis := len(outer)
	cuts := []float64{-1, 0, 1}
	if t := -c.centres[axis] / c.scales[axis]; t != 0 {
		cuts = append(cuts, 2*t/(1+math.Hypot(1, 2*t)))
		slices.Sort(cuts)
	}
	var panels []panel
	for i := range cuts[1:] {
		panels = append(panels, c.measure(outer, stretch, cuts[i], cuts[i+1]))
	}
	for {
		worst, doubt := 0, 0.0
		for i, p := range panels {
			doubt += p.doubt
			if p.doubt > panels[worst].doubt {
				worst = i
			}
		}
		if doubt <= c.tolerance || math.IsNaN(doubt) || c.unsettled {
			break
		}
		whole := panels[worst]
		c.unsettled = len(panels) == mostPanels || whole.to-whole.from < shortest
		middle := (whole.from + whole.to) / 2
		panels[worst] = c.measure(outer, stretch, whole.from, middle)
		panels = append(panels, c.measure(outer, stretch, middle, whole.to))
	}
	total := make([]float64, c.width)
	for _, p := range panels {
		floats.Add(total, p.sums)
	}
	return total
}

func (c *cubature) measure(outer []float64, stretch, from, to float64) panel {
	const size = 2*len(kronrodNodes) - 1
	axis, half := len(outer), (to-from)/2
	points, values := make([]float64, 0, size*(axis+1)), make([]float64, size*c.width)
	var stretches [size]float64
	for k := range size {
		x := from + half + half*kronrodNodes[(k+1)/2]*float64(1-2*(k%2))
		points = append(append(points, outer...), c.centres[axis]+c.scales[axis]*x/(1-x*x))
		stretches[k] = stretch * c.scales[axis] * (1 + x*x) / ((1 - x*x) * (1 - x*x))
	}
	innermost := axis == len(c.centres)-1
	if innermost {
		c.integrand(points, values)
	}
	p, coarse := panel{from: from, to: to, sums: make([]float64, c.width)}, make([]float64, c.width)
	for k := range size {
		value := values[k*c.width:][:c.width]
		if innermost {
			floats.Scale(stretches[k], value)
		} else {
			value = c.line(points[k*(axis+1):][:axis+1], stretches[k])
		}
		numeric.AddScaled(p.sums, half*kronrodWeights[(k+1)/2], value)
		numeric.AddScaled(coarse, half*gaussWeights[(k+1)/2], value)
	}
	p.doubt = floats.Distance(p.sums, coarse, 1)
	return p
}
