package compatibility_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// release is the source tree of 0.1.0, with its command and its Go plugin built in bin.
var release = os.Getenv("RANEF_TEST_RELEASE")

// program is the path of a ranef command.
type program string

var released, today program

func TestMain(m *testing.M) {
	if release != "" {
		released, today = program(filepath.Join(release, "bin", "ranef")), program(filepath.Join(release, "bin", "today"))
		if out, err := exec.Command("go", "build", "-o", string(today), "../../cmd/ranef").CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "%v\n%s", err, out)
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

// begin moves a test into a folder that holds the examples of 0.1.0.
func begin(t *testing.T) {
	t.Helper()
	if release == "" {
		t.Skip("this needs release 0.1.0: run .ci/compatibility")
	}
	t.Chdir(t.TempDir())
	released.run(t, "examples .")
}

// run gives the program the words of a line and any further arguments. It must succeed.
func (p program) run(t *testing.T, line string, more ...string) (stdout, stderr string) {
	t.Helper()
	var out, complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), string(p), append(strings.Fields(line), more...)...)
	command.Stdout, command.Stderr = &out, &complaints
	if err := command.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", command, err, &complaints)
	}
	return out.String(), complaints.String()
}

// decode is run for a call that prints JSON.
func (p program) decode(t *testing.T, line string, more ...string) (document map[string]any) {
	t.Helper()
	out, _ := p.run(t, line, more...)
	if err := json.Unmarshal([]byte(out), &document); err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return document
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
}
