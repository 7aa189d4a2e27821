package docs_test

import (
	"io/fs"
	"regexp"
	"strings"
	"testing"
)

func TestTheTourNamesFunctionsThatExist(t *testing.T) {
	clause := regexp.MustCompile(`(?m)^package (\w+)`)
	declaration := regexp.MustCompile(`(?m)^(?:func (?:\(\w* ?\*?(\w+)\) )?|type )(\w+)`)
	declared := map[string]bool{}
	eachFile(t, ".go", func(_, text string) {
		pkg := clause.FindStringSubmatch(text)[1]
		for _, match := range declaration.FindAllStringSubmatch(text, -1) {
			declared[strings.ReplaceAll(pkg+"."+match[1]+"."+match[2], "..", ".")] = true
		}
	})

	page, err := fs.ReadFile(tree, "docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	tour, _, _ := strings.Cut(string(page), "## Glossary")
	names := regexp.MustCompile("`([a-z]+(?:\\.\\w+)+)`").FindAllStringSubmatch(tour, -1)
	if len(names) == 0 {
		t.Error("the tour names no function")
	}
	for _, name := range names {
		if !declared[name[1]] {
			t.Errorf("there is no %s", name[1])
		}
	}
}
