package batch_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"gopkg.in/yaml.v3"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/specs"
	"github.com/ranef-project/ranef/specs/batch"
)

func TestSchema(t *testing.T) {
	var schema jsonschema.Schema
	if err := json.Unmarshal(must(json.Marshal(batch.Schema(specs.Builtin()))), &schema); err != nil {
		t.Fatal(err)
	}
	resolved := must(schema.Resolve(nil))
	validate := func(text []byte) error {
		var value any
		return errors.Join(yaml.Unmarshal(text, &value), resolved.Validate(value))
	}
	for _, path := range must(filepath.Glob("../examples/*.yaml")) {
		if err := validate(must(os.ReadFile(path))); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	for _, text := range []string{
		"fits: [{family: npml}]", "fits: [{name: a, family: npm}]", "slurm: {aray: 3}", "study: {groups: 1}",
		"study: {scenarios: [{name: a, effects: {name: mixture, of: [norml]}}]}",
	} {
		if validate([]byte(text)) == nil {
			t.Errorf("the schema accepts %q", text)
		}
	}
}

// FuzzPlan wants any text to be planned or refused.
func FuzzPlan(f *testing.F) {
	f.Add(tinyStudy)
	f.Add(jaws + "fits: [{name: a, by: Sex, data: 'j*.csv'}]\nslurm: {options: {qos: a}}")
	f.Add(string(must(os.ReadFile("../examples/paper-study.yaml"))))
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := newProject(t).plan(text); err != nil && !errors.Is(err, core.ErrRefused) {
			t.Error(err)
		}
	})
}
