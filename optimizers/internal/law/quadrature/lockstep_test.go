package quadrature

import (
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers/internal/rows/rowblock/rowblocktest"
)

// counted is a family whose laws count their calls of LogDensity.
type counted struct {
	core.Family
	remote bool
	calls  int
}

type countedLaw struct {
	core.Law
	family *counted
}

func (c *counted) Bind(shape core.Shape) (core.Law, error) {
	law, err := c.Family.Bind(shape)
	return countedLaw{law, c}, err
}

func (l countedLaw) Traits() core.Traits {
	traits := l.Law.Traits()
	traits.Remote = l.family.remote
	return traits
}

func (l countedLaw) LogDensity(shape, points, logs []float64) {
	l.family.calls++
	l.Law.LogDensity(shape, points, logs)
}

func TestGroupsShareTheCallsOfARemoteLaw(t *testing.T) {
	response := rowblocktest.Bind(t, responses.Poisson(), nil)
	data := rowblocktest.Simulate(response, slices.Repeat([]int{3, 8}, 100), 2)
	local, remote := &counted{Family: studentt.New()}, &counted{Family: studentt.New(), remote: true}
	var results [2][]float64
	for i, family := range []core.Family{local, remote} {
		f, _ := generalFixture(t, family, response, data, 0, 1)
		f.Expect(&f.state, &f.out)
		results[i] = slices.Concat([]float64{f.out.LogLik}, f.out.LawScore, f.out.LawCurvature, f.out.FixedCurvature)
	}
	checkWithin(t, "the E-step in lockstep", results[1], results[0], 1e-10)
	if remote.calls > local.calls/20 {
		t.Errorf("lockstep made %d calls, where the groups alone make %d", remote.calls, local.calls)
	}
}
