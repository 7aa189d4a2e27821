package folder

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// mergedFiles are written from the results, and always are ranef's.
var mergedFiles = []string{Summary, Index, Report}

// Leading holds the first columns of the other tables that are written from the results.
// Users may keep files of these names, so ranef knows its own by the columns.
var Leading = map[string][]string{
	Estimates: {"name", "family", "response", "masses", "effect"},
	Warnings:  {"name", "warning"},
}

// Owns says whether a file exists, and was written from the results.
func (f *Folder) Owns(name string) bool {
	columns, isTable := Leading[name]
	if !isTable {
		return slices.Contains(mergedFiles, name) && f.Has(name)
	}
	file, err := os.Open(f.Path(name))
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	want := strings.Join(columns, ",")
	start, _ := io.ReadAll(io.LimitReader(file, int64(len(want))))
	return string(start) == want
}

// WriteTable writes one of the tables of [Leading], unless a user's file has its name.
func (f *Folder) WriteTable(name string, rows [][]string) error {
	if f.Has(name) && !f.Owns(name) {
		f.warn(fmt.Sprintf("%s is not ranef's, and is left as it is: move it, and run again for ranef's table", f.Path(name)))
		return nil
	}
	return f.WriteCSV(name, rows)
}

// Unmerge removes the summary and its companions, which new results would make stale.
func (f *Folder) Unmerge() error {
	for _, name := range append(slices.Clip(mergedFiles), Estimates, Warnings) {
		if !f.Owns(name) {
			continue
		}
		if err := os.Remove(f.Path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// IsOutput says whether a file is a table that a run has written.
func IsOutput(file string) bool {
	f := &Folder{Dir: filepath.Dir(file)}
	return f.Owns(filepath.Base(file)) && f.Has(manifestFile)
}
