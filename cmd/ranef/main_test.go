package main

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"ranef": main}) }

// TestScripts runs each testdata/*.txtar as a user would. In a script, $EXAMPLES is
// the folder of the example specs and data, and "status N ranef …" wants that exit status.
func TestScripts(t *testing.T) {
	examples, err := filepath.Abs("../../specs/examples")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:   "testdata",
		Setup: func(env *testscript.Env) error { env.Setenv("EXAMPLES", examples); return nil },
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"status": wantStatus},
	})
}

func wantStatus(script *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		script.Fatalf("usage: status N command [argument...]")
	}
	status := 0
	err := script.Exec(args[1], args[2:]...)
	if exit, ok := err.(*exec.ExitError); ok {
		status, err = exit.ExitCode(), nil
	}
	script.Check(err)
	if strconv.Itoa(status) != args[0] {
		script.Fatalf("exit status %d, want %s", status, args[0])
	}
}
