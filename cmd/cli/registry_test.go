package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/responses"
	"github.com/ranef-project/ranef/specs"
)

// tally stands for a user's response. It is the Poisson under another name.
type tally struct{ core.Response }

func (tally) Info() core.Info { return core.Info{Name: "tally"} }

func TestTheCommandUsesItsCallersRegistry(t *testing.T) {
	registry := specs.Builtin()
	if err := registry.Responses.Add(tally{responses.Poisson()}); err != nil {
		t.Fatal(err)
	}
	data, saved := "../../specs/examples/epil.csv", filepath.Join(t.TempDir(), "fit.json")
	for _, call := range []struct {
		args []string
		want string
	}{
		{[]string{"list"}, "tally"},
		{[]string{"fit", data, "y ~ lbase + (1 | subject)", "--response", "tally", "--masses", "1", "--out", saved}, "tally"},
		{[]string{"predict", saved, data}, "prediction"},
	} {
		var out strings.Builder
		root := newApp(&out, os.Stderr, registry).rootCommand()
		root.SetArgs(call.args)
		if err := root.ExecuteContext(t.Context()); err != nil || !strings.Contains(out.String(), call.want) {
			t.Errorf("ranef %s: the error is %v, and the output\n%s", call.args[0], err, &out)
		}
	}
}
