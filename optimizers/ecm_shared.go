package optimizers

import (
	"fmt"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/once"
	"github.com/ranef-project/ranef/optimizers/internal/search"
)

// sharedWork is what depends on the data and the response alone, so that it serves every
// family and number of masses in a comparison. Each part is done when it is first needed.
type sharedWork struct {
	// groups is not ready for any E-step, but has the least-squares fits.
	groups *search.DataSet
	// separation holds the refusal of fixed effects that have no finite estimate.
	separation once.Value[error]
}

// sharing identifies the fits that can share their work.
type sharing struct {
	response string
	data     *core.Data
	portable bool
}

func (e *ecmEngine) shared() *sharedWork {
	problem, traits := e.problem, e.response.Traits()
	key := sharing{fmt.Sprint(e.model.Response.Info().Name, e.model.ResponseOptions, traits), e.data, e.settings.Portable}
	problem.lock.Lock()
	defer problem.lock.Unlock()
	if problem.shared[key] == nil {
		problem.shared[key] = &sharedWork{
			groups: search.NewDataSet(e.data, nil, e.response, e.working.Setup),
		}
	}
	return problem.shared[key]
}
