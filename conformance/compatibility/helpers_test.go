package compatibility_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// releases is a folder with the source tree of each, in which bin has its command and its Go plugin.
var releases = os.Getenv("RANEF_TEST_RELEASES")

// program is the path of a ranef command.
type program string

// release is one that has been built.
type release struct {
	program
	version, tree string
}

func (r release) path(parts ...string) string {
	return filepath.Join(append([]string{r.tree}, parts...)...)
}

// checkout is today's source tree, and today its command.
var (
	checkout, _ = filepath.Abs("../..")
	today       = program(filepath.Join(releases, "today", "ranef"))
)

func TestMain(m *testing.M) {
	if releases != "" {
		if out, err := exec.Command("go", "build", "-o", string(today), "../../cmd/ranef").CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "%v\n%s", err, out)
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

func needReleases(t *testing.T) {
	if releases == "" {
		t.Skip("this needs the releases: run .ci/compatibility")
	}
}

// eachRelease runs a test for each release, in a folder that holds its examples.
func eachRelease(t *testing.T, test func(*testing.T, release)) {
	needReleases(t)
	trees, _ := filepath.Glob(filepath.Join(releases, "*.*.*"))
	if len(trees) == 0 {
		t.Fatalf("%s holds no release", releases)
	}
	for _, tree := range trees {
		r := release{program(filepath.Join(tree, "bin", "ranef")), filepath.Base(tree), tree}
		t.Run(r.version, func(t *testing.T) {
			t.Chdir(t.TempDir())
			r.run(t, "examples .")
			test(t, r)
		})
	}
}

// output runs a command, which must succeed.
func output(t *testing.T, command *exec.Cmd) string {
	t.Helper()
	var complaints bytes.Buffer
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, &complaints)
	}
	return string(out)
}

func (p program) command(t *testing.T, line string, more ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), string(p), append(strings.Fields(line), more...)...)
}

// run gives the program the words of a line and any further arguments. It must succeed.
func (p program) run(t *testing.T, line string, more ...string) string {
	t.Helper()
	return output(t, p.command(t, line, more...))
}

// decode is run for a call that prints JSON.
func (p program) decode(t *testing.T, line string, more ...string) (document map[string]any) {
	t.Helper()
	out := p.run(t, line, more...)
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
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		t.Fatal(err)
	}
}
