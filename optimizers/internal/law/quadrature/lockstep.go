package quadrature

import (
	"iter"
	"slices"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// lockstep serves a law that is [core.Traits.Remote]. The integrator asks for a few points
// at a time, which costs far less than the round trip. So the tasks run as coroutines, each
// until it needs the density, and one call answers them all.
type lockstep struct {
	law   core.Law
	q     int
	lanes []*lane
	// points and logs are those of the joint call.
	points, logs []float64
}

// lane is the law as one task sees it.
type lane struct {
	core.Law
	// shape, points and logs are the arguments of the call that waits.
	shape, points, logs []float64
	pause               func(struct{}) bool
	resume              func() (struct{}, bool)
}

func newLockstep(law core.Law, q, tasks int) *lockstep {
	s := &lockstep{law: law, q: q}
	for range tasks {
		s.lanes = append(s.lanes, &lane{Law: s.law})
	}
	return s
}

// LogDensity returns once the joint call has filled logs.
func (l *lane) LogDensity(shape, points, logs []float64) {
	l.shape, l.points, l.logs = shape, points, logs
	l.pause(struct{}{})
}

// run does each lane's task. Calls at the usual shape go first, so that the lanes reach the
// shapes of their differences together.
func (s *lockstep) run(usual []float64, job func(task int)) {
	var waiting []*lane
	for task, l := range s.lanes {
		l.resume, _ = iter.Pull(func(pause func(struct{}) bool) { // Every task runs to its end, so none is stopped.
			l.pause = pause
			job(task)
		})
		if _, waits := l.resume(); waits {
			waiting = append(waiting, l)
		}
	}
	var served, others []*lane
	for len(waiting) > 0 {
		first := max(0, slices.IndexFunc(waiting, func(l *lane) bool { return slices.Equal(l.shape, usual) }))
		served, others = served[:0], others[:0]
		for i, l := range waiting {
			// A shape that holds NaN does not equal itself.
			if i == first || slices.Equal(l.shape, waiting[first].shape) {
				served = append(served, l)
			} else {
				others = append(others, l)
			}
		}
		s.answer(served)
		waiting = append(waiting[:0], others...)
		for _, l := range served {
			if _, waits := l.resume(); waits {
				waiting = append(waiting, l)
			}
		}
	}
}

// answer makes one call for some lanes that wait at the same shape.
func (s *lockstep) answer(lanes []*lane) {
	s.points = s.points[:0]
	for _, l := range lanes {
		s.points = append(s.points, l.points[:len(l.logs)*s.q]...)
	}
	s.logs = numeric.Zeros(s.logs, len(s.points)/s.q)
	s.law.LogDensity(lanes[0].shape, s.points, s.logs)
	logs := s.logs
	for _, l := range lanes {
		copy(l.logs, logs)
		logs = logs[len(l.logs):]
	}
}
