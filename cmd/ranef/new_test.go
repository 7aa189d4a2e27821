package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestPluginScripts runs each testdata/plugins/*.txtar. Beside what TestScripts gives, a
// script has the command go, $CHECKOUT, and the condition [grpcio].
func TestPluginScripts(t *testing.T) {
	checkout, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	// Scripts have no home folder, so they are told where the caches are.
	names := []string{"GOCACHE", "GOMODCACHE", "GOPATH", "GOFLAGS", "GOTOOLCHAIN", "CGO_ENABLED"}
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
		Condition: func(string) (bool, error) {
			err := exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run()
			if os.Getenv("CI") == "true" {
				return true, err // CI must not pass by skipping.
			}
			return err == nil, nil
		},
	})
}
