package responses

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
	tail "github.com/ranef-project/ranef/families/internal/tails"
)

// A fit tries thousands of values of τ = 1/ν, and the panels of T_ν₊₁ are dear to make from its series.
// So they are interpolated too, between the panels at Chebyshev nodes in log(τ + 1/x²), where x is
// the furthest that they reach: T has a singularity at τ = −1/x².

// studentPanels holds the figures of a [tail.Probability], with the last times ν².
type studentPanels struct {
	near *panels
	// left and right are in log |x|. A great skew puts most rows there.
	left, right func() *panels
}

// farPanels of that width in log |x| reach to 530.
const farPanels, farWidth = 7, 0.6

var (
	nearStudent  = newStudentTable(panelReach, -panelReach, panelWidth, 2*panelReach/panelWidth, func(x float64) float64 { return x })
	leftStudent  = newFarStudentTable(-1)
	rightStudent = newFarStudentTable(1)
)

func newFarStudentTable(sign float64) *studentTable {
	return newStudentTable(panelReach*math.Exp(farPanels*farWidth), math.Log(panelReach), farWidth, farPanels, func(log float64) float64 { return sign * math.Exp(log) })
}

func newStudentPanels(taus []float64) studentPanels {
	tau := taus[0]
	return studentPanels{
		near:  nearStudent.at(tau),
		left:  sync.OnceValue(func() *panels { return leftStudent.at(tau) }),
		right: sync.OnceValue(func() *panels { return rightStudent.at(tau) }),
	}
}

// studentTable gives one set of panels at any τ. It is safe for concurrent use.
type studentTable struct {
	offset float64
	exact  func(tau float64) *panels
	// stretches holds the panels at each node of each stretch of log(τ + offset), from when they are first needed.
	stretches []func() [panelNodes]*panels
}

// tauWidth is the length of a stretch.
const tauWidth = 1

// newStudentTable returns that of some panels in a variable that xOf takes to x.
func newStudentTable(furthest, low, width float64, count int, xOf func(float64) float64) *studentTable {
	t := &studentTable{offset: 1 / (furthest * furthest)}
	t.exact = func(tau float64) *panels {
		var student tail.Student
		nu := 1 / tau
		return newPanels(low, width, count, func(variable float64) [3]float64 {
			below := student.At(xOf(variable), nu+1)
			return [3]float64{below.Log, below.Ratio, below.Slope * nu * nu}
		})
	}
	for start := 0.0; start < math.Log1p(1/t.offset); start += tauWidth {
		t.stretches = append(t.stretches, sync.OnceValue(func() (atNodes [panelNodes]*panels) {
			for k, node := range numeric.ChebyshevNodes() {
				atNodes[k] = t.exact(t.offset * math.Expm1(start+tauWidth*(1+node)/2))
			}
			return atNodes
		}))
	}
	return t
}

func (t *studentTable) at(tau float64) *panels {
	stretch, fraction := math.Modf(math.Log1p(tau/t.offset) / tauWidth)
	if !(stretch >= 0 && stretch < float64(len(t.stretches))) {
		return t.exact(tau)
	}
	atNodes, nodes := t.stretches[int(stretch)](), numeric.ChebyshevNodes()
	mixed := *atNodes[0]
	mixed.powers = make([]float64, len(mixed.powers))
	for k, node := range nodes {
		lagrange := 1.0
		for _, other := range nodes {
			if other != node {
				lagrange *= (2*fraction - 1 - other) / (node - other)
			}
		}
		floats.AddScaled(mixed.powers, lagrange, atNodes[k].powers)
	}
	return &mixed
}
