package examples_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ranef-project/ranef/specs/examples"
)

func TestWriteKeepsChangedFiles(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "new", "demo")
	if kept, err := examples.Write(folder); err != nil || kept != nil {
		t.Fatal(kept, err)
	}
	changed, removed := filepath.Join(folder, "oxboys.yaml"), filepath.Join(folder, "oxboys.csv")
	if os.WriteFile(changed, []byte("mine"), 0o666) != nil || os.Remove(removed) != nil {
		t.Fatal("cannot change the examples")
	}
	if kept, err := examples.Write(folder); err != nil || !slices.Equal(kept, []string{changed}) {
		t.Fatal(kept, err)
	}
	if text, _ := os.ReadFile(changed); string(text) != "mine" {
		t.Errorf("the changed file now holds %q", text)
	}
	if _, err := os.Stat(removed); err != nil {
		t.Error(err)
	}
}
