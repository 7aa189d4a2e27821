package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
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
