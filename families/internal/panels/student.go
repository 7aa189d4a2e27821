package panels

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

// Student holds the figures of a [tail.Probability], with the last times ν².
type Student struct {
	// Near is in x, as far as Reach each way.
	Near *Table
	// Left and Right are in log |x|. A great skew puts most rows there.
	Left, Right func() *Table
}

// The near panels of a distribution function have this width, and Reach this far each way.
const Reach, panelWidth = 8, 0.5

// farPanels of that width in log |x| reach to 530.
const farPanels, farWidth = 7, 0.6

var (
	nearStudent  = newStudentTable(Reach, -Reach, panelWidth, 2*Reach/panelWidth, func(x float64) float64 { return x })
	leftStudent  = newFarStudentTable(-1)
	rightStudent = newFarStudentTable(1)
)

func newFarStudentTable(sign float64) *studentTable {
	return newStudentTable(Reach*math.Exp(farPanels*farWidth), math.Log(Reach), farWidth, farPanels, func(log float64) float64 { return sign * math.Exp(log) })
}

// NewStudent returns the panels of T with 1 + 1/τ degrees of freedom.
func NewStudent(tau float64) Student {
	return Student{
		Near:  nearStudent.at(tau),
		Left:  sync.OnceValue(func() *Table { return leftStudent.at(tau) }),
		Right: sync.OnceValue(func() *Table { return rightStudent.at(tau) }),
	}
}

// NewNormal returns the panels of some figures of Φ, which is 1 to the right of the near ones.
func NewNormal(figures func(x float64) [3]float64) Student {
	left := New(math.Log(Reach), farWidth, farPanels, func(log float64) [3]float64 { return figures(-math.Exp(log)) })
	return Student{Near: New(-Reach, panelWidth, 2*Reach/panelWidth, figures), Left: func() *Table { return left }}
}

// At returns the figures at one x, unless it lies beyond all the panels.
func (s *Student) At(x float64) (log, ratio, byNu float64, inside bool) {
	switch {
	case math.Abs(x) < Reach:
		return s.Near.At(x)
	case x < 0:
		return s.Left().At(math.Log(-x))
	case s.Right != nil:
		return s.Right().At(math.Log(x))
	}
	return 0, 0, 0, false
}

// studentTable gives one set of panels at any τ. It is safe for concurrent use.
type studentTable struct {
	offset float64
	exact  func(tau float64) *Table
	// stretches holds the panels at each node of each stretch of log(τ + offset), from when they are first needed.
	stretches []func() [panelNodes]*Table
}

// tauWidth is the length of a stretch.
const tauWidth = 1

// newStudentTable returns that of some panels in a variable that xOf takes to x.
func newStudentTable(furthest, low, width float64, count int, xOf func(float64) float64) *studentTable {
	t := &studentTable{offset: 1 / (furthest * furthest)}
	t.exact = func(tau float64) *Table {
		var student tail.Student
		nu := 1 / tau
		return New(low, width, count, func(variable float64) [3]float64 {
			below := student.At(xOf(variable), nu+1)
			return [3]float64{below.Log, below.Ratio, below.Slope * nu * nu}
		})
	}
	for start := 0.0; start < math.Log1p(1/t.offset); start += tauWidth {
		t.stretches = append(t.stretches, sync.OnceValue(func() (atNodes [panelNodes]*Table) {
			for k, node := range numeric.ChebyshevNodes() {
				atNodes[k] = t.exact(t.offset * math.Expm1(start+tauWidth*(1+node)/2))
			}
			return atNodes
		}))
	}
	return t
}

func (t *studentTable) at(tau float64) *Table {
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
