package newton

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/core/numeric"
)

// valley is minus Rosenbrock's function, whose top is 0 at (1, 1).
type valley struct{ x []float64 }

func height(x []float64) float64 {
	return -(1-x[0])*(1-x[0]) - 100*(x[1]-x[0]*x[0])*(x[1]-x[0]*x[0])
}

func (v *valley) Gradient(gradient []float64) {
	off := v.x[1] - v.x[0]*v.x[0]
	gradient[0], gradient[1] = 2*(1-v.x[0])+400*v.x[0]*off, -200*off
}

func (v *valley) Try(move []float64) (float64, bool) {
	x := floats.AddTo(make([]float64, 2), v.x, move)
	gain := height(x) - height(v.x)
	if gain > 0 {
		v.x = x
	}
	return gain, gain > 0
}

func (*valley) LongestMove(int) float64 { return 0.5 }
func (*valley) Noise() float64          { return 0 }

func TestAClimberFollowsACurvedValley(t *testing.T) {
	v := &valley{x: []float64{-1.2, 1}}
	c := Climber{Objective: v, Gradient: make([]float64, 2), Inverse: numeric.Identity(2)}
	v.Gradient(c.Gradient)
	for steps := 0; c.Promise() > 1e-16; steps++ {
		before := v.x
		gain, moved := c.Step()
		if !moved || gain <= 0 || steps > 60 || floats.Distance(before, v.x, math.Inf(1)) > 0.5+1e-12 {
			t.Fatalf("step %d goes from %g to %g, and gains %g", steps, before, v.x, gain)
		}
	}
	// The information at the top is (802, −400; −400, 200).
	if !floats.EqualApprox(v.x, []float64{1, 1}, 1e-6) || !floats.EqualApprox(c.Inverse, []float64{0.5, 1, 1, 2.005}, 0.05) {
		t.Errorf("it ends at %g, with the inverse %g", v.x, c.Inverse)
	}
}

// A count y under a standard normal effect u has its mode where y − eᵘ = u.
func TestAModeIsFoundFromFarBelow(t *testing.T) {
	for _, y := range []float64{0, 3, 1e4, 1e9} {
		search, u, step := NewMode(Exact), 0.0, 0.0
		for steps := 0; !search.Done && steps < 200; steps++ {
			height := y*u - math.Exp(u) - u*u/2
			if search.Overshot(height) {
				shrink := search.Retreat()
				u -= (1 - shrink) * step
				step *= shrink
				continue
			}
			slope := y - math.Exp(u) - u
			step = slope / (math.Exp(u) + 1)
			if search.Advance(height, slope*step) {
				u += step
			}
		}
		if missed := y - math.Exp(u) - u; !search.Done || !(math.Abs(missed) < 1e-12*(1+y)) {
			t.Errorf("y = %g: the slope at %g is %g", y, u, missed)
		}
	}
	search := NewMode(Exact)
	if search.Overshot(math.NaN()) {
		search.Retreat()
	}
	if !search.Done || !math.IsNaN(search.Height) {
		t.Errorf("a start with no height leaves %+v", search)
	}
}

// The function −exp(a′x) has the information exp(a′x)·aa′.
func TestEveryKindOfDifferenceGivesTheInformation(t *testing.T) {
	a, at := []float64{0.5, -1, 2, 0.3}, []float64{0.1, 0.2, 0.3, 0.4}
	evaluate := func(x, gradient []float64) float64 {
		value := -math.Exp(numeric.Dot(a, x))
		floats.ScaleTo(gradient, value, a[:len(gradient)])
		return value
	}
	want := make([]float64, 16)
	numeric.AddOuter(want, -evaluate(at, nil), a, a)
	for leading := range 5 {
		gradient := make([]float64, leading)
		plain := Differences{Evaluate: evaluate, At: at, Steps: []float64{1e-4, 2e-4, 1e-4, 3e-4}, Leading: leading, Value: evaluate(at, gradient)}
		forward, known, shortened, dear := plain, plain, plain, plain
		dear.Dear = leading / 2
		forward.Gradient, known.Known = gradient, want[:min(leading, 1)]
		shortened.Steps = slices.Concat(slices.Repeat([]float64{1}, leading), plain.Steps[leading:])
		shortened.Shorten = func(float64, float64) float64 { return 1e-4 }
		for name, d := range map[string]Differences{"central": plain, "forward": forward, "known": known, "shortened": shortened, "dear": dear} {
			if got := d.Information(); !floats.EqualApprox(got, want, 3e-4) {
				t.Errorf("%s, with %d leading coordinates: %g", name, leading, got)
			}
		}
	}
}

// countedValley counts the tries that a climb takes.
type countedValley struct {
	valley
	tries int
}

func (v *countedValley) Try(move []float64) (float64, bool) {
	v.tries++
	return v.valley.Try(move)
}

func (*countedValley) LongestMove(int) float64 { return 100 }

func TestAWaryClimberTriesNoFurtherThanTwiceItsLastCutStep(t *testing.T) {
	v := &countedValley{valley: valley{x: []float64{-1.2, 1}}}
	c := Climber{Objective: v, Gradient: make([]float64, 2), Inverse: numeric.Scale(numeric.Identity(2), 1000), Wary: true}
	v.Gradient(c.Gradient)
	limit, cuts := math.Inf(1), 0
	for steps := 0; c.Promise() > 1e-16 && steps < 100; steps++ {
		before, tries := v.x, v.tries
		c.Step()
		length := floats.Distance(before, v.x, math.Inf(1))
		if length > limit*(1+1e-9) {
			t.Fatalf("step %d has the length %g, where %g is the most", steps, length, limit)
		}
		limit = math.Inf(1)
		if v.tries > tries+1 {
			limit = 2 * length
			cuts++
		}
	}
	if cuts == 0 || !floats.EqualApprox(v.x, []float64{1, 1}, 1e-6) {
		t.Errorf("it ends at %g, after %d cut steps", v.x, cuts)
	}
}
