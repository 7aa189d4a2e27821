package extending

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Each block of the page follows a comment that names a file which the tests run, and
// each of its passages, or each of its commands, must stand in that file.
func TestThePageQuotesTestedCode(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(filepath.Join("..", path))
		if err != nil {
			t.Fatal(err)
		}
		return strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	page := read("extending.md")
	blocks := regexp.MustCompile("(?s)<!-- from (\\S+) -->\n```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1)
	if all := strings.Count(page, "```") / 2; len(blocks) != all || all == 0 {
		t.Errorf("%d of the %d blocks name their file", len(blocks), all)
	}
	for _, block := range blocks {
		source, separator := read(block[1]), "\n\n"
		if block[2] == "sh" {
			separator = "\n"
		}
		for passage := range strings.SplitSeq(block[3], separator) {
			if !strings.Contains(source, passage) {
				t.Errorf("%s does not hold:\n%s", block[1], passage)
			}
		}
	}
}
