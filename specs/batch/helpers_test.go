package batch_test

import (
	"encoding/csv"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// project is a folder with the Orthodont data, whose name is awkward in a glob.
type project struct {
	*testing.T
	dir string
	// log keeps its warnings in logs.
	log  *zap.Logger
	logs *observer.ObservedLogs
}

func newProject(t *testing.T) project {
	warnings, logs := observer.New(zap.WarnLevel)
	p := project{t, filepath.Join(t.TempDir(), "work [1]"), zap.New(warnings), logs}
	p.write("jaws.csv", string(must(os.ReadFile("../examples/orthodont.csv"))))
	return p
}

func (p project) path(name string) string { return filepath.Join(p.dir, filepath.FromSlash(name)) }
func (p project) read(name string) string { return string(must(os.ReadFile(p.path(name)))) }

func (p project) write(name, content string) {
	p.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(p.path(name)), 0o777), os.WriteFile(p.path(name), []byte(content), 0o666)); err != nil {
		p.Fatal(err)
	}
}

func (p project) remove(name string) {
	p.Helper()
	if err := os.Remove(p.path(name)); err != nil {
		p.Fatal(err)
	}
}

// results lists the files of a run's results.
func (p project) results(out string) []string { return must(fs.Glob(os.DirFS(p.dir), out+"/*/0*")) }

func (p project) warned(text string) bool { return p.logs.FilterMessageSnippet(text).Len() > 0 }

func (p project) plan(text string) (*batch.Plan, error) {
	p.write("spec.yaml", text)
	spec, err := batch.Load(p.path("spec.yaml"))
	if err != nil {
		return nil, err
	}
	return spec.Plan(specs.Env{Log: p.log})
}

func (p project) run(text, out string, options batch.Options) (*batch.Status, error) {
	return must(p.plan(text)).Run(p.Context(), p.path(out), options)
}

type row map[string]string

func (r row) number(column string) float64 { return must(strconv.ParseFloat(r[column], 64)) }

func readRows(path string) (rows []row) {
	cells := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(path))))).ReadAll())
	for _, line := range cells[1:] {
		r := row{}
		for i, name := range cells[0] {
			r[name] = line[i]
		}
		rows = append(rows, r)
	}
	return rows
}

func column(rows []row, name string) (cells []string) {
	for _, r := range rows {
		cells = append(cells, r[name])
	}
	return cells
}

func wantRefusal(t *testing.T, err error, text string) {
	t.Helper()
	if !errors.Is(err, core.ErrRefused) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a refusal with %q", err, text)
	}
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, within)
	}
}
