package docs_test

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/specs"
)

var tree = os.DirFS("..")

// eachFile visits the files of the tree that have an extension.
func eachFile(t *testing.T, extension string, visit func(name, text string)) {
	t.Helper()
	err := fs.WalkDir(tree, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != extension || strings.Contains(name, "testdata") {
			return err
		}
		text, err := fs.ReadFile(tree, name)
		visit(name, string(text))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`), regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation := regexp.MustCompile(`[^\w -]`)
	eachFile(t, ".md", func(name, text string) {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := name
			if match[1] != "" {
				target = path.Join(path.Dir(name), match[1])
			}
			_, err := fs.Stat(tree, target)
			page, _ := fs.ReadFile(tree, target)
			anchored := slices.ContainsFunc(heading.FindAllStringSubmatch(string(page), -1), func(h []string) bool {
				return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == match[2]
			})
			if err != nil || match[2] != "" && !anchored {
				t.Errorf("%s: broken link %s", name, match[0])
			}
		}
	})
}

func TestThePackagesAndTheirPagesHaveTheProgramsVersion(t *testing.T) {
	for name, format := range map[string]string{
		"cmd/r/DESCRIPTION":            "Version: %s",
		"cmd/python/ranef/_version.py": `__version__ = "%s"`,
		"docs/r.md":                    "ranef_%s.tar.gz",
		"docs/python.md":               "ranef-%s.tar.gz",
	} {
		text, err := fs.ReadFile(tree, name)
		if want := fmt.Sprintf(format, specs.Release()); !strings.Contains(string(text), want) {
			t.Errorf("%s does not hold %s: %v", name, want, err)
		}
	}
}

// The order is that of architecture.md.
func TestFoldersImportOnlyFromThoseAbove(t *testing.T) {
	order := []string{"core", "families", "optimizers", "inference", "plugins", "specs", "conformance", "cmd", "docs"}
	rank := func(name string) int { return slices.Index(order, strings.Split(name, "/")[0]) }
	eachFile(t, ".go", func(name, text string) {
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly)
		if err != nil || rank(name) < 0 {
			t.Fatalf("%s is not Go in one of %v: %v", name, order, err)
		}
		for _, imported := range file.Imports {
			own, ok := strings.CutPrefix(strings.Trim(imported.Path.Value, `"`), "github.com/ranef-project/ranef/")
			if ok && rank(own) > rank(name) && !strings.HasSuffix(name, "_test.go") {
				t.Errorf("%s imports %s", name, own)
			}
		}
	})
}
