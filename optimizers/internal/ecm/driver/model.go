package driver

import (
	"math"
	"sync"
	"time"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/working"
)

// Model is a model with its strategies chosen. It makes the drivers that climb its likelihood,
// and is safe for concurrent use.
type Model struct {
	*working.Model
	EStep  core.EStep
	Setup  core.Setup
	CMStep core.CMStep
	// Absorber is the p×q matrix that moves the law's mean into β, if the law has Shifts.
	Absorber []float64
	// Accelerate allows SQUAREM and Newton steps, where the law has free coordinates.
	Accelerate bool
	// Pace, unless it is nil, hears from each driver how long an E-step takes, and how many parameters there are.
	Pace func(step time.Duration, parameters int)
}

// NewDriver returns a driver on some of the frame's groups, which the E-step has prepared.
func (m *Model) NewDriver(data *core.Data, prepared core.Prepared, masses, threads int) (*Driver, error) {
	laws := make([]core.Law, threads)
	for i := range laws {
		law, err := m.NewLaw(masses)
		if err != nil {
			return nil, err
		}
		laws[i] = law
	}
	d := newDriver(m, data, masses, laws[0], prepared.Evaluator(laws, m.Distribution))
	if !d.takesHessians() {
		return d, nil
	}
	if rough, response, differs := roughened(prepared, m.Distribution); differs {
		d.pilot = sync.OnceValue(func() *Driver {
			pilot := newDriver(m, data, masses, laws[0], rough.Evaluator(laws, response))
			pilot.leastNoise = pilotNoise * math.Sqrt(float64(len(data.Groups)))
			return pilot
		})
	}
	return d, nil
}
