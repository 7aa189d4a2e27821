package specs

import (
	"errors"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/signflip"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/families/symmetric"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/optimizers"
)

// Env is what a fit takes from the program that runs it. The zero value has the
// built-in components, and is silent.
type Env struct {
	// Registry holds the components that a spec may name. Nil stands for [Builtin].
	Registry *core.Registry
	// Log receives a line for each stage and model. It may be nil.
	Log *zap.Logger
	// Progress is told how the work stands. It may be nil.
	Progress core.Progress
}

// Builtin returns a new registry of the components that come with ranef. A program
// may add its own to it, which replace any of the same name that are newer than 0.1.0.
func Builtin() *core.Registry {
	registry := new(core.Registry)
	err := errors.Join(
		registry.Families.Add(msnpml.New(), npml.New(), normal.New(), signflip.New(), symmetric.New(),
			normalmix.New(), studentt.New(), skewnormal.New(), skewt.New(), elliptical.New()),
		registry.Responses.Add(responses.All()...),
		registry.ESteps.Add(optimizers.ESteps()...),
		registry.CMSteps.Add(optimizers.CMSteps()...),
		registry.Criteria.Add(inference.Criteria()...),
	)
	if err != nil {
		panic(err) // Two built-in components share a name.
	}
	yieldNewerNames(registry)
	return registry
}

// release is the version of this source tree.
const release = "0.3.0"

// Release returns the version of ranef, which saved fits record.
func Release() string { return release }
