package specs

import (
	"errors"
	"reflect"
	"slices"

	"go.uber.org/zap"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/elliptical"
	"github.com/ranef-project/ranef/families/msnpml"
	"github.com/ranef-project/ranef/families/normal"
	"github.com/ranef-project/ranef/families/normalmix"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/families/scalemix"
	"github.com/ranef-project/ranef/families/signflip"
	"github.com/ranef-project/ranef/families/skewnormal"
	"github.com/ranef-project/ranef/families/skewt"
	"github.com/ranef-project/ranef/families/studentt"
	"github.com/ranef-project/ranef/families/symmetric"
	"github.com/ranef-project/ranef/inference/criteria"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/optimizers/objectives"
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
	// Notice is told, once for a plan, that a fit which is starting will be long. It may be nil.
	Notice func(text string)
}

// Builtin returns a new registry of the components that come with ranef. A program
// may add its own to it, which replace any of the same name.
func Builtin() *core.Registry {
	registry := new(core.Registry)
	err := errors.Join(
		registry.Families.AddBuiltIn(msnpml.New(), npml.New(), normal.New(), signflip.New(), symmetric.New(),
			normalmix.New(), scalemix.New(), studentt.New(), skewnormal.New(), skewt.New(), elliptical.New()),
		registry.Responses.AddBuiltIn(responses.All()...),
		registry.ESteps.AddBuiltIn(optimizers.ESteps()...),
		registry.CMSteps.AddBuiltIn(optimizers.CMSteps()...),
		registry.Criteria.AddBuiltIn(criteria.All()...),
		registry.Objectives.AddBuiltIn(objectives.All()...),
	)
	if err != nil {
		panic(err) // Two built-in components share a name.
	}
	return registry
}

// ownComponents lists the families and responses of some solutions that are a user's own, so
// that their saved fit is never opened with a built-in one of the same name.
func ownComponents(solutions []*optimizers.Solution) (own core.OwnComponents) {
	builtin := Builtin()
	for _, s := range solutions {
		if s.Averaged == nil {
			if s.Model.Classes == nil {
				own.Families = appendIfOwn(own.Families, s.Model.Family, &builtin.Families)
			}
		}
		for _, member := range s.Averaged {
			own.Families = appendIfOwn(own.Families, member.Model.Family, &builtin.Families)
		}
		own.Responses = appendIfOwn(own.Responses, s.Model.Response, &builtin.Responses)
		if s.Model.Objective != nil {
			own.Objectives = appendIfOwn(own.Objectives, s.Model.Objective, &builtin.Objectives)
		}
	}
	return own
}

// appendIfOwn asks the component, and not its registry, which a program may have filled by hand.
func appendIfOwn[T described](names []string, component T, builtin *core.Components[T]) []string {
	info := component.Info()
	namesake, found := builtin.BuiltIn(info.Name)
	isBuiltIn := found && reflect.TypeOf(component) == reflect.TypeOf(namesake) && info.Summary == namesake.Info().Summary
	if isBuiltIn || slices.Contains(names, info.Name) {
		return names
	}
	return append(names, info.Name)
}

// release is the version of this source tree.
const release = "0.3.0"

// Release returns the version of ranef, which saved fits record.
func Release() string { return release }
