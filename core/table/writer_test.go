package table_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/ranef-project/ranef/core/table"
)

func writing(text string, err error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, writeErr := io.WriteString(w, text)
		return errors.Join(writeErr, err)
	}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func TestWriteFileIsAllOrNothing(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "fit.json")
	check(t, table.WriteFile(path, writing("old", nil)))
	failure := errors.New("disk full")
	if err := table.WriteFile(path, writing("half", failure)); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantContent(t, path, "old")
	if entries, _ := os.ReadDir(folder); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
	for _, bad := range []string{folder, filepath.Join(folder, "absent", "fit.json")} {
		if table.WriteFile(bad, writing("", nil)) == nil {
			t.Errorf("wrote %s", bad)
		}
	}
}

func TestWriteFileKeepsLinksModesAndPipes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs symbolic links and /dev/fd")
	}
	folder := t.TempDir()
	link, target := filepath.Join(folder, "link"), filepath.Join(folder, "target")
	check(t, os.Symlink("target", link), table.WriteFile(link, writing("first", nil)),
		os.Chmod(target, 0o600), table.WriteFile(link, writing("second", nil)))
	wantContent(t, target, "second")
	if info, err := os.Stat(target); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}

	r, w, err := os.Pipe()
	check(t, err)
	check(t, table.WriteFile(fmt.Sprint("/dev/fd/", w.Fd()), writing("piped", nil)), w.Close())
	if got, err := io.ReadAll(r); string(got) != "piped" {
		t.Errorf("the pipe gave %q, %v", got, err)
	}
}
