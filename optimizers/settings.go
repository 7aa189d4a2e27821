package optimizers

import (
	"cmp"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/numeric"
)

// Settings says how to fit. The zero value of each field is its default.
type Settings struct {
	// Registry, if given, supplies the smaller models that a law says it contains, and
	// further E-steps for a model that no built-in one serves.
	Registry *core.Registry
	// EStep and CMStep are the strategies. Nil picks the fastest that serves the model.
	EStep  core.EStep
	CMStep core.CMStep
	// Plain turns off SQUAREM and the Newton finish. Newton's method still confirms the place
	// where a continuous law stops.
	Plain bool
	// Random replaces the global search by plain runs from Starts random starts (20).
	Random bool
	Starts int
	// Effort scales the global search's work (1). However low it is, the starts are varied, unless Brief
	// says that the fit only goes on from earlier ones, as a bootstrap's replicate does.
	Effort float64
	Brief  bool
	// Tolerance is the gain, relative to 1 + |log-likelihood|, below which a run has
	// converged (1e-13). The gain is that still to come, not that of one cycle.
	Tolerance float64
	// MaxIterations is the most cycles of one run (20,000).
	MaxIterations int
	// Seed decides every random choice. With the same seed and kernel, a fit is the
	// same to the last bit at any number of threads.
	Seed uint64
	// Threads is the most goroutines to use (all cores).
	Threads int
	// Nodes is the number of quadrature nodes for each random term (refined until accurate).
	Nodes int
	// Portable forbids the vector kernel.
	Portable bool
	// Trace keeps the winning run's log-likelihoods.
	Trace bool
	// Log and Progress hear how the work goes (silent).
	Log      *zap.Logger
	Progress core.Progress
	// Notice is told, as a fit starts, that it will be long. It may be told again, and from any goroutine (silent).
	Notice func(text string)

	// uncontained leaves out the fits of the smaller models that a model contains, and onward
	// the search, for a model that has an earlier fit of its own.
	uncontained, onward bool
}

// WithDefaults returns the settings with the defaults filled in, all but the strategies.
func (s Settings) WithDefaults() Settings {
	s.Starts, s.Effort = cmp.Or(s.Starts, 20), cmp.Or(s.Effort, 1)
	s.Tolerance, s.MaxIterations = cmp.Or(s.Tolerance, 1e-13), cmp.Or(s.MaxIterations, 20_000)
	s.Threads = numeric.Threads(s.Threads)
	if s.Registry == nil {
		s.Registry = &core.Registry{}
	}
	if s.Log == nil {
		s.Log = zap.NewNop()
	}
	if s.Progress == nil {
		s.Progress = func(string, int, int) {}
	}
	return s
}

func (s Settings) check() error {
	const mostEffort = 10_000
	switch {
	case s.Starts < 1:
		return core.Refuse("starts must be at least 1, not %d", s.Starts)
	case !(s.Effort > 0 && s.Effort <= mostEffort):
		return core.Refuse("effort must be above 0 and at most %d, not %g", mostEffort, s.Effort)
	case !(s.Tolerance > 0 && s.Tolerance < 1):
		return core.Refuse("tolerance must lie between 0 and 1, not %g", s.Tolerance)
	case s.MaxIterations < 1:
		return core.Refuse("max_iterations must be at least 1, not %d", s.MaxIterations)
	}
	return nil
}
