package driver

import (
	"math"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/integrator"
)

// Where integrals lie inside each other, a rule with half the nodes along each axis is several times
// cheaper, and has its optima in almost the same places. A pilot is a driver with that rule. It does the
// long part of each climb, and gives Newton's method its Hessians. Only the model's own rule ends a run that is kept.

// roughRows is a [core.Prepared] that has such a rule. It returns nil where that would save little.
type roughRows interface {
	Rough(response core.Distribution) core.Prepared
}

// roughened returns the parts of a pilot, and whether either differs from the model's.
func roughened(prepared core.Prepared, response core.Distribution) (core.Prepared, core.Distribution, bool) {
	differs := false
	if rows, ok := prepared.(roughRows); ok {
		if rough := rows.Rough(response); rough != nil {
			prepared, differs = rough, true
		}
	}
	if integral, ok := response.(integrator.Nested); ok {
		response, differs = integral.Rough(), true
	}
	return prepared, response, differs
}

const (
	// pilotNoise is about the jump in a group's log-likelihood as the rough rule changes its nodes.
	pilotNoise = 1e-5
	// pilotGain is the gain that a pilot leaves. Its optimum is no nearer than that to the model's.
	pilotGain = 1e-3
	// pilotSuffices is the [Limits.Rough] from which a run only sizes up a basin, and takes the pilot's word for it.
	pilotSuffices = 0.01
	// sureGain is far more than the rough rule's error, so that the model's own rule gains too.
	sureGain = 1
)

// HasPilot says whether the model's drivers on some rows may have one.
func (m *Model) HasPilot(prepared core.Prepared) bool {
	_, _, differs := roughened(prepared, m.Distribution)
	return differs
}

// HasPilot says whether the driver has one, and so whether its own E-steps are dear beside a Hessian.
func (d *Driver) HasPilot() bool { return d.pilot != nil }

// byPilot lends the driver's context to its pilot for some work, and counts the pilot's E-steps.
func (d *Driver) byPilot(work func(pilot *Driver)) {
	pilot := d.pilot()
	before := pilot.Steps
	pilot.Heed(d.ctx)
	work(pilot)
	d.Steps += pilot.Steps - before
}

// runPiloted is [Driver.Run] from a new start, for a driver with a pilot.
func (d *Driver) runPiloted(p *Point, limits Limits) (core.Status, []float64) {
	rough, near, ahead := limits, limits, d.NewPoint()
	rough.Rough, rough.Target = max(limits.Rough, pilotGain), limits.Target-d.pilotError
	ahead.Set(p)
	var status core.Status
	var trace []float64
	d.byPilot(func(pilot *Driver) {
		pilot.lastInverse = nil
		status, trace = pilot.RunHeld(ahead, rough, nil)
		near.Inverse, near.NearOptimum = pilot.lastInverse, true
	})
	racing := limits.CatchUp > 0
	lost := status == Abandoned || status == Collapsed || reachedOptimum(status) && ahead.LogLik < rough.Target
	switch {
	case racing && lost:
		p.LogLik = math.NaN()
		return Abandoned, nil
	case !reachedOptimum(status):
		return d.RunHeld(p, limits, nil) // Only the model's own rule may say what went wrong.
	case limits.Rough >= pilotSuffices && status == core.Converged:
		ahead.LogLik += d.pilotError
		p.Swap(ahead)
		return status, []float64{p.LogLik}
	}
	roughLogLik, doubtful := ahead.LogLik, !racing && ahead.LogLik-trace[0] < sureGain
	status, trace = d.RunHeld(ahead, near, nil)
	failed := status != core.Converged && status != Abandoned
	if failed || doubtful && d.isHigher(p, ahead) {
		return d.RunHeld(p, limits, nil) // The rough rule has led astray.
	}
	d.pilotError = trace[0] - roughLogLik
	p.Swap(ahead)
	return status, trace
}

// isHigher evaluates a point, and says whether it lies above another.
func (d *Driver) isHigher(p, other *Point) bool {
	d.Evaluate(p)
	return p.LogLik > other.LogLik
}

// pilotInformation returns the information at a point by the pilot's rule.
func (d *Driver) pilotInformation(p *Point) (information []float64) {
	d.byPilot(func(pilot *Driver) {
		same := pilot.NewPoint()
		same.Set(p)
		pilot.Evaluate(same)
		information = pilot.forwardInformation(same)
	})
	return information
}
