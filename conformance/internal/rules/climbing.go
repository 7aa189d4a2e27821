package rules

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ranef-project/ranef/conformance/internal/specimen"
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers"
)

// slack is the fall, relative to 1 + |log-likelihood|, that rounding may explain.
const slack = 1e-10

// climbed is what a fit maximises: the log-likelihood, less any penalty.
func climbed(s *optimizers.Solution) float64 { return s.LogLik - s.Penalty }

// cycles returns the length of a run: long under the default method, whose cycles are
// the cheapest, and short under the others. The integrator's are dear, and long runs of them
// would show nothing, since its steps are ranef's own and each is checked.
func (t *trial) cycles(short, long int) int {
	if t.Default && (t.EStep == nil || t.EStep.Info().Name != "integrator") {
		return long
	}
	return short
}

// checkMonotone runs without acceleration, whose fallback could hide a bad update. A
// wrong update may well gain far from an optimum, so some runs start at one too.
func checkMonotone(t *trial) error {
	start, err := t.begin()
	if err != nil {
		return err
	}
	end, err := t.rises(start, t.cycles(12, 100), "a random start")
	if err != nil || !spread(t.Case) {
		return err
	}
	end, err = t.climb(end, t.accelerated(t.cycles(30, 200)))
	if err != nil {
		return err
	}
	_, err = t.rises(end, 4, "near an optimum")
	return err
}

// rises takes plain cycles, which must not fall.
func (t *trial) rises(from *optimizers.Solution, cycles int, origin string) (*optimizers.Solution, error) {
	end, err := t.climb(from, t.plain(cycles))
	if err != nil {
		return nil, err
	}
	return end, checkTrace(end, origin, "log-likelihood")
}

// checkTrace fails at the first cycle that loses more of what it climbs than rounding explains.
func checkTrace(end *optimizers.Solution, origin, maximised string) error {
	for cycle := 1; cycle < len(end.Trace); cycle++ {
		before, after := end.Trace[cycle-1], end.Trace[cycle]
		fell := end.Status == core.LikelihoodFell && cycle == len(end.Trace)-1
		if fall := before - after; fell || fall > slack*(1+math.Abs(before)) {
			return &Miss{fall, cycle, fmt.Sprintf("cycle %d from %s lowers the %s by %.3g, from %.10g to %.10g", cycle, origin, maximised, fall, before, after)}
		}
	}
	if cycle := len(end.Trace); end.Status == core.NotFinite {
		return &Miss{math.NaN(), cycle, fmt.Sprintf("cycle %d from %s gives a log-likelihood that is not finite", cycle, origin)}
	}
	return nil
}

// checkStationary lets the family's own updates converge if they can, since a Newton
// finish would make up for one that stops short.
func checkStationary(t *trial) error {
	end, err := t.begin()
	for _, settings := range []optimizers.Settings{t.plain(t.cycles(10, 500)), t.accelerated(t.cycles(200, 1000))} {
		if err == nil && end.Status != core.Converged {
			end, err = t.climb(end, settings)
		}
	}
	switch {
	case err != nil:
		return err
	case end.Status != core.Converged:
		return Skip("the run ended with status " + end.Status)
	case t.law.Traits.Free:
		return t.stepInFree(end)
	}
	return t.stepInValues(end)
}

// stepInFree steps along each free coordinate, and in some random directions.
func (t *trial) stepInFree(end *optimizers.Solution) error {
	const random = 4
	surface, err := end.Surface(t.ctx)
	if err != nil {
		return err
	}
	n, x := len(surface.At), slices.Clone(surface.At)
	for i := range n + random {
		direction, name := specimen.Normals(n, 1/math.Sqrt(float64(n)), t.source), "a random direction"
		if i < n {
			clear(direction)
			direction[i], name = 1, coordinate(end, i)
		}
		along := func(size float64) float64 { return surface.LogLik(floats.AddScaledTo(x, surface.At, size, direction)) }
		if err := step(end, name, along); err != nil {
			return err
		}
	}
	return nil
}

// coordinate words the ith coordinate of a solution's surface.
func coordinate(s *optimizers.Solution, i int) string {
	switch fixed, law := len(s.Parameters.Fixed), len(s.Parameters.Fixed)+s.ResponseTraits().Parameters; {
	case i < fixed:
		return "the fixed effects"
	case i < law:
		return "the response's parameters"
	default:
		return fmt.Sprintf("the law's free coordinate %d", i-law)
	}
}

// stepInValues serves a law without free coordinates. It moves each of the law's values,
// alone and against the next, as weights must.
func (t *trial) stepInValues(end *optimizers.Solution) error {
	names := t.law.Traits.Names
	for i := range 2*len(names) - 1 {
		name := names[i/2]
		if i%2 == 1 {
			name += " against " + names[i/2+1]
		}
		along := func(size float64) float64 {
			moved := end.Parameters
			moved.Family = slices.Clone(moved.Family)
			moved.Family[i/2] += size
			if i%2 == 1 {
				moved.Family[i/2+1] -= size
			}
			return t.feasibleLogLik(end.Data(), moved)
		}
		if err := step(end, name, along); err != nil {
			return err
		}
	}
	return nil
}

// feasibleLogLik is −∞ unless Restore takes the values, and the weights and the mean are proper.
func (t *trial) feasibleLogLik(data *core.Data, parameters core.Parameters) float64 {
	theta, err := t.law.Restore(parameters.Family)
	if err != nil || t.properWeights(theta) != nil || t.zeroMean(t.law.Centred(theta)) != nil {
		return math.Inf(-1)
	}
	near, err := t.restore(data, parameters)
	if err != nil {
		return math.Inf(-1)
	}
	return climbed(near)
}

// step fails if a small step along a line gains. Steps, unlike a gradient, are a fair test
// on a boundary or a kink. One that crosses a dip has found another optimum, which is no fault.
func step(end *optimizers.Solution, direction string, along func(size float64) float64) error {
	const worthless = 1e-4
	for _, size := range []float64{1e-2, -1e-2, 1e-3, -1e-3} {
		dips := func(share float64) bool { return along(share*size) < climbed(end)-slack*(1+math.Abs(end.LogLik)) }
		if gain := along(size) - climbed(end); gain > worthless && !slices.ContainsFunc([]float64{0.1, 0.01, 0.001}, dips) {
			cycle := end.Iterations - 1
			return &Miss{gain, cycle, fmt.Sprintf("the run converged at cycle %d, yet a step of %g in %s gains %.3g (limit %g)", cycle, size, direction, gain, worthless)}
		}
	}
	return nil
}
