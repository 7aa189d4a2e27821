package specs_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantRefusal(t *testing.T, err error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, core.ErrRefused) {
		t.Fatalf("got %v, want a refusal", err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q does not say %q", err, phrase)
		}
	}
}

func planOf(text string) (*specs.Plan, error) {
	spec, err := specs.Parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return spec.Plan(specs.Env{})
}

func TestBadSpecsAreRefusedWithTheirLine(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 12 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	for _, c := range [][]string{
		{"seed: 1\nfamly: npml", "line 2", `did you mean "family"`},
		{"max-iterations: 5", `did you mean "max_iterations"`},
		{"sheet: One", `belongs under "data"`},
		{"data:\n  path: a.csv\n  seperator: ;", "line 3", `did you mean "separator"`},
		{"family:\n  - npml\n  - msnpm", "line 3", `did you mean "msnpml"`},
		{"family: msnpml, npml", "brackets"},
		{"seed: 1\nfamily: poisson", "line 2", "--response poisson"},
		{"family: bernoulli", "--response binomial"},
		{"response: msnpml", "--family msnpml"},
		{"formula: y ~ 1 | g\nsubset: age = 8", `subset "age = 8"`, "== to compare"},
		{"family: gaussian", `did you mean "normal"`},
		{"criterion: deviance", `"deviance": the choices are aic`},
		{"data:\n  missing: #N/A\n", "line 2", `write "#N/A" in quotes`},
		{"seed: 1\nformula: !wet", "line 2", "in quotes"},
		{"data: {missing: [é, ! wet]}", "line 1", "in quotes"},
		{"seed: 1.5", "whole number"},
		{"seed: 2e19", "whole number"},
		{"family: {zero: true}", `needs the key "name"`},
		{"family: {name: msnpml, zeros: true}", "line 1", `did you mean "zero"`},
		{"family: symmetric", `needs the option "maps"`},
		{"response: {name: t, df: many}", "line 1", "df", "a number"},
		{"response: {name:t}", "space after the colon"},
		{"\nestep: sumary", "line 2", `did you mean "summary"`},
		{"criterion: [aic, bic]", "not a list"},
		{"search: {name: random, starts: 0}", "at least 1"},
		{"accelerate: fast", "squarem, none"},
		{"masses: 0", "from 1 to 500"},
		{"masses: 1..999999999999", "from 1 to 500"},
		{"masses: 5..2", "smaller number first"},
		{"masses: 2.5", "a whole number"},
		{"tolerance: 0", "above 0"},
		{"tolerance: .nan", "finite"},
		{"level: 95", "below 1"},
		{"seed: -1", "not negative"},
		{"bootstrap: -5", "at least 0"},
		{"bootstrap: {replicates: 5, kind: group}", `did you mean "groups"`},
		{"reml: maybe", "true or false"},
		{"reml: true\nfamily: [normal, npml]", "reml", "npml"},
		{"family: skewt\nresponse: poisson\nestep: quadrature", "use auto, integrator"},
		{"family: msnpml\nestep: summary\nresponse: poisson", "use auto, rows"},
		{"formula: y ~ (1 | a + b)", "grouping factor"},
		{"seed: 1\nseed: 2", "line 2", "twice", "line 1"},
		{"version: 2\nnew_key: 1", "version 2", "newer ranef"},
		{"fits: []", "ranef run"},
		{"seed: 1\n---\nseed: 2", "second YAML document"},
		{"data:\n\tpath: a.csv", "line 2", "not tabs"},
		{"x,y\n1,2", "key: value"},
		{"# nothing", "empty"},
		{bomb, "aliases"},
		{"formula: &a " + strings.Repeat("1", 500_000) + "\nmasses: [" + strings.Repeat("*a,", 100_000) + "]", "aliases"},
		{"response: t(df=4)", "{name: t, df: 4}"},
		{"family: &a [*a]", "holds itself"},
		{"#" + strings.Repeat("x", 1<<20), "limit of 1 MB"},
	} {
		t.Run(c[1], func(t *testing.T) {
			_, err := planOf(c[0])
			wantRefusal(t, err, c[1:]...)
		})
	}
}

func TestSpecsAreReadAsPeopleSaveThem(t *testing.T) {
	const text = "formula: größe ~ 1 + (1 | g)\nmasses: [2..3, 5]\nreml: no\n"
	for name, variant := range map[string]string{
		"plain":        text,
		"mark, CRLF":   "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":       must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"Windows-1252": must(charmap.Windows1252.NewEncoder().String(text)),
		"no-break":     strings.ReplaceAll(text, ": ", ":\u00a0"),
		"fenced":       "---\n" + text + "seed:\n---\n",
		"merged":       "<<: {formula: größe ~ 1 + (1 | g), masses: 9}\nmasses: 5, 2..3, 3",
		"JSON":         `{"formula": "größe ~ 1 + (1 | g)", "masses": [2, 3, "5"]}`,
	} {
		spec, err := specs.Parse([]byte(variant))
		if want := (specs.Spec{Formula: "größe ~ 1 + (1 | g)", Masses: specs.Masses{2, 3, 5}, ML: strings.Contains(variant, "reml") || name == "UTF-16"}); err != nil || !reflect.DeepEqual(spec, want) {
			t.Errorf("%s: got %+v, %v", name, spec, err)
		}
	}
}

func TestSetReadsValuesAsFlagsGiveThem(t *testing.T) {
	var spec specs.Spec
	for _, setting := range [][]string{
		{"family", "msnpml, npml", "{name: symmetric, maps: [[[-1]]]}"}, {"response", "normal,{name: t, df: 4}"},
		{"masses", "2..3,7"}, {"formula", "y ~ a:b + (1 | g) # x"}, {"seed", "1", "010"}, {"max_iterations", "1e3"},
		{"data.sheet", "2"}, {"data", "a, b.csv"}, {"data.baselines", "id=007", "{Sex: Male}"},
		{"bootstrap", "{kind: groups}"}, {"bootstrap", "9"},
	} {
		if err := spec.Set(setting[0], setting[1:]...); err != nil {
			t.Fatal(err)
		}
	}
	want := specs.Spec{
		Family:   append(specs.Named("msnpml", "npml"), specs.Component{Name: "symmetric", Options: core.Options{"maps": []any{[]any{[]any{-1.0}}}}}),
		Response: []specs.Component{{Name: "normal"}, {Name: "t", Options: core.Options{"df": 4.0}}},
		Masses:   specs.Masses{2, 3, 7}, Formula: "y ~ a:b + (1 | g) # x", Seed: 10, MaxIterations: 1000,
		Bootstrap: specs.Bootstrap{Replicates: 9, Kind: "groups"},
	}
	want.Data.Path, want.Data.Sheet, want.Data.Baselines = "a, b.csv", "2", map[string]string{"id": "007", "Sex": "Male"}
	if !reflect.DeepEqual(spec, want) {
		t.Errorf("got  %+v\nwant %+v", spec, want)
	}
	wantRefusal(t, spec.Set("sead", "1"), `did you mean "seed"`)
	wantRefusal(t, spec.Set("response", "{name: t"), "not valid YAML")
}

func TestSpecsFilledInGoAreChecked(t *testing.T) {
	for phrase, spec := range map[string]specs.Spec{
		"level": {Level: 95}, "masses": {Masses: specs.Masses{0}}, "kind": {Bootstrap: specs.Bootstrap{Kind: "wild"}},
	} {
		_, err := spec.Plan(specs.Env{})
		wantRefusal(t, err, phrase)
	}
}

func TestVersion1StaysReadable(t *testing.T) {
	plan := must(must(specs.Load("testdata/version1.yaml")).Plan(specs.Env{}))
	settings := plan.Settings
	if plan.Spec.Data.Path != filepath.FromSlash("examples/orthodont.csv") || len(plan.Models) != 2 ||
		!slices.Equal(plan.Spec.Masses, specs.Masses{2, 3, 5}) || !settings.Random || settings.Starts != 3 ||
		settings.Seed != 7 || !settings.Portable || settings.EStep.Info().Name != "rows" {
		t.Errorf("got %+v", plan)
	}
}

// fitSpecs lists the example specs that are not for "ranef run".
func fitSpecs(t *testing.T) (paths []string) {
	for _, path := range must(filepath.Glob("examples/*.yaml")) {
		if _, err := specs.Load(path); err == nil {
			paths = append(paths, path)
		} else if !strings.Contains(err.Error(), "ranef run") {
			t.Error(err)
		}
	}
	return paths
}

func TestSchemaAcceptsExamplesAndRejectsMistakes(t *testing.T) {
	var schema jsonschema.Schema
	if err := json.Unmarshal(must(json.Marshal(specs.Schema(specs.Builtin()))), &schema); err != nil {
		t.Fatal(err)
	}
	resolved := must(schema.Resolve(nil))
	validate := func(text []byte) error {
		var value any
		return errors.Join(yaml.Unmarshal(text, &value), resolved.Validate(value))
	}
	for _, path := range append(fitSpecs(t), "testdata/version1.yaml") {
		if err := validate(must(os.ReadFile(path))); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	for _, text := range []string{"famly: npml", "family: npm", "family: symmetric", "response: {name: t, df: x}", "masses: 2-3", "level: 1", "data: {shet: a}"} {
		if validate([]byte(text)) == nil {
			t.Errorf("the schema accepts %q", text)
		}
	}
}

// FuzzParse wants any text to be refused, or to give a plan whose recorded spec reads back.
func FuzzParse(f *testing.F) {
	for _, path := range must(filepath.Glob("*/*.yaml")) {
		f.Add(string(must(os.ReadFile(path))))
	}
	f.Add("family: &a [npml]\n<<: [{response: *a}]")
	f.Fuzz(func(t *testing.T, text string) {
		plan, err := planOf(text)
		if err != nil {
			wantRefusal(t, err)
			return
		}
		if _, err := planOf(string(must(yaml.Marshal(plan.Spec)))); err != nil {
			t.Fatal(err)
		}
	})
}
