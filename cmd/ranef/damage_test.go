package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/core"
	"github.com/ranef-project/ranef/core/table"
	"github.com/ranef-project/ranef/inference"
	"github.com/ranef-project/ranef/inference/compare"
	"github.com/ranef-project/ranef/inference/groups"
	"github.com/ranef-project/ranef/optimizers"
	"github.com/ranef-project/ranef/specs"
)

// Each list of each kind of saved fit loses its last entry, and each key is dropped, one at a time. The
// fit must then be refused, or else serve.
func TestAFitWithAPartMissingIsRefusedOrServes(t *testing.T) {
	for name, model := range map[string]string{
		"auto":       `"skewed ~ x + (x | school)"`,
		"average":    `"count ~ x + (1 | school)" --family average --response poisson`,
		"crossed":    `"y ~ x + (x | school) + (1 | rater)" --family normal --reml`,
		"nested":     `"lumpy ~ x + (1 | school/pupil)" --family npml --masses 2 --correlation "{name: ar1, time: visit}"`,
		"classes":    `"lumpy ~ x + (1 | school/pupil)" --classes "{of: school, count: 2, mixture: x, membership: size}"`,
		"categories": `"grade ~ x + (1 | school)" --family npml --masses 2 --response multinomial`,
		"zeros":      `"sparse ~ x + (1 | school)" --family normal --response poisson --inflation x --keep-rows`,
		"robust":     `"wild ~ x + (1 | school)" --family normal --objective trimmed --variance "{name: levels, of: arm}"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			if err := os.CopyFS(dir, os.DirFS("testdata/schools")); err != nil {
				t.Fatal(err)
			}
			printed(t, dir, "fit schools.csv "+model+" --effort 0.2 --out fit.json")
			text, readErr := os.ReadFile(filepath.Join(dir, "fit.json"))
			rows, tableErr := table.Read(filepath.Join(dir, "new.csv"), table.Options{})
			var document any
			if err := errors.Join(readErr, tableErr, json.Unmarshal(text, &document), useFit(t, "nothing", text, rows)); err != nil {
				t.Fatal(err)
			}
			refused := 0
			damage(document, "", func(part string) {
				damaged, _ := json.Marshal(document)
				err := useFit(t, part, damaged, rows)
				if errors.Is(err, core.ErrRefused) {
					refused++
				} else if err != nil {
					t.Errorf("without %s: %v", part, err)
				}
			})
			if refused < 20 {
				t.Errorf("only %d kinds of damage were refused", refused)
			}
		})
	}
}

// damage takes each part out of a JSON value in turn, and calls try while it is out. Of a list it enters the first entry.
func damage(value any, path string, try func(part string)) {
	switch value := value.(type) {
	case []any:
		if len(value) > 0 {
			damage(value[0], path, try)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			part := value[key]
			if list, isList := part.([]any); isList && len(list) > 1 {
				value[key] = list[:len(list)-1]
				try("the end of " + path + "/" + key)
			}
			switch part.(type) {
			case []any, map[string]any:
				delete(value, key)
				try(path + "/" + key)
			}
			value[key] = part
			damage(part, path+"/"+key, try)
		}
	}
}

// useFit does with a saved fit what the commands do that need no more than some new rows.
func useFit(t *testing.T, missing string, text []byte, rows *table.Table) error {
	defer func() {
		if cause := recover(); cause != nil {
			t.Errorf("without %s: %v\n%s", missing, cause, debug.Stack())
		}
	}()
	document, err := inference.ParseDocument(bytes.NewReader(text), "fit.json")
	if err != nil {
		return err
	}
	settings := optimizers.Settings{Registry: specs.Builtin(), Threads: 1}
	saved, err := inference.Open(document, document.Selected, settings.Registry)
	if err != nil {
		return err
	}
	data, err := saved.Data(rows)
	if err != nil {
		return err
	}
	if _, err := saved.Predict(t.Context(), data, inference.PredictOptions{Interval: !data.Nominal, Settings: settings}); err != nil {
		return err
	}
	if _, _, err := saved.Simulate(data.Select([]int{0}), 0, 1); err != nil {
		return err
	}
	ranks, err := groups.Of(t.Context(), saved, groups.Options{Data: data, Settings: settings})
	if err != nil {
		return err
	}
	ranks.Text()
	if err := ranks.WriteCSV(io.Discard); err != nil {
		return err
	}
	// A robust fit has no likelihood to compare.
	if both, err := compare.Fits(compare.Named{Name: "a", Saved: saved}, compare.Named{Name: "b", Saved: saved}); err == nil {
		both.Text()
	}
	return nil
}
