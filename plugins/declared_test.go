package plugins_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/families/simple"
	"github.com/ranef-project/ranef/plugins"
)

// misdeclared is the family of testdata/declared.py. Its variance is right only at a scale of 1.
var misdeclared = simple.Density{
	Name: "misdeclared", Parameters: []simple.Parameter{simple.Positive("scale").PerTerm()}, Symmetric: true,
	LogDensity: func(b []float64, p simple.Values) float64 { return -b[0] * b[0] / (2 * p["scale"][0] * p["scale"][0]) },
	Contains: []simple.Contained{{Family: "normal", Terms: 1, At: func(fit *core.Fitted) simple.Values {
		return simple.Values{"scale": {math.Sqrt(fit.Covariance[0])}}
	}}},
	Moments: func(p simple.Values) simple.Moments { return simple.Moments{Variance: p["scale"]} },
}

func checkDeclarations(t *testing.T, served *core.Components[core.Family]) {
	law, err := core.Model{Family: find(t, served, "misdeclared")}.Law([]string{"a"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	traits, theta := law.Traits(), law.Traits().NewTheta()
	if len(traits.Symmetries) != 1 || !slices.Equal(traits.Symmetries[0], []float64{-1}) || len(traits.Contains) != 1 || !traits.Verifies {
		t.Errorf("the traits are %+v", traits)
	}
	for variance, want := range map[float64]string{1: "", 4: "declared variance of a is 2, and the law's is 4"} {
		if !law.Embed(&core.Fitted{Family: "normal", Covariance: []float64{variance}}, theta) {
			t.Fatalf("the normal law is not embedded: %v", law.Err())
		}
		if err := law.Verify(theta); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("at a variance of %g, got %v, want %q", variance, err, want)
		}
	}
}

func TestDeclarationsCrossFromGo(t *testing.T) {
	checkDeclarations(t, open(t.Context(), t, plugins.Options{}))
}

func TestDeclarationsCrossFromPython(t *testing.T) {
	checkDeclarations(t, openPath(t.Context(), t, python(t, "testdata/declared.py"), plugins.Options{}))
}

func version(t *testing.T, path, family string) string {
	version, err := find(t, openPath(t.Context(), t, python(t, path), plugins.Options{}), family).(core.Versioned).Version(nil)
	if err != nil {
		t.Fatal(err)
	}
	return version
}

// Stored folders name their results by these versions.
func TestVersionsFollowWhatAPluginComputes(t *testing.T) {
	const stated, whole = "6f5171feedf53394", "b73dc4c9c39488e3"
	if got := version(t, "examples/python/equal.py", "equal"); got != whole {
		t.Errorf("a family with its own updates has the version %s, want %s", got, whole)
	}
	t.Setenv("CONSTANT", "7")
	if got := version(t, "testdata/declared.py", "misdeclared"); got != stated {
		t.Errorf("a stated family has the version %s, want %s", got, stated)
	}
	t.Setenv("POWER", "2.001")
	if got := version(t, "testdata/declared.py", "misdeclared"); got == stated || got == "" {
		t.Errorf("another law has the version %q", got)
	}
}
