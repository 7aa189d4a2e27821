package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// startAttached starts the program as the R and Python packages do. Names and contents alternate in files.
func startAttached(t *testing.T, call string, files ...string) (command *exec.Cmd, in io.WriteCloser, out, log *bufio.Reader) {
	t.Helper()
	command = exec.Command("ranef", append(strings.Fields(call), "--log-format=json")...)
	command.Dir = t.TempDir()
	var contents string
	for i := 0; i < len(files); i += 2 {
		command.Args = append(command.Args, fmt.Sprintf("--attach=%s=%d", files[i], len(files[i+1])))
		contents += files[i+1]
	}
	in, _ = command.StdinPipe()
	stdout, _ := command.StdoutPipe()
	stderr, _ := command.StderrPipe()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	if _, err := io.WriteString(in, contents); err != nil {
		t.Fatal(err)
	}
	return command, in, bufio.NewReader(stdout), bufio.NewReader(stderr)
}

func awaitLine(t *testing.T, from *bufio.Reader, text string) {
	t.Helper()
	for seen := ""; !strings.Contains(seen, text); {
		line, err := from.ReadString('\n')
		seen += line
		if err != nil {
			t.Fatalf("want %q, got:\n%s", text, seen)
		}
	}
}

func TestAttachedFilesServeAFitAndQuestionsOnIt(t *testing.T) {
	t.Parallel()
	const rows = "g,y\na,0\na,2\nb,4\nb,6\nc,8\nc,10\n"
	const spec = `{"formula": "y ~ (1 | g)", "data": "rows", "family": "normal", "reml": true}`
	fit, _, out, log := startAttached(t, "fit spec.json --json", "spec.json", spec, "rows", rows)
	document, _ := io.ReadAll(out)
	awaitLine(t, log, `{"level":"summary"`)
	if left, _ := os.ReadDir(fit.Dir); fit.Wait() != nil || len(left) > 0 {
		t.Fatalf("the fit ended with %v, and left %v", fit.ProcessState, left)
	}
	_, in, out, _ := startAttached(t, "bridge fit.json rows", "fit.json", string(document), "rows", rows)
	for range 2 {
		_, _ = io.WriteString(in, `{"ask": "predict", "fitted": true}`+"\n")
		awaitLine(t, out, `"source":[0,1,2,3,4,5]`)
	}
	_, _, _, log = startAttached(t, "bridge fit.json rows", "fit.json", string(document))
	awaitLine(t, log, "rows was not attached")
}

func TestAnAttachedFitTellsItsProgressAndEndsWithThePipe(t *testing.T) {
	t.Parallel()
	rows, err := os.ReadFile("../../specs/examples/orthodont.csv")
	if err != nil {
		t.Fatal(err)
	}
	const spec = `{"formula": "distance ~ (1 | Subject)", "data": "rows", "family": "npml", "masses": 2, "bootstrap": 1000000}`
	_, in, _, log := startAttached(t, "fit spec.json --json --threads=1", "spec.json", spec, "rows", string(rows))
	awaitLine(t, log, `{"level":"progress","msg":"bootstrap`)
	_ = in.Close()
	awaitLine(t, log, "interrupted")
}
