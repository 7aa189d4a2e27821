package compatibility_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	fence    = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	codeSpan = regexp.MustCompile("`[^`\n]+`")
	dotted   = regexp.MustCompile(`[A-Za-z_]\w*(\.[A-Za-z_]\w*)*`)
)

// blocks returns the code of one language on a page of the release's manual.
func (r release) blocks(t *testing.T, page, language string) (code string) {
	for _, block := range fence.FindAllStringSubmatch(read(t, r.path("docs", page)), -1) {
		if block[1] == language {
			code += block[2]
		}
	}
	if code == "" {
		t.Fatalf("%s has no %s code", page, language)
	}
	return code
}

// manual returns the pages that are for users.
func (r release) manual(t *testing.T) (text string) {
	pages, _ := filepath.Glob(r.path("docs", "*.md"))
	for _, page := range append(pages, r.path("README.md")) {
		if name := filepath.Base(page); name != "architecture.md" && name != "algorithm.md" {
			text += read(t, page)
		}
	}
	return text
}

// shown returns the words in the manual's code, and each pair of them that a dot joins.
func (r release) shown(t *testing.T) names {
	text, shown := r.manual(t), names{}
	code := strings.Join(append(fence.FindAllString(text, -1), codeSpan.FindAllString(text, -1)...), " ")
	for _, name := range dotted.FindAllString(code, -1) {
		words := strings.Split(name, ".")
		for i, word := range words {
			shown[word] = true
			if i > 0 {
				shown[words[i-1]+"."+word] = true
			}
		}
	}
	return shown
}

// script runs an interpreter on some code, with a program as the command ranef.
func (p program) script(t *testing.T, code, variable string, interpreter ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), interpreter[0], interpreter[1:]...)
	command.Stdin = strings.NewReader(code)
	command.Env = append(os.Environ(), variable, "RANEF_BINARY="+string(p), "PYTHONDONTWRITEBYTECODE=1",
		"PATH="+filepath.Dir(string(p))+string(os.PathListSeparator)+os.Getenv("PATH"))
	return output(t, command)
}

func TestTheTutorialStillRuns(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		today.script(t, r.blocks(t, "tutorial.md", "sh"), "LANG=C.UTF-8", "sh", "-e")
	})
}

// language is one that has a package.
type language struct {
	name        string
	interpreter []string
	// install makes a source tree's package ready, and returns the variable that finds it.
	install func(t *testing.T, tree string, p program) string
	// list prints a line for each of the package's names, with the arguments that it takes.
	list string
}

var languages = []language{
	{
		name: "r", interpreter: []string{"Rscript", "-"},
		install: func(t *testing.T, tree string, p program) string {
			library, source := t.TempDir(), filepath.Join(t.TempDir(), "ranef")
			if err := os.CopyFS(source, os.DirFS(filepath.Join(tree, "cmd", "r"))); err != nil {
				t.Fatal(err)
			}
			p.script(t, "", "LANG=C.UTF-8", "sh", "-c", `chmod +x "$1"/configure* && R CMD INSTALL --no-docs --no-byte-compile -l "$0" "$1"`, library, source)
			return "R_LIBS=" + library
		},
		list: `
library(ranef)
for (name in getNamespaceExports("ranef")) cat(name, names(formals(getExportedValue("ranef", name))), "\n")
methods <- getNamespaceInfo("ranef", "S3methods")
for (i in which(methods[, 2] == "ranef_fit")) {
  method <- methods[[i, 3]]
  if (is.character(method)) method <- get(method, asNamespace("ranef"))
  cat(methods[[i, 1]], names(formals(method)), "\n")
}
`,
	},
	{
		name: "python", interpreter: []string{"/usr/bin/python3", "-"},
		install: func(_ *testing.T, tree string, _ program) string {
			return "PYTHONPATH=" + filepath.Join(tree, "cmd", "python")
		},
		list: `
import inspect, pandas, ranef, ranef.plugin
fit = ranef.fit("distance ~ age + (1 | Subject)", pandas.read_csv("orthodont.csv"), family="normal")
for owner in ranef, ranef.plugin, fit:
    for name in dir(owner):
        value = inspect.getattr_static(owner, name)
        arguments = inspect.signature(value).parameters.values() if inspect.isfunction(value) else []
        if not inspect.ismodule(value):
            # No call can use the name of a starred argument.
            stars = {inspect.Parameter.VAR_KEYWORD: "...", inspect.Parameter.VAR_POSITIONAL: "*"}
            print(name, *(stars.get(a.kind, a.name) for a in arguments))
`,
	},
}

// listed returns the names of a package that are shown, and their arguments that are.
func listed(lines string, shown names) names {
	found := names{}
	for line := range strings.Lines(lines) {
		words := strings.Fields(line)
		if len(words) == 0 || !shown[words[0]] {
			continue
		}
		found[words[0]] = true
		for _, argument := range words[1:] {
			if shown[argument] || argument == "..." {
				found[words[0]+"("+argument+")"] = true
			}
		}
	}
	return found
}

func TestRAndPythonProgramsStillRun(t *testing.T) {
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			needReleases(t)
			current := l.install(t, checkout, today)
			eachRelease(t, func(t *testing.T, r release) {
				r.run(t, "examples demo")
				today.script(t, r.blocks(t, "r-and-python.md", l.name), current, l.interpreter...)
				if _, err := os.Stat(r.path("cmd", l.name)); err != nil {
					return // The manual's recipe was all that the release had.
				}
				shown := r.shown(t)
				was := listed(r.script(t, l.list, l.install(t, r.tree, r.program), l.interpreter...), shown)
				now := listed(today.script(t, l.list, current, l.interpreter...), shown)
				for name := range was {
					// An argument may have become one of the spec's keys, which are passed on.
					function, _, _ := strings.Cut(name, "(")
					now[name] = now[name] || now[function+"(...)"]
				}
				was.checkKept(t, now, 30)
			})
		})
	}
}
