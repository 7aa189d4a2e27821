package specs_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func codeBlocks(t *testing.T, page, language string) (blocks []string) {
	text := strings.ReplaceAll(string(must(os.ReadFile("../docs/"+page))), "\r", "")
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s", page, language)
	}
	return blocks
}

func TestTheLibraryPageShowsExamplesThatRun(t *testing.T) {
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	examples := words(string(must(os.ReadFile("example_test.go"))) + string(must(os.ReadFile("../docs/extending/response_test.go"))))
	for _, block := range codeBlocks(t, "library.md", "go") {
		if !strings.Contains(examples, words(block)) {
			t.Errorf("no example has this code:\n%s", block)
		}
	}
}

func TestTheSpecPageShowsValidSpecs(t *testing.T) {
	for _, block := range codeBlocks(t, "spec.md", "yaml") {
		if _, err := planOf(block); err != nil {
			t.Error(err)
		}
	}
}
