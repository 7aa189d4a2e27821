package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestALogFileGetsProgressOnlyAfterANotice(t *testing.T) {
	for takesLines, want := range map[bool]string{true: "note: long\nnpml: 2/5 (", false: ""} {
		file, err := os.Create(filepath.Join(t.TempDir(), "log"))
		if err != nil {
			t.Fatal(err)
		}
		c := newConsole(file)
		c.takesLines = takesLines
		c.progress("npml", 2, 5)
		c.draw()
		c.notice("long")
		c.draw()
		c.endProgress()
		if err := file.Close(); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(file.Name()); !strings.HasPrefix(string(got), want) || want == "" && len(got) > 0 {
			t.Errorf("the log is %q, want %q", got, want)
		}
	}
}

func TestManyJobsTellTheTimeThatIsLeft(t *testing.T) {
	c := &console{countsJobs: true, opened: time.Now().Add(-time.Minute), stage: "jobs", done: 10, total: 40}
	if got, want := c.line(), "jobs: 10/40 (1m0s, about 3m0s left)"; got != want {
		t.Errorf("the line is %q, want %q", got, want)
	}
}
