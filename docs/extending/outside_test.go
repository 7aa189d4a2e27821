package extending

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Inside this module an example could import an internal package, which a reader's copy cannot.
func TestEveryGoExampleBuildsOutsideTheModule(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	read := func(path string) []byte {
		text, err := os.ReadFile(path)
		must(err)
		return text
	}
	module := t.TempDir()
	write := func(path string, text []byte) {
		must(os.MkdirAll(filepath.Dir(filepath.Join(module, path)), 0o777))
		must(os.WriteFile(filepath.Join(module, path), text, 0o666))
	}
	checkout, err := filepath.Abs("../..")
	must(err)
	first, requirements, _ := bytes.Cut(read("../../go.mod"), []byte("\n"))
	ranef := strings.Fields(string(first))[1]
	write("go.mod", fmt.Appendf(nil, "module example.com/reader\n%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", requirements, ranef, filepath.ToSlash(checkout)))
	write("go.sum", read("../../go.sum"))

	// These are the files that the page quotes, and those that it links to.
	names := regexp.MustCompile(`(?:<!-- from |\]\()([\w./]+\.go)\b`).FindAllSubmatch(read("../extending.md"), -1)
	if len(names) == 0 {
		t.Fatal("the page names no Go file")
	}
	for _, name := range names {
		// As files of a package, and not of its test, they are built by go build.
		path := strings.ReplaceAll(strings.TrimPrefix(string(name[1]), "../"), "internal/", "")
		write(strings.Replace(path, "_test.go", "_example.go", 1), read(filepath.Join("..", string(name[1]))))
	}
	build := exec.CommandContext(t.Context(), "go", "build", "./...")
	build.Dir, build.Env = module, append(os.Environ(), "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
