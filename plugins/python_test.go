package plugins_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/plugins"
)

func pythonExample(t testing.TB) string { return python(t, "examples/python/equal.py") }

// python returns the absolute path of a Python plugin, or skips the test if it cannot run here.
func python(t testing.TB, script string) string {
	t.Setenv("PYTHONDONTWRITEBYTECODE", "1")
	if err := exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run(); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("CI must install python3-grpcio: %v", err)
		}
		t.Skipf("/usr/bin/python3 with python3-grpcio is not installed: %v", err)
	}
	path, err := filepath.Abs(script)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPythonHelper(t *testing.T) {
	family := find(t, openPath(t.Context(), t, python(t, "testdata/continuous.py"), plugins.Options{}), "probe")
	if got := family.Info().Options; len(got) != 1 || got[0].Example != true {
		t.Errorf("got the options %v", got)
	}
	probe := func(options core.Options) (core.Law, error) {
		return family.Bind(core.Shape{Terms: []string{"x"}, Options: options})
	}
	if _, err := probe(core.Options{"refuse": true}); !errors.Is(err, core.ErrRefused) {
		t.Errorf("got %v, want a refusal", err)
	}

	law, err := probe(nil)
	if err != nil {
		t.Fatal(err)
	}
	want := core.Traits{
		Names: []string{"a"}, Parameters: 1, Sums: 1, Symmetries: [][]float64{{-1}}, Links: []core.Link{{Mass: -1}},
		Contains: []core.Nested{{Family: "t", Options: core.Options{"df": 4.0}, Masses: 2}},
	}
	if !reflect.DeepEqual(law.Traits(), want) {
		t.Errorf("got the traits %+v, want %+v", law.Traits(), want)
	}
	groups := manyGroups()
	got := integrate(law, []float64{7}, groups)
	echoed := &core.Integrals{LogLik: groups.Rows, Weight: groups.Squares, First: groups.Linear, Second: groups.Quadratic, Sums: []float64{7}}
	if law.Err() != nil || !reflect.DeepEqual(got, echoed) {
		t.Errorf("the groups came back changed: %v", law.Err())
	}

	for at, want := range []string{"ZeroDivisionError at continuous.py:", "output 2 has 2 numbers where 1 belong"} {
		law, err := probe(nil)
		if err != nil {
			t.Fatal(err)
		}
		core.Moments(law, []float64{float64(at)}, 1)
		wantError(t, law.Err(), "Moments of family probe", want)
	}
}
