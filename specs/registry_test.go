package specs_test

import (
	"encoding/json"
	"errors"
	"reflect"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/npml"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/specs"
)

// ownNormal is a user's response, which has the parameters of the built-in one of its name.
type ownNormal struct{ core.Response }

// ownFamily is a user's family under any name.
type ownFamily struct {
	core.Family
	name string
}

func (f ownFamily) Info() core.Info { return core.Info{Name: f.name, Masses: true} }

func with(t *testing.T, registry *core.Registry, family core.Family, response core.Response) *core.Registry {
	t.Helper()
	if err := errors.Join(registry.Families.Add(family), registry.Responses.Add(response)); err != nil {
		t.Fatal(err)
	}
	return registry
}

func TestAddReplacesABuiltInComponentOnce(t *testing.T) {
	original := specs.Builtin()
	registry := *original
	own := ownNormal{responses.Normal()}
	with(t, &registry, ownFamily{npml.New(), "normal"}, own)
	if _, isOwn := must(registry.Responses.Find("normal")).(ownNormal); !isOwn || original.Responses.Replaced("normal") {
		t.Error("the response was not replaced, or not in the copy alone")
	}
	if err := registry.Responses.Add(own); !errors.Is(err, core.ErrRefused) {
		t.Errorf("adding it again gave %v", err)
	}
	// The family t starts from the built-in normal one.
	keys := []string{"family", "t", "response", "gamma", "se", "none", "effort", "0.1"}
	if got, want := girls(t, specs.Env{Registry: &registry}, keys...).Best().LogLik, girls(t, specs.Env{}, keys...).Best().LogLik; got != want {
		t.Errorf("the log-likelihood is %v, want %v", got, want)
	}
}

func TestASavedFitOpensOnlyWithTheComponentsThatMadeIt(t *testing.T) {
	builtin := specs.Builtin()
	family, response := ownFamily{npml.New(), "npml"}, ownNormal{responses.Normal()}
	both := with(t, specs.Builtin(), family, response)
	for name, c := range map[string]struct {
		registry *core.Registry
		isOwn    bool
	}{
		"built in":            {builtin, false},
		"built in, by hand":   {with(t, new(core.Registry), npml.New(), responses.Normal()), false},
		"own family":          {with(t, specs.Builtin(), family, responses.Normal()), true},
		"own response":        {with(t, specs.Builtin(), npml.New(), response), true},
		"own family, by hand": {with(t, new(core.Registry), family, responses.Normal()), true},
	} {
		c.registry.ESteps, c.registry.CMSteps, c.registry.Criteria = builtin.ESteps, builtin.CMSteps, builtin.Criteria
		result := girls(t, specs.Env{Registry: c.registry}, "family", "npml", "masses", "2", "se", "none")
		document := new(core.Document)
		if err := json.Unmarshal(must(json.Marshal(result)), document); err != nil {
			t.Fatal(err)
		}
		if _, err := inference.Open(document, 0, builtin); errors.Is(err, core.ErrRefused) != c.isOwn {
			t.Errorf("%s: the built-in components gave %v", name, err)
		}
		made, opened := result.Solutions[0].Model, must(inference.Open(document, 0, both)).Model
		if reflect.TypeOf(opened.Family) != reflect.TypeOf(made.Family) || reflect.TypeOf(opened.Response) != reflect.TypeOf(made.Response) {
			t.Errorf("%s: it was opened with a %T and a %T", name, opened.Family, opened.Response)
		}
	}
}

func TestAnOldFitOfAUsersFamilyIsNotOpenedAsANewerBuiltInOne(t *testing.T) {
	document := must(inference.ReadDocument("testdata/version1-families.json"))
	old := must(specs.Builtin().Families.Find(document.Fits[0].Family))
	document.Fits[0].Family = "elliptical"
	if _, err := inference.Open(document, 0, specs.Builtin()); !errors.Is(err, core.ErrRefused) {
		t.Errorf("got %v", err)
	}
	must(inference.Open(document, 0, with(t, specs.Builtin(), ownFamily{old, "elliptical"}, responses.Normal())))
}
