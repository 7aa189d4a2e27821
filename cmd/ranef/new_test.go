package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestPluginScripts runs each testdata/plugins/*.txtar. Beside what TestScripts gives, a
// script has the command go, $CHECKOUT, and the conditions [ci] and [grpcio].
func TestPluginScripts(t *testing.T) {
	checkout, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	// Scripts have no home folder, so they are told where the caches are.
	names := []string{"GOCACHE", "GOMODCACHE", "GOPATH", "GOTOOLCHAIN", "CGO_ENABLED"}
	values, err := exec.Command("go", append([]string{"env"}, names...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/plugins",
		Setup: func(env *testscript.Env) error {
			for i, value := range strings.Split(string(values), "\n")[:len(names)] {
				env.Setenv(names[i], value)
			}
			env.Setenv("GOFLAGS", "-buildvcs=false -vet=off -ldflags=-s")
			env.Setenv("GOPROXY", "off")
			env.Setenv("PYTHONDONTWRITEBYTECODE", "1")
			env.Setenv("CHECKOUT", checkout)
			env.Setenv("EXAMPLES", filepath.Join(checkout, "specs", "examples"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": wantStatus,
			"go":     func(script *testscript.TestScript, _ bool, args []string) { script.Check(script.Exec("go", args...)) },
		},
		Condition: pluginCondition,
	})
}

func pluginCondition(name string) (bool, error) {
	ci := os.Getenv("CI") == "true"
	switch name {
	case "ci":
		return ci, nil
	case "grpcio":
		// CI must not pass by skipping.
		return ci || exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run() == nil, nil
	}
	return false, fmt.Errorf("unknown condition %q", name)
}
