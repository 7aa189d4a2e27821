package specs

import (
	"errors"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
)

type renamed struct {
	core.Response
	name, author string
}

func (r renamed) Info() core.Info { return core.Info{Name: r.name} }

func TestAUsersComponentReplacesOnlyANewerBuiltIn(t *testing.T) {
	registry := Builtin()
	add := func(name, author string) error {
		return registry.Responses.Add(renamed{responses.Normal(), name, author})
	}
	if err := add("newer", "ranef"); err != nil {
		t.Fatal(err)
	}
	yieldNewerNames(registry)
	original := *registry
	if err := add("newer", "user"); err != nil {
		t.Fatal(err)
	}
	for want, in := range map[string]*core.Registry{"user": registry, "ranef": &original} {
		if found, _ := in.Responses.Find("newer"); found.(renamed).author != want {
			t.Errorf("found %v, want that of %s", found, want)
		}
	}
	for _, taken := range []string{"newer", "gamma"} {
		if err := add(taken, "another user"); !errors.Is(err, core.ErrRefused) {
			t.Errorf("adding %s gave %v", taken, err)
		}
	}
}
