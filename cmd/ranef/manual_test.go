package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

var fence = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")

// runPage runs a page's sh blocks in one shell, in dir. Each line of its text blocks
// must appear in what they print, which it returns.
func runPage(t *testing.T, page, dir string) string {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the manual's commands are written for a POSIX shell")
	}
	text, err := os.ReadFile(filepath.Join("../..", page))
	if err != nil {
		t.Fatal(err)
	}
	blocks := map[string]string{}
	for _, block := range fence.FindAllStringSubmatch(string(text), -1) {
		blocks[block[1]] += block[2]
	}
	// The test command is the one that is running now, and it runs the suite's other rules elsewhere.
	script := strings.NewReplacer("go test ./...", "true", "--quick", "--quick --rule draws").Replace(blocks["sh"])
	if script == "" || blocks["text"] == "" {
		t.Fatalf("%s has no commands, or none of their output", page)
	}
	shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
	shell.Dir, shell.Env = dir, append(os.Environ(), "GOBIN="+t.TempDir())
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for line := range strings.Lines(blocks["text"]) {
		if strings.TrimSpace(line) != "…" && !strings.Contains(string(output), line) {
			t.Errorf("%s shows a line that its commands do not print:\n%s", page, line)
		}
	}
	return string(output)
}

func TestTutorial(t *testing.T) {
	t.Parallel()
	runPage(t, "docs/tutorial.md", t.TempDir())
}

func TestREADME(t *testing.T) {
	t.Parallel()
	output := runPage(t, "README.md", "../..")
	if strings.Contains(output, "warning:") {
		t.Errorf("a newcomer's first commands print a warning:\n%s", output)
	}
}

func TestFromALawToAPaper(t *testing.T) {
	t.Parallel()
	output := runPage(t, "docs/paper.md", t.TempDir())
	for _, row := range []string{`(?m)^  law by arm +subbotin( +-?[\d.]+){7} +0$`, `(?m)^wild & 30~\$\\times\$~6 & subbotin( & [^&]+\)){2} & .* & 0 \\\\$`} {
		if !regexp.MustCompile(row).MatchString(output) {
			t.Errorf("no row matches %s:\n%s", row, output)
		}
	}
}
