package optimizers

import (
	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/optimizers/internal/law/direct"
	"github.com/ranef-project/ranef/optimizers/internal/law/lanes"
	"github.com/ranef-project/ranef/optimizers/internal/law/paired"
	"github.com/ranef-project/ranef/optimizers/internal/law/quadrature"
	"github.com/ranef-project/ranef/optimizers/internal/law/summary"
)

// ESteps returns the built-in E-steps, the fastest first.
func ESteps() []core.EStep {
	return []core.EStep{summary.New(), direct.New(), lanes.New(), paired.New(), quadrature.New(), quadrature.NewGeneral()}
}

// CMSteps returns the built-in CM-steps, the fastest first.
func CMSteps() []core.CMStep { return []core.CMStep{joint{}, inTurn{}, multicycle{}} }

// joint solves for β and all the masses at once. The two are strongly tied whenever a
// term is both fixed and random, so it takes far fewer cycles than updating them in turn.
type joint struct{}

func (joint) Info() core.Info {
	return core.Info{Name: "joint", Summary: "fixed effects and masses in one solve"}
}

func (joint) Supports(law core.Traits) bool {
	if law.Penalised {
		return false // The solve knows nothing of the penalty.
	}
	return law.Points > 0 && len(law.Links) > 0 || law.Points == 0 && law.Transforms
}

func (joint) Period() int { return 1 }

func (joint) Step(_ int, blocks core.Blocks) { blocks.Joint() }

// inTurn is the expectation–conditional maximisation of Meng and Rubin (1993).
type inTurn struct{}

func (inTurn) Info() core.Info {
	return core.Info{Name: "ecm", Summary: "every block once after each E-step"}
}

func (inTurn) Supports(core.Traits) bool { return true }

func (inTurn) Period() int { return 1 }

func (inTurn) Step(_ int, blocks core.Blocks) {
	blocks.Fixed()
	blocks.Law()
}

// multicycle is the algorithm of Nguyen and McLachlan (2016, section 2.1).
type multicycle struct{}

func (multicycle) Info() core.Info {
	return core.Info{Name: "multicycle", Summary: "the paper's: fixed effects on even cycles, masses on odd ones"}
}

func (multicycle) Supports(core.Traits) bool { return true }

func (multicycle) Period() int { return 2 }

func (multicycle) Step(cycle int, blocks core.Blocks) {
	if cycle%2 == 0 {
		blocks.Fixed()
		blocks.Weights()
	} else {
		blocks.Law()
	}
}
