package optimizers_test

import (
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/optimizers"
)

// wrapping is a family whose laws wrap another's.
type wrapping struct {
	core.Family
	wrap func(core.Law) core.Law
}

func (w wrapping) Bind(shape core.Shape) (core.Law, error) {
	law, err := w.Family.Bind(shape)
	return w.wrap(law), err
}

// plainLaw knows nothing of the optional methods, and uses one's name for its own ends.
type plainLaw struct{ core.Law }

func (plainLaw) LogDensity(b float64) float64 { return -b * b / 2 }

func TestAWrappedLawFitsAsItsOwn(t *testing.T) {
	girls := classic("orthodont_girls")
	wraps := map[bool]func(core.Law) core.Law{
		false: func(law core.Law) core.Law { return plainLaw{law} },
		true:  func(law core.Law) core.Law { return core.FullLaw{Law: law} },
	}
	for _, family := range []core.Family{normal.New(), studentt.New()} {
		own := fit(t, girls, gaussian(family, 0), optimizers.Settings{})
		for keepsDensity, wrap := range wraps {
			model := gaussian(wrapping{family, wrap}, 0)
			near(t, "the log-likelihood", fit(t, girls, model, optimizers.Settings{}).LogLik, own.LogLik, 1e-6)
			if law := must(model.Law(girls.Random, nil)); law.Traits().Density != keepsDensity {
				t.Errorf("%T declares a density: %t", law, !keepsDensity)
			}
		}
	}
}
