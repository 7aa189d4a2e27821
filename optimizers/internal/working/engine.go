package working

import (
	"context"
	"errors"

	"github.com/ranef-project/ranef/core"
)

// ErrUnbounded marks the error of a model whose likelihood has no maximum.
var ErrUnbounded = errors.New("the likelihood is unbounded")

// Engine climbs one model's likelihood. It is safe for concurrent use, and all that it takes
// and gives is in working coordinates.
type Engine interface {
	// Fit returns the best optimum that it finds from its own starts. It may try the given ones too.
	Fit(ctx context.Context, starts []Point) (*Optimum, error)
	// Improve searches from the given starts alone. It returns nil if they lead to no optimum.
	Improve(ctx context.Context, starts []Point) (*Optimum, error)
	// Climb returns where one run from a point ends.
	Climb(ctx context.Context, start Point) (*Optimum, error)
	// Restore takes a point for an optimum, and only evaluates there.
	Restore(ctx context.Context, point Point) (*Optimum, error)
}

// Optimum is where an engine stopped. Its fields are as in optimizers.Solution.
type Optimum struct {
	Point
	Likelihood
	// LogLik and Trace have lost any penalty. Noise is the rounding error that they may carry.
	LogLik, Noise float64
	Trace         []float64
	// Refinement is the [core.Setup.Refinement] that the integrals needed.
	Refinement int

	Status           core.Status
	Search           core.Search
	Method           core.Method
	Laplace, Runaway bool
	// Alone says that normal effects met no rival peak, on data so large that to look for one again is dear.
	Alone        bool
	Approximated []string
	// LaplaceLogLik is the maximum of Laplace's approximation, where that was the start of a more exact climb.
	LaplaceLogLik *float64
	// Warnings holds those that only the engine can tell.
	Warnings []string
}

// Likelihood is what an engine keeps of an optimum. It is safe for concurrent use. The method of
// the same name of optimizers.Solution says what each must do, and when it gives nothing.
type Likelihood interface {
	// Objective returns the likelihood around the optimum, and the optimum's coordinates. Once ctx
	// has ended, its methods return soon, and its Err gives the cause.
	Objective(ctx context.Context) (Objective, []float64, error)
	Posteriors() (*core.Posteriors, error)
	Classes() ([]float64, error)
	LogGradient(points []float64) ([]float64, error)
	// Joint alone is in the user's units, since it holds the user's rows.
	Joint(ctx context.Context) (*core.Joint, error)
	SideBySide(threads int) int
}

// Objective is the log-likelihood in free coordinates. The method of the same name of
// optimizers.Surface says what each must do.
type Objective interface {
	LogLik(x []float64) float64
	Gradient(x []float64) []float64
	// Information also gives the slopes of GroupLogLiks in each coordinate, if it finds them on the way.
	Information(x []float64) (information []float64, scores [][]float64)
	FixedInformation(x []float64) []float64
	FixedInformationSlopes(x []float64) [][]float64
	GroupLogLiks(x []float64) []float64
	Posteriors(x []float64) *core.Posteriors
	// Point returns the parameters at x. They are valid until the next call.
	Point(x []float64) Point
	Err() error
}
